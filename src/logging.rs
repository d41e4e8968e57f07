//! The log, on standard error.

use std::io;
use std::sync::OnceLock;
use tracing::Level;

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
    let log = tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_max_level(style.level)
        .with_target(false)
        .log_internal_errors(false);
    if style.json {
        log.json().flatten_event(true).init();
    } else if std::env::var_os("JOURNAL_STREAM").is_some() {
        // The journal stamps each line itself.
        log.without_time().init();
    } else {
        log.init();
    }
}

pub(crate) fn is_json() -> bool {
    STYLE.get().is_some_and(|style| style.json)
}
