//! How a command that fails says so.

use crate::logging;
use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    /// Something that the operator wrote is wrong, so trying again will not help.
    #[error("{0}")]
    Settings(String),
    #[error("{0}")]
    Other(String),
}

impl Failure {
    pub(crate) fn of(error: impl Display) -> Self {
        Self::Other(error.to_string())
    }

    /// For `map_err`: "cannot `step`: the cause".
    pub(crate) fn cannot<E: Display>(step: impl Display) -> impl Fn(E) -> Self {
        move |error| Self::Other(format!("cannot {step}: {error}"))
    }

    pub(crate) fn report(self) -> ExitCode {
        if logging::is_json() {
            tracing::error!("{self}");
        } else {
            note(&self);
        }
        ExitCode::from(if matches!(self, Self::Settings(_)) {
            2
        } else {
            1
        })
    }
}

/// A line on standard error, which may well be closed.
pub(crate) fn note(text: impl Display) {
    let _ = writeln!(io::stderr(), "calor: {text}");
}

/// A line on standard output.
pub(crate) fn say(text: impl Display) -> Result<(), Failure> {
    writeln!(io::stdout(), "{text}").map_err(Failure::cannot("write to standard output"))
}
