//! What can go wrong between us and the kernel.

use std::error::Error;
use std::io;

#[derive(Debug, thiserror::Error)]
pub(crate) enum KernelError {
    #[error("{0}")]
    Unavailable(String),
    #[error("{call} failed: {error}")]
    Call {
        call: &'static str,
        error: io::Error,
    },
    #[error("cannot {step}: {cause}")]
    Step { step: String, cause: String },
}

impl KernelError {
    /// The embedded object does not have something that this code expects of it.
    pub(super) fn stale(what: &str) -> Self {
        Self::Unavailable(format!(
            "the embedded probes are stale: {what} does not fit"
        ))
    }

    /// Wraps an error of aya's, with its causes. Of a verifier's log only the verdict is kept.
    pub(super) fn step(step: impl Into<String>, error: &dyn Error) -> Self {
        let mut cause = String::new();
        for error in std::iter::successors(Some(error), |&error| error.source()) {
            let text = error.to_string();
            let lines: Vec<_> = text.lines().collect();
            let text = match lines.as_slice() {
                [first, .., a, b, c, d, e] => [*first, "...", a, b, c, d, e].join(" "),
                _ => lines.join(" "),
            };
            if !cause.contains(&text) {
                cause = if cause.is_empty() {
                    text
                } else {
                    format!("{cause}: {text}")
                };
            }
        }
        Self::Step {
            step: step.into(),
            cause,
        }
    }
}
