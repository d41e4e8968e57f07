//! Measures what Calor costs, beside its peers and beside empty programs, and prints Markdown.
//!
//! A tool that fails to attach, or to count its workload, ends the run with an error.

mod fleet;
mod history;
mod overhead;
mod report;
mod scaling;
mod service;
mod tools;
mod workloads;

use calor_testbed::Server;
use report::Targets;
use std::process::{Command, ExitCode};

type Section = fn(&mut Targets);

const SECTIONS: [(&str, Section); 11] = [
    ("syscalls", overhead::syscalls),
    ("cores", overhead::every_core),
    ("runqueue", overhead::runqueue),
    ("disk", overhead::disk),
    ("idle", service::idle),
    ("create", service::create),
    ("clients", service::clients),
    ("scaling", scaling::all),
    ("retained", service::retained),
    ("fleet", fleet::all),
    ("history", history::all),
];

/// The `calor` that was built beside this program.
fn calor() -> Command {
    Command::new(std::env::current_exe().unwrap().with_file_name("calor"))
}

fn serve() -> Server {
    Server::start(calor())
}

fn main() -> ExitCode {
    let (chosen, names) = (
        Vec::from_iter(std::env::args().skip(1)),
        SECTIONS.map(|section| section.0),
    );
    if !chosen.iter().all(|name| names.contains(&name.as_str())) {
        eprintln!("usage: scripts/bench [{}]...", names.join("|"));
        return ExitCode::from(2);
    }
    println!("{}", report::machine());
    let mut targets = Targets::default();
    for (name, section) in SECTIONS {
        if chosen.is_empty() || chosen.iter().any(|it| it == name) {
            eprintln!("running {name}");
            section(&mut targets);
        }
    }
    if targets.print() {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}
