//! Gathers every reason to stop watching: signals, a closed pipe, and the end of the work.

use crate::failure::{Failure, Result};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{SigSet, Signal};
use std::os::fd::AsFd;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};

pub(super) struct Endings {
    sender: Sender<Result<()>>,
    receiver: Receiver<Result<()>>,
    holding: Arc<AtomicBool>,
}

impl Endings {
    /// Takes over the signals. One thread waits for them, so none interrupts a request.
    pub(super) fn listen() -> Result<Self> {
        let mut signals = Signal::SIGINT | Signal::SIGTERM | Signal::SIGQUIT;
        if !ignores_hangups() {
            signals.add(Signal::SIGHUP);
        }
        let (sender, receiver) = channel();
        let holding = Arc::new(AtomicBool::new(false));
        let endings = Self {
            sender,
            receiver,
            holding: Arc::clone(&holding),
        };
        let broken = |error| Failure::Other(format!("cannot wait for signals: {error}"));
        SigSet::thread_block(&signals).map_err(broken)?;
        endings.end_after(move || {
            let signal = signals.wait().map_err(broken)?;
            if !holding.load(Ordering::SeqCst) {
                Failure::Signalled(signal).conclude();
                std::process::exit(128 + signal as i32);
            }
            Err(Failure::Signalled(signal))
        })?;
        Ok(endings)
    }

    /// Until this is called there is nothing to clean up, and a signal ends the process at once.
    pub(super) fn hold_signals(&self) {
        self.holding.store(true, Ordering::SeqCst);
    }

    /// Runs `work` on a thread. Its result is a reason to end.
    pub(super) fn end_after(
        &self,
        work: impl FnOnce() -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let sender = self.sender.clone();
        let spawned = std::thread::Builder::new().spawn(move || {
            let result = catch_unwind(AssertUnwindSafe(work));
            let _ = sender
                .send(result.unwrap_or_else(|_| Err(Failure::Other("a thread panicked".into()))));
        });
        spawned
            .map(drop)
            .map_err(|error| Failure::Other(format!("cannot start a thread: {error}")))
    }

    /// A write would tell too, but the next one may be an hour away.
    pub(super) fn end_if_output_closes(&self) -> Result<()> {
        self.end_after(|| {
            let out = std::io::stdout();
            // Errors and hang-ups are reported without being asked for.
            let mut watched = [PollFd::new(out.as_fd(), PollFlags::empty())];
            while poll(&mut watched, PollTimeout::NONE).is_err() {}
            Err(Failure::OutputClosed)
        })
    }

    pub(super) fn wait(&self) -> Result<()> {
        self.receiver.recv().unwrap_or(Ok(()))
    }
}

/// As under `nohup`. A blocked signal is delivered even if it is ignored.
fn ignores_hangups() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let ignored = ignored.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    ignored.is_some_and(|mask| mask & (1 << (Signal::SIGHUP as u32 - 1)) != 0)
}
