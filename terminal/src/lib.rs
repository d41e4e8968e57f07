//! The commands that ask a Calor server questions. They use only its public HTTP API, and learn
//! every metric, field and unit from its catalogue.

mod api;
mod arguments;
mod commands;
mod failure;
mod heat;
mod input;
mod output;
mod watch;

pub use arguments::Command;

use failure::Failure;
use std::process::ExitCode;

/// Where a server is, and what lets a client in.
pub struct Endpoint {
    /// Such as `http://127.0.0.1:23181`.
    pub url: String,
    pub token: Option<String>,
}

/// Runs a command, and reports its failure on standard error.
///
/// `embedded` starts a private server on background threads. It is called only by `watch` and
/// `metrics`, when no server is named and none listens at the default address. It must not write
/// to the terminal. Call this before starting any thread: `watch` blocks the signals that end a
/// process, so as to clean up first, and only later threads inherit that.
pub fn run(command: Command, embedded: impl FnOnce() -> Result<Endpoint, String>) -> ExitCode {
    let result = match command {
        Command::Watch(options) => watch::run(options, embedded),
        Command::Metrics(options) => commands::metrics::run(options, embedded),
        Command::List(options) => commands::list::run(options),
        Command::Create(options) => commands::create::run(options),
        Command::Delete(options) => commands::delete::run(options),
        Command::Get(options) => commands::get::run(options),
        Command::Heatmap(options) => commands::heatmap::run(options),
        Command::Query(options) => commands::query::run(options),
    };
    result.map_or_else(Failure::conclude, |()| ExitCode::SUCCESS)
}
