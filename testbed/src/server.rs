//! The real binary, serving on a free loopback port.

use crate::{Client, Daemon};
use std::ops::Deref;
use std::process::Command;

pub struct Server {
    pub process: Daemon,
    client: Client,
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
        let process = Daemon::spawn(calor, "listening on http");
        let (_, address) = process.startup_log.rsplit_once("://").unwrap();
        Self {
            client: Client::new(address.trim_end_matches(['"', '}']).parse().unwrap()),
            process,
        }
    }

    pub fn pid(&self) -> u32 {
        self.process.pid()
    }
}

impl Deref for Server {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}
