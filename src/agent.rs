//! `calor agent`, and the same for a fleet's server that measures its own host.

use crate::cli::Flags;
use crate::config::{Config, Nats};
use crate::failure::Failure;
use crate::{logging, process, systemd};
use calor_aggregator::{Link, await_next_report, has_stalled};
use calor_collector::Collector;
use calor_fleet::{Agent, Broker};
use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};
use tokio::signal::unix::SignalKind;
use tracing::info;

/// Runs until SIGINT or SIGTERM.
pub(crate) fn run(flags: &Flags) -> Result<(), Failure> {
    let config = Config::load(flags)?;
    logging::start(config.log);
    let nats = config.nats.clone().ok_or_else(|| {
        Failure::Settings("an agent needs --nats URL, or the setting nats.url".into())
    })?;
    let (hostname, access) = (config.hostname()?, nats.access()?);
    process::run(async {
        let (mut stop, _ignored) = (
            pin!(process::stop_signal()?),
            process::watch(SignalKind::hangup())?,
        );
        let running = Arc::new(OnceLock::<Running>::new());
        // Waiting for the broker is a normal state, so it neither delays the boot nor alarms the watchdog.
        systemd::notify("READY=1");
        let watched = Arc::clone(&running);
        tokio::spawn(systemd::feed_watchdog(move || {
            watched.get().is_none_or(Running::is_ticking)
        }));
        let starting = process::blocking(move || {
            let broker = Broker::connect(&access, Some(&hostname)).map_err(Failure::Other)?;
            Running::start(broker, &hostname, &nats)
        });
        tokio::select! {
            started = starting => drop(running.set(started?)),
            () = &mut stop => return Ok(()),
        }
        stop.await;
        systemd::notify("STOPPING=1");
        running.wait().flush();
        info!("stopped");
        Ok(())
    })
}

/// A collector whose reports go to the fleet.
pub(crate) struct Running {
    agent: Arc<Agent>,
    started: Instant,
    /// Milliseconds from then to the latest report.
    reported_ms: Arc<AtomicU64>,
}

impl Running {
    pub(crate) fn start(broker: Broker, hostname: &str, nats: &Nats) -> Result<Self, Failure> {
        let Collector {
            catalogue,
            commands,
            outcomes,
            reports,
        } = process::start_collector(hostname.into())?;
        let agent = Agent::start(
            broker,
            hostname,
            catalogue,
            Link { commands, outcomes },
            &nats.agent,
        );
        let (started, reported_ms) = (Instant::now(), Arc::<AtomicU64>::default());
        let (sender, stamp) = (Arc::clone(&agent), Arc::clone(&reported_ms));
        let forward = move || {
            for report in reports {
                sender.report(&report);
                stamp.store(started.elapsed().as_millis() as u64, Ordering::Relaxed);
            }
        };
        thread::Builder::new()
            .name("calor-forward".into())
            .spawn(forward)
            .map_err(Failure::cannot("start a thread"))?;
        info!("measuring this host for the fleet, as {hostname}");
        Ok(Self {
            agent,
            started,
            reported_ms,
        })
    }

    fn latest_report(&self) -> Instant {
        self.started + Duration::from_millis(self.reported_ms.load(Ordering::Relaxed))
    }

    fn is_ticking(&self) -> bool {
        !has_stalled(self.latest_report())
    }

    /// Waits for the end of this second, and briefly for the broker to have it.
    pub(crate) fn flush(&self) {
        await_next_report(|due| self.latest_report() >= due && self.agent.is_flushed());
    }
}
