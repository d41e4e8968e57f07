//! Why a command ends early, and the message and exit status that follow from it.

use crate::output::text::say;
use nix::sys::signal::{SigSet, Signal, raise};
use std::fmt;
use std::io;
use std::process::ExitCode;

#[derive(Debug)]
pub(crate) enum Failure {
    /// The command line is wrong.
    Usage(String),
    /// No answer came. One may come later.
    Unreachable(String),
    /// The server answered with an error.
    Refused {
        status: u16,
        message: String,
    },
    Other(String),
    /// Whoever read standard output has had enough, as `head` does. That is no error.
    OutputClosed,
    Signalled(Signal),
}

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

impl Failure {
    pub(crate) fn status(&self) -> Option<u16> {
        match self {
            Self::Refused { status, .. } => Some(*status),
            _ => None,
        }
    }

    /// Whether the same request could work in a moment. A proxy says 502 or 504 for its server.
    pub(crate) fn may_pass(&self) -> bool {
        matches!(self, Self::Unreachable(_)) || matches!(self.status(), Some(502..=504))
    }

    /// The message without the advice that follows it.
    pub(crate) fn summary(&self) -> String {
        self.to_string().lines().next().unwrap_or_default().into()
    }

    pub(crate) fn conclude(self) -> ExitCode {
        match self {
            Self::OutputClosed => ExitCode::SUCCESS,
            Self::Signalled(signal) => {
                // A shell leaves its loop only if the child really died of the signal.
                let _ = SigSet::from(signal).thread_unblock();
                let _ = raise(signal);
                ExitCode::from(128 + signal as u8)
            }
            _ => {
                say(&self);
                ExitCode::from(if matches!(self, Self::Usage(_)) { 2 } else { 1 })
            }
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Usage(message)
            | Self::Unreachable(message)
            | Self::Refused { message, .. }
            | Self::Other(message) => f.write_str(message),
            Self::OutputClosed => f.write_str("the output was closed"),
            Self::Signalled(signal) => write!(f, "ended by {signal}"),
        }
    }
}

/// For errors in writing standard output. Any other I/O names its file itself.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::OutputClosed,
            _ => Self::Other(format!("cannot write the output: {error}")),
        }
    }
}
