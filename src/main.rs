//! The `calor` command.

mod cli;
mod doctor;
mod serve;

use clap::Parser;
use cli::{Cli, Command};
use std::process::ExitCode;

fn main() -> ExitCode {
    let command = Cli::parse().command;
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false)
        .init();
    let succeeded = match command {
        Command::Serve(options) => serve::run(options)
            .map(|()| true)
            .map_err(|error| error.to_string()),
        Command::Doctor => doctor::run().map_err(|error| error.to_string()),
    };
    match succeeded {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("calor: {error}");
            ExitCode::FAILURE
        }
    }
}
