//! The `calor` command.

mod agent;
mod cli;
mod commands;
mod config;
mod doctor;
mod failure;
mod history;
mod logging;
mod process;
mod serve;
mod systemd;
mod tokens;

use clap::Parser;
use cli::{Cli, Command};
use failure::Failure;
use std::process::ExitCode;

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Serve(flags) => serve::run(&flags),
        Command::Client(command) => {
            return calor_terminal::run(command, || serve::embed().map_err(|it| it.to_string()));
        }
        Command::Agent(flags) => agent::run(&flags.into()),
        Command::Doctor => {
            logging::start(logging::Style::default());
            match doctor::run() {
                Ok(false) => return ExitCode::FAILURE,
                outcome => outcome.map(drop).map_err(Failure::of),
            }
        }
        Command::CheckConfig { file, flags } => commands::check_config(file, flags),
        Command::Token(command) => tokens::run(command),
        Command::Backup {
            destination,
            config,
            data_dir,
        } => commands::back_up(&destination, config, data_dir),
        Command::Completions { shell } => commands::completions(shell),
        Command::Man { directory } => commands::man(&directory),
    };
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
