//! The real binary, serving on a free loopback port.

use crate::{BpfObject, Client, os};
use std::io::{BufRead, BufReader};
use std::ops::Deref;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};

/// Dropping it kills the process.
pub struct Server {
    child: Child,
    client: Client,
    /// What it logged before it began to listen.
    pub startup_log: String,
}

impl Server {
    /// `calor` is a command that runs the binary; the arguments of `serve` are added to it.
    pub fn start(calor: Command) -> Self {
        Self::start_with(calor, &[])
    }

    pub fn start_with(mut calor: Command, options: &[&str]) -> Self {
        calor.args(["serve", "--listen", "127.0.0.1:0", "--hostname", "testhost"]);
        calor.args(options);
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
            match line.split_once("listening on http://") {
                Some((_, address)) => break address.parse().unwrap(),
                None => startup_log += &(line + "\n"),
            }
        };
        std::thread::spawn(|| {
            log.filter(|line| !line.contains(" INFO "))
                .for_each(|line| eprintln!("{line}"))
        });
        Self {
            child,
            client: Client { address },
            startup_log,
        }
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
