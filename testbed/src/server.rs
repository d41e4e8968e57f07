//! The real binary, serving on a free loopback port.

use crate::{BpfObject, Client, eventually, os};
use std::io::{BufRead, BufReader};
use std::ops::Deref;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};

/// Dropping it kills the process.
pub struct Server {
    child: Child,
    client: Client,
    /// What it logged before it began to listen.
    pub startup_log: String,
    /// And since.
    log: Arc<Mutex<Vec<String>>>,
}

impl Server {
    /// `calor` is a command that runs the binary; the arguments of `serve` are added to it.
    pub fn start(calor: Command) -> Self {
        Self::start_with(calor, &[])
    }

    pub fn start_with(mut calor: Command, options: &[&str]) -> Self {
        calor.args(["serve", "--listen", "127.0.0.1:0", "--hostname", "testhost"]);
        Self::spawn(calor.args(options))
    }

    /// Runs a whole command line.
    pub fn spawn(calor: &mut Command) -> Self {
        // SAFETY: the closure makes one system call.
        unsafe { calor.pre_exec(os::die_with_parent) };
        let mut child = calor.stderr(Stdio::piped()).spawn().unwrap();
        let mut log = BufReader::new(child.stderr.take().unwrap())
            .lines()
            .map_while(Result::ok);
        let mut startup_log = String::new();
        let address = loop {
            let line = log
                .next()
                .unwrap_or_else(|| panic!("the server ended: {startup_log}"));
            match line
                .split_once("listening on http")
                .and_then(|it| it.1.split_once("://"))
            {
                Some((_, address)) => break address.trim_end_matches(['"', '}']).parse().unwrap(),
                None => startup_log += &(line + "\n"),
            }
        };
        let kept = Arc::<Mutex<Vec<_>>>::default();
        let keeper = Arc::clone(&kept);
        std::thread::spawn(move || {
            for line in log {
                if !line.contains("INFO") {
                    eprintln!("{line}");
                }
                keeper.lock().unwrap().push(line);
            }
        });
        Self {
            child,
            client: Client::new(address),
            startup_log,
            log: kept,
        }
    }

    /// Waits for a line with this text, and forgets it along with all before it.
    #[track_caller]
    pub fn await_log(&self, text: &str) -> String {
        let mut found = None;
        eventually(&format!("the server logs {text:?}"), || {
            let mut log = self.log.lock().unwrap();
            let place = log.iter().position(|line| line.contains(text));
            found = place.and_then(|place| log.drain(..=place).next_back());
            found.is_some()
        });
        found.unwrap()
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Sends a signal that ends the process, and waits until it has.
    pub fn end(&mut self, signal: i32) -> ExitStatus {
        os::signal(self.pid(), signal);
        self.child.wait().unwrap()
    }

    pub fn bpf_objects(&self, kind: &str) -> Vec<BpfObject> {
        BpfObject::held_by(self.pid(), kind)
    }
}

impl Deref for Server {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
