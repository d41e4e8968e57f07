//! A real terminal to run a command in, type at and read.

use super::{Run, Running, plain};
use crate::binary;
use calor_testbed::{Client, eventually};
use std::process::Command;
use tempfile::TempDir;

/// Dropping it kills its server, which hangs up on the command.
pub(super) struct Tmux {
    _server: Running,
    directory: TempDir,
}

impl Tmux {
    /// Runs a shell's command, in which `$CALOR` is the binary. Afterwards the screen shows
    /// `status N`, and then `cooked` if the terminal is as it should be.
    pub(super) fn run(server: &Client, command: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let mut daemon = Self::client(&directory);
        daemon
            .env("CALOR", binary())
            .env("CALOR_URL", server.address.to_string());
        let tmux = Self {
            _server: daemon.arg("-D").start(),
            directory,
        };
        eventually("tmux listens", || {
            std::os::unix::net::UnixStream::connect(tmux.directory.path().join("socket")).is_ok()
        });
        let script = format!(
            "{command}; echo status $?; stty -a | grep -q ' icanon' && echo cooked; read _"
        );
        tmux.tell(&[
            "new-session",
            "-d",
            "-x",
            "100",
            "-y",
            "30",
            "sh",
            "-c",
            &script,
        ]);
        tmux
    }

    fn client(directory: &TempDir) -> Command {
        let mut command = plain("tmux");
        command
            .args(["-u", "-f", "/dev/null", "-S"])
            .arg(directory.path().join("socket"));
        command
    }

    pub(super) fn tell(&self, words: &[&str]) -> String {
        Self::client(&self.directory).args(words).prints()
    }

    pub(super) fn press(&self, key: &str) {
        self.tell(&["send-keys", key]);
    }

    /// Waits until the screen, with what has scrolled off it, passes the test.
    #[track_caller]
    pub(super) fn until(&self, what: &str, test: impl Fn(&str) -> bool) -> String {
        let mut screen = String::new();
        eventually(what, || {
            let latest = self.tell(&["capture-pane", "-p", "-S", "-"]);
            if latest != screen {
                // For the report of a failure.
                println!("{latest}");
            }
            screen = latest;
            test(&screen)
        });
        screen
    }

    #[track_caller]
    pub(super) fn shows(&self, text: &str) -> String {
        self.until(text, |screen| screen.contains(text))
    }

    pub(super) fn has_colours(&self) -> bool {
        self.tell(&["capture-pane", "-p", "-e"])
            .contains("\x1b[38;5;")
    }
}
