//! History: the store, the bridge from instrumentations, and the APIs over them.

use crate::Shared;
use crate::service::{Site, output_of};
use calor_testbed::{Client, tool};
use std::ops::Deref;

/// A server with a data directory of its own.
struct Keeper {
    calor: Shared,
    site: Site,
}

fn keeper(settings: &str) -> Keeper {
    let site = Site::new(settings);
    Keeper {
        calor: site.serve(),
        site,
    }
}

impl Keeper {
    /// Ends the server with a signal, and starts another on its directory.
    fn restart(mut self, signal: i32) -> Self {
        self.calor.process.end(signal);
        drop(self.calor);
        Self {
            calor: self.site.serve(),
            site: self.site,
        }
    }
}

impl Deref for Keeper {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.calor
    }
}

/// Runs one of the programs in `tests/clients`, which checks a real client against the server.
#[track_caller]
fn run_python_client(program: &str, calor: &Client, token: &str) {
    let program = format!("{}/tests/clients/{program}", env!("CARGO_MANIFEST_DIR"));
    let mut python = tool("python/bin/python");
    python.args(["-B", &program, &calor.address.to_string(), token]);
    // No proxy may come between a client and loopback.
    output_of(python.env("no_proxy", "*").env("NO_PROXY", "*"));
}
