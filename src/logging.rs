//! The log, on standard error.

use std::io;
use std::sync::OnceLock;
use tracing::Level;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Style {
    pub(crate) json: bool,
    pub(crate) level: Level,
}

impl Default for Style {
    fn default() -> Self {
        Self {
            json: false,
            level: Level::INFO,
        }
    }
}

static STYLE: OnceLock<Style> = OnceLock::new();

pub(crate) fn start(style: Style) {
    let style = STYLE.get_or_init(|| style);
    // Libraries say too much, and in their own terms.
    let others = if style.level == Level::DEBUG {
        LevelFilter::INFO
    } else {
        LevelFilter::OFF
    };
    let filter = Targets::new()
        .with_default(others)
        .with_target("calor", style.level);
    let log = tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_max_level(style.level)
        .with_target(false)
        .log_internal_errors(false);
    if style.json {
        log.json().flatten_event(true).finish().with(filter).init();
    } else if std::env::var_os("JOURNAL_STREAM").is_some() {
        // The journal stamps each line itself.
        log.without_time().finish().with(filter).init();
    } else {
        log.finish().with(filter).init();
    }
}

pub(crate) fn is_json() -> bool {
    STYLE.get().is_some_and(|style| style.json)
}
