//! Calor as a system service: its settings, what it keeps, whom it lets in, and its other clients.

mod clients;
pub(crate) mod clock;
mod customers;
mod limits;
mod prometheus;
mod restarts;
mod roles;
mod settings;
pub(crate) mod storage;

use crate::{Shared, binary, serve_with};
use calor_testbed::{os, tool};
use serde_json::{Value, json};
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use tempfile::TempDir;

/// A folder with a configuration file, which outlasts the servers that use it.
pub(crate) struct Site(TempDir);

impl Site {
    /// The data directory is `data`, beside the file.
    pub(crate) fn new(settings: &str) -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        site.configure(settings);
        site
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn configure(&self, settings: &str) {
        fs::write(
            self.path("calor.toml"),
            format!("data_dir = 'data'\n{settings}"),
        )
        .unwrap();
    }

    pub(crate) fn calor(&self) -> Command {
        let mut calor = Command::new(binary());
        calor
            .env("CALOR_CONFIG", self.path("calor.toml"))
            .current_dir(self.0.path());
        calor
    }

    pub(crate) fn serve(&self) -> Shared {
        serve_with(self.calor(), &[])
    }

    /// What a command prints that must succeed.
    #[track_caller]
    pub(crate) fn run(&self, arguments: &str) -> String {
        output_of(self.calor().args(arguments.split(' ')))
    }

    /// What a command complains of that must fail.
    #[track_caller]
    pub(crate) fn refusal(&self, arguments: &str) -> String {
        let output = self.calor().args(arguments.split(' ')).output().unwrap();
        assert!(matches!(output.status.code(), Some(1 | 2)), "{output:?}");
        String::from_utf8(output.stderr).unwrap()
    }

    #[track_caller]
    pub(crate) fn token(&self, options: &str) -> String {
        self.run(&format!("token new {options}"))
    }
}

#[track_caller]
pub(crate) fn output_of(command: &mut Command) -> String {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}; scripts/test installs it"));
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|it| String::from_utf8_lossy(&it).into_owned());
    assert!(output.status.success(), "{command:?}: {stdout}{stderr}");
    stdout.trim().into()
}

/// Gives the server's answer to a SIGHUP.
pub(crate) fn reload(calor: &calor_testbed::Server) -> String {
    os::signal(calor.pid(), libc::SIGHUP);
    calor.process.await_log(" settings")
}

/// The properties of a persisted count of one process's `getppid` calls.
pub(crate) fn persisted_calls(process: Value, granularity: u64) -> Value {
    json!({
        "module": "syscall", "stat": "syscalls", "predicate": crate::both(process, crate::eq("syscall", "getppid")),
        "granularity": granularity, "retention-time": 86_400, "persist-data": true,
    })
}

/// One that needs no probe, and is never zero.
fn cpus(persisted: bool) -> Value {
    json!({ "module": "cpu", "stat": "cpus", "persist-data": persisted })
}

/// The value and `minreporting` of each second.
pub(crate) fn seconds(
    instrumentation: &calor_testbed::Instrumentation,
    start: u64,
    end: u64,
) -> Vec<(u64, u64)> {
    let points = instrumentation
        .get(&format!(
            "raw?start_time={start}&ndatapoints={}",
            end - start
        ))
        .json(200);
    let each = |point: &Value| {
        (
            calor_testbed::total(&point["value"]),
            point["minreporting"].as_u64().unwrap(),
        )
    };
    points.as_array().unwrap().iter().map(each).collect()
}

/// A self-signed one for an address, as `NAME.pem` and `NAME.key`.
pub(crate) fn make_certificate(site: &Site, name: &str, address: &str) {
    let arguments = format!(
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} \
        -addext subjectAltName=IP:{address} -addext basicConstraints=CA:FALSE -keyout {name}.key -out {name}.pem"
    );
    output_of(
        Command::new("openssl")
            .args(arguments.split(' '))
            .current_dir(site.path("")),
    );
}
