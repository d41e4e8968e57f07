//! `calor create`.

use crate::api::{Catalogue, Instrumentation, connect};
use crate::arguments::Create;
use crate::failure::{Failure, Result};
use crate::input::{amount, question};
use crate::output::text::say;
use crate::output::{json, units};
use std::io::{self, IsTerminal, Write};

pub(crate) fn run(options: Create) -> Result<()> {
    let client = connect(&options.server)?;
    let catalogue = Catalogue::fetch(&client)?;
    let metric = question::metric(&client, &catalogue, &options.metric)?;
    let mut request = question::request(metric, &options.question)?;
    if let Some(typed) = &options.retention {
        request["retention-time"] = amount::seconds("--retention", typed)?.into();
    }
    if let Some(typed) = &options.idle_max {
        request["idle-max"] = match typed.trim().to_lowercase().as_str() {
            "never" | "0" | "0s" => 0.into(),
            _ => amount::seconds("--idle-max", typed)?.into(),
        };
    }
    if options.persist {
        request["persist-data"] = true.into();
    }
    if let Some(name) = &options.archive_policy {
        // To the server an empty name means no archive, and an unset variable must not.
        if name.trim().is_empty() {
            let problem = "--archive-policy: expected a name, such as low, medium or high";
            return Err(Failure::Usage(problem.into()));
        }
        request["archive-policy"] = name.as_str().into();
    }

    let created = Instrumentation::create(&client, &catalogue, &request)?;
    created.say_warnings();
    let mut out = io::stdout();
    if options.json {
        return Ok(json::write(&mut out, &created.properties)?);
    }
    if let Some(name) = created.archive_name() {
        say(format!(
            "soon after its first slot, `calor query` has its values as the type {name}"
        ));
    }
    if out.is_terminal() {
        // One that is archived never idles out.
        let idle_max = created.properties["idle-max"].as_u64();
        let until = match idle_max.filter(|_| created.archive_name().is_none()) {
            None | Some(0) => "it is deleted".into(),
            Some(idle) => format!("it goes unread for {}", units::duration(idle)),
        };
        say(format!(
            "collecting {} until {until}. Its id is:",
            created.title()
        ));
    }
    Ok(writeln!(out, "{}", created.id)?)
}
