//! `calor serve`: wires the collector, the aggregator and the API together.

use crate::cli::ServeOptions;
use calor_aggregator::{Aggregator, Link};
use calor_api::Transformations;
use calor_collector::Collector;
use calor_model::Catalogue;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use std::collections::BTreeMap;
use std::io;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tracing::{info, warn};

#[derive(Debug, thiserror::Error)]
#[error("cannot {step}: {error}")]
pub(crate) struct ServeError {
    step: String,
    error: io::Error,
}

fn failed<E: Into<io::Error>>(step: impl Into<String>) -> impl FnOnce(E) -> ServeError {
    |error| ServeError {
        step: step.into(),
        error: error.into(),
    }
}

/// Runs until SIGINT or SIGTERM. However the process ends, the kernel then detaches its probes.
pub(crate) fn run(options: ServeOptions) -> Result<(), ServeError> {
    raise_file_limit();
    // The workers only parse requests and pass bytes on; two are enough on any host.
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .enable_all()
        .build();
    let runtime = runtime.map_err(failed("start threads"))?;
    let result = runtime.block_on(serve(options));
    runtime.shutdown_background();
    result
}

async fn serve(
    ServeOptions {
        listen,
        hostname,
        resolver,
        geoip,
    }: ServeOptions,
) -> Result<(), ServeError> {
    let transformations =
        Transformations::new(resolver, geoip.as_deref()).map_err(failed("use --geoip"))?;
    let mut interrupt = signal(SignalKind::interrupt()).map_err(failed("watch for signals"))?;
    let mut terminate = signal(SignalKind::terminate()).map_err(failed("watch for signals"))?;
    let listener = TcpListener::bind(listen)
        .await
        .map_err(failed(format!("listen on {listen}")))?;
    let address = listener
        .local_addr()
        .map_err(failed("find the listening address"))?;
    let hostname = match hostname {
        Some(hostname) => hostname,
        None => nix::unistd::gethostname()
            .map_err(failed("read the hostname"))?
            .to_string_lossy()
            .into(),
    };

    let Collector {
        catalogue,
        commands,
        outcomes,
        reports,
    } = Collector::start(hostname).map_err(failed("start the collector"))?;
    warn_of_missing_metrics(&catalogue);
    let aggregator = Aggregator::start(catalogue, Link { commands, outcomes }, reports)
        .map_err(failed("start the aggregator"))?;
    info!("listening on http://{address}");
    tokio::select! {
        result = calor_api::serve(listener, aggregator, transformations) => result.map_err(failed("serve"))?,
        _ = interrupt.recv() => {}
        _ = terminate.recv() => {}
    }
    info!("stopped");
    Ok(())
}

/// Each instrumentation holds up to four descriptors, and the usual soft limit is 1,024.
fn raise_file_limit() {
    let raised = getrlimit(Resource::RLIMIT_NOFILE)
        .and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard));
    if let Err(error) = raised {
        warn!("cannot raise the limit on open files: {error}");
    }
}

fn warn_of_missing_metrics(catalogue: &Catalogue) {
    let mut by_reason: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for missing in &catalogue.unavailable {
        by_reason
            .entry(&missing.reason)
            .or_default()
            .push(missing.metric.name());
    }
    for (reason, metrics) in by_reason {
        warn!("not available: {}, because {reason}", metrics.join(", "));
    }
}
