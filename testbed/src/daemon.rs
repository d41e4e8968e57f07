//! A process that runs in the background, and what it logs.

use crate::{BpfObject, eventually, os};
use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};

/// Dropping it kills the process.
pub struct Daemon {
    child: Child,
    /// What it logged up to the line that said that it was ready.
    pub startup_log: String,
    /// And since.
    log: Arc<Mutex<Vec<String>>>,
}

impl Daemon {
    /// Returns when a line on standard error holds `ready`.
    pub fn spawn(command: &mut Command, ready: &str) -> Self {
        // SAFETY: the closure makes one system call.
        unsafe { command.pre_exec(os::die_with_parent) };
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stderr.take().unwrap()).lines();
        let log = Arc::<Mutex<Vec<_>>>::default();
        let kept = Arc::clone(&log);
        let reader = std::thread::spawn(move || {
            for line in lines.map_while(Result::ok) {
                if ["WARN", "ERR", "panicked"]
                    .iter()
                    .any(|it| line.contains(it))
                {
                    eprintln!("{line}");
                }
                kept.lock().unwrap().push(line);
            }
        });
        let mut daemon = Self {
            child,
            startup_log: String::new(),
            log,
        };
        eventually(&format!("{command:?} is ready"), || {
            let (has_ended, lines) = (reader.is_finished(), daemon.take_through(ready));
            assert!(
                lines.is_some() || !has_ended,
                "{command:?} ended: {:?}",
                daemon.log
            );
            lines
                .map(|lines| daemon.startup_log = lines.join("\n"))
                .is_some()
        });
        daemon
    }

    fn take_through(&self, text: &str) -> Option<Vec<String>> {
        let mut log = self.log.lock().unwrap();
        let place = log.iter().position(|line| line.contains(text))?;
        Some(log.drain(..=place).collect())
    }

    /// Waits for a line with this text, and forgets it along with all before it.
    #[track_caller]
    pub fn await_log(&self, text: &str) -> String {
        self.log_through(text).lines().last().unwrap().into()
    }

    /// The same, but gives all those lines.
    #[track_caller]
    pub fn log_through(&self, text: &str) -> String {
        let mut found = None;
        eventually(&format!("it logs {text:?}"), || {
            found = self.take_through(text);
            found.is_some()
        });
        found.unwrap().join("\n")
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

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
