//! What `serve` and `agent` share as long-running processes: threads, signals and the collector.

use crate::failure::Failure;
use calor_collector::Collector;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tokio::runtime::Runtime;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing::warn;

/// The workers only parse requests and pass bytes on; two are enough on any host.
pub(crate) fn runtime() -> Result<Runtime, Failure> {
    // Each instrumentation holds up to four descriptors, and the usual soft limit is 1,024.
    let raised = getrlimit(Resource::RLIMIT_NOFILE)
        .and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard));
    if let Err(error) = raised {
        warn!("cannot raise the limit on open files: {error}");
    }
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .enable_all()
        .build();
    runtime.map_err(Failure::cannot("start threads"))
}

/// Runs a command to its end, and does not wait for what it has left running.
pub(crate) fn run(command: impl Future<Output = Result<(), Failure>>) -> Result<(), Failure> {
    let runtime = runtime()?;
    let result = runtime.block_on(command);
    runtime.shutdown_background();
    result
}

/// Does blocking work while signals are still heard.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(Failure::of)?
}

pub(crate) fn watch(kind: SignalKind) -> Result<Signal, Failure> {
    signal(kind).map_err(Failure::cannot("watch for signals"))
}

/// Ready at the first SIGINT or SIGTERM from now on.
pub(crate) fn stop_signal() -> Result<impl Future<Output = ()>, Failure> {
    let (mut interrupt, mut terminate) = (
        watch(SignalKind::interrupt())?,
        watch(SignalKind::terminate())?,
    );
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Starts it, and logs what it cannot measure.
pub(crate) fn start_collector(hostname: String) -> Result<Collector, Failure> {
    let collector = Collector::start(hostname).map_err(Failure::cannot("start the collector"))?;
    for (reason, metrics) in collector.catalogue.unavailable_by_reason() {
        warn!("not available: {}, because {reason}", metrics.join(", "));
    }
    Ok(collector)
}
