//! `calor watch`. Other threads fetch and show the values, and any of them may block for ever on
//! a pipe or a socket. This one only waits for the first reason to end, so it can always clean up.

mod endings;
mod feed;
mod lease;
mod live;

use crate::Endpoint;
use crate::api::{Catalogue, Client, Instrumentation, connect, connect_or_embed};
use crate::arguments::{Question, Watch};
use crate::failure::{Failure, Result};
use crate::input::question;
use crate::output::Format;
use crate::output::text::say;
use crate::output::values::Printer;
use endings::Endings;
use feed::{Feed, News};
use lease::Lease;
use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

/// How long printing waits for a lost server. A script must not hang, while a person can quit.
const LONGEST_OUTAGE: Duration = Duration::from_secs(60);

pub(crate) fn run(
    options: Watch,
    embedded: impl FnOnce() -> Result<Endpoint, String>,
) -> Result<()> {
    let endings = Endings::listen()?;
    let client = match Instrumentation::id_in(&options.subject) {
        Some(_) => connect(&options.server),
        None => connect_or_embed(&options.server, embedded),
    }?;
    let lease = Arc::new(lease(&client, &options, &endings)?);
    let result = show(&client, &lease, &options, &endings);
    lease.release();
    result
}

fn lease(client: &Client, options: &Watch, endings: &Endings) -> Result<Lease> {
    let catalogue = Catalogue::fetch(client)?;
    let find = || Instrumentation::find(client, &catalogue, &options.subject);
    let existing = match Instrumentation::id_in(&options.subject) {
        Some(_) => find()?,
        None => match question::metric(client, &catalogue, &options.subject) {
            Ok(metric) => {
                let request = question::request(metric, &options.question)?;
                endings.hold_signals();
                return Lease::create(client, catalogue, request);
            }
            Err(no_metric) => find().map_err(|_| no_metric)?,
        },
    };
    let Question {
        by,
        predicates,
        granularity,
    } = &options.question;
    if !by.is_empty() || !predicates.is_empty() || granularity.is_some() {
        return Err(Failure::Usage(format!(
            "--by, --where and --granularity cannot change an instrumentation; to ask a new \
             question, watch its metric, {}",
            existing.metric.name
        )));
    }
    endings.hold_signals();
    Ok(Lease::borrow(client, catalogue, existing))
}

fn show(client: &Client, lease: &Arc<Lease>, options: &Watch, endings: &Endings) -> Result<()> {
    let it = lease.current();
    it.say_warnings();
    let feed = Feed::new(client, Arc::clone(lease));
    let format = options.output.format.chosen();
    if format.is_none() && live::is_possible() {
        let _view = live::start(client, feed, options, endings)?;
        return endings.wait();
    }

    let usual = if io::stdout().is_terminal() {
        Format::Table
    } else {
        Format::Json
    };
    let mut printer = Printer::new(
        io::stdout(),
        &it,
        format.unwrap_or(usual),
        options.output.top,
    );
    let mut left = options.count.unwrap_or(u64::MAX);
    endings.end_if_output_closes()?;
    endings.end_after(move || {
        feed.follow(0, Some(LONGEST_OUTAGE), |news| {
            match news {
                News::Value(point) => {
                    printer.print(&point)?;
                    left -= 1;
                }
                News::Lost(why) => say(format!("{why}; trying again")),
                News::Back => say("the server is back"),
                News::Earlier(_) => {}
            }
            Ok(if left == 0 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            })
        })
    })?;
    endings.wait()
}
