//! The commands that do one small thing and end.

use crate::cli::{Cli, Flags};
use crate::config::{self, Config};
use crate::failure::{Failure, note, say};
use clap::CommandFactory;
use std::path::{Path, PathBuf};

pub(crate) fn check_config(file: Option<PathBuf>, mut flags: Flags) -> Result<(), Failure> {
    flags.common.config = file
        .or(flags.common.config)
        .or_else(config::named_by_variable)
        .or(Some(config::PACKAGED.into()));
    let config = Config::load(&flags)?;
    let credentials = config.credentials()?;
    config.transformations()?;
    config.hostname()?;
    config.nats.as_ref().map(|nats| nats.access()).transpose()?;
    config.warnings(&credentials).iter().for_each(note);
    say(format_args!(
        "{} is valid: {} tokens, {} customers, {} standing instrumentations",
        flags.common.config.unwrap_or_default().display(),
        credentials.tokens.map_or(0, |tokens| tokens.len()),
        config.policy.customers.len(),
        config.policy.standing.map_or(0, |standing| standing.len()),
    ))
}

pub(crate) fn back_up(
    destination: &Path,
    config: Option<PathBuf>,
    data_dir: Option<String>,
) -> Result<(), Failure> {
    let flags = Flags {
        data_dir,
        ..Flags::of(config)
    };
    let directory = config::find_path(flags, "data_dir", |config| config.data_dir)?;
    let bytes = calor_database::back_up(
        &directory,
        destination,
        &calor_aggregator::FORMAT,
        &[&calor_history::FORMAT],
    )
    .map_err(Failure::of)?;
    say(format_args!(
        "copied {} to {}: {bytes} bytes",
        directory.display(),
        destination.display()
    ))
}

pub(crate) fn completions(shell: clap_complete::Shell) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "calor", &mut script);
    say(String::from_utf8_lossy(&script).trim_end())
}

pub(crate) fn man(directory: &Path) -> Result<(), Failure> {
    let files = "The package's settings are in /etc/calor/calor.toml, its first token in \
        /etc/calor/admin.token, and its data in /var/lib/calor. The manual is in /usr/share/doc/calor.";
    clap_mangen::generate_to(Cli::command().after_long_help(files), directory).map_err(
        Failure::cannot(format_args!("write to {}", directory.display())),
    )
}
