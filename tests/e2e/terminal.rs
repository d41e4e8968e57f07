//! The commands that ask a server questions. These tests also need `tmux` and `openssl`.

mod access;
mod commands;
mod endings;
mod fleet;
mod live;
mod local;
mod pictures;
mod tmux;

use crate::binary;
use calor_testbed::{Client, eventually, now, os, total};
use serde_json::Value;
use std::io::{BufRead, BufReader, Lines};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};

/// A program with none of the user's settings.
fn plain(program: &str) -> Command {
    let mut command = Command::new(program);
    command
        .env_clear()
        .envs(std::env::var("PATH").map(|path| ("PATH", path)));
    command
        .envs([("TZ", "UTC"), ("LANG", "C.UTF-8")])
        .stdin(Stdio::null());
    let prepare = || {
        // The tests may run under nohup, or in a shell's background.
        for signal in [libc::SIGHUP, libc::SIGINT] {
            // SAFETY: the default action is no handler.
            unsafe { libc::signal(signal, libc::SIG_DFL) };
        }
        os::die_with_parent()
    };
    // SAFETY: the closure only makes system calls.
    unsafe { command.pre_exec(prepare) };
    command
}

/// `calor` with these words, and no server named.
fn alone(words: &str) -> Command {
    let mut command = plain(binary());
    command.args(words.split_whitespace());
    command
}

fn calor(server: &Client, words: &str) -> Command {
    let mut command = alone(words);
    command.env("CALOR_URL", format!("http://{}", server.address));
    command
}

trait Run {
    /// Standard output and standard error, of a run that must end with this status.
    fn ends(&mut self, status: i32) -> (String, String);
    fn start(&mut self) -> Running;

    #[track_caller]
    fn prints(&mut self) -> String {
        self.ends(0).0
    }

    #[track_caller]
    fn json(&mut self) -> Value {
        serde_json::from_str(&self.prints()).unwrap()
    }

    /// The message. Nothing may go to standard output.
    #[track_caller]
    fn fails(&mut self, status: i32) -> String {
        let (printed, message) = self.ends(status);
        assert_eq!(printed, "");
        message
    }
}

impl Run for Command {
    #[track_caller]
    fn ends(&mut self, status: i32) -> (String, String) {
        let output = self.output().unwrap();
        let texts = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        assert_eq!(output.status.code(), Some(status), "{texts:?}");
        texts.into()
    }

    fn start(&mut self) -> Running {
        let mut child = self
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = child.stdout.take().map(|out| BufReader::new(out).lines());
        Running { child, lines }
    }
}

/// Dropping it kills the process.
struct Running {
    child: Child,
    lines: Option<Lines<BufReader<ChildStdout>>>,
}

impl Running {
    fn value(&mut self) -> Value {
        let line = self.lines.as_mut().unwrap().next();
        let line = line.unwrap_or_else(|| panic!("it ended: {:?}", self.wait()));
        serde_json::from_str(&line.unwrap()).unwrap()
    }

    /// The sum of the values from the next one to that of this second, which must be consecutive.
    fn total_so_far(&mut self) -> u64 {
        let (until, mut values) = (now(), vec![self.value()]);
        while values.last().unwrap()["end_time"].as_u64().unwrap() <= until {
            values.push(self.value());
        }
        assert!(values.is_sorted_by(|a, b| a["end_time"] == b["start_time"]));
        values.iter().map(|it| total(&it["value"])).sum()
    }

    fn signal(&self, signal: i32) {
        os::signal(self.child.id(), signal);
    }

    /// How it ended, and its standard error.
    fn wait(&mut self) -> (ExitStatus, String) {
        eventually("the command ends", || {
            self.child.try_wait().unwrap().is_some()
        });
        let message = std::io::read_to_string(self.child.stderr.take().unwrap());
        (self.child.wait().unwrap(), message.unwrap())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn instrumentations(server: &Client) -> Vec<Value> {
    serde_json::from_value(server.get("/ca/instrumentations").json(200)).unwrap()
}

/// A workload's job: takes each of these names in turn, and makes one `getppid` call under it.
fn call_under_names(names: &Value) -> Value {
    for name in names.as_array().unwrap() {
        os::set_name(name.as_str().unwrap().as_bytes());
        os::getppid();
    }
    Value::Null
}

/// Waits until the values of this second are in.
fn settle(server: &Client, id: &str) {
    let path = format!("/ca/instrumentations/{id}/value/raw");
    let second = now();
    eventually("this second is complete", || {
        server.get(&path).json(200)["end_time"].as_u64() > Some(second)
    });
}

/// The first line that begins with this word, as words.
#[track_caller]
fn row<'a>(table: &'a str, first: &str) -> Vec<&'a str> {
    let mut rows = table
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>());
    let found = rows.find(|words| words.first() == Some(&first));
    found.unwrap_or_else(|| panic!("no row {first} in\n{table}"))
}
