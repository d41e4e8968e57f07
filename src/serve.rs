//! `calor serve`: wires the collector, the aggregator and the API together, and minds the signals.

use crate::cli::Flags;
use crate::config::Config;
use crate::failure::Failure;
use crate::{logging, systemd};
use calor_aggregator::{Aggregator, Keeping, Link, Store};
use calor_api::{Api, Credentials};
use calor_collector::Collector;
use calor_model::Catalogue;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};
use tracing::{error, info, warn};

/// Runs until SIGINT or SIGTERM. However the process ends, the kernel then detaches its probes.
pub(crate) fn run(flags: &Flags) -> Result<(), Failure> {
    let config = Config::load(flags)?;
    logging::start(config.log);
    let credentials = config.credentials()?;
    config
        .warnings(&credentials)
        .iter()
        .for_each(|warning| warn!("{warning}"));
    let runtime = runtime()?;
    let result = runtime.block_on(serve(flags, config, credentials));
    runtime.shutdown_background();
    result
}

/// The workers only parse requests and pass bytes on; two are enough on any host.
fn runtime() -> Result<Runtime, Failure> {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .enable_all()
        .build();
    runtime.map_err(Failure::cannot("start threads"))
}

async fn serve(flags: &Flags, config: Config, credentials: Credentials) -> Result<(), Failure> {
    let watch = |kind| signal(kind).map_err(Failure::cannot("watch for signals"));
    let (mut hangup, mut interrupt, mut terminate) = (
        watch(SignalKind::hangup())?,
        watch(SignalKind::interrupt())?,
        watch(SignalKind::terminate())?,
    );
    let scheme = if credentials.tls.is_some() {
        "https"
    } else {
        "http"
    };
    let mut has_tokens = credentials.tokens.is_some();
    let server = Server::start(&config, credentials).await?;
    let aggregator = Arc::clone(&server.aggregator);
    tokio::spawn(systemd::feed_watchdog(move || {
        !aggregator.ticks().have_stalled()
    }));
    let listening = format!("listening on {scheme}://{}", server.address);
    info!("{listening}");
    systemd::notify(&format!("READY=1\nSTATUS={listening}"));
    loop {
        tokio::select! {
            _ = hangup.recv() => match server.reload(flags, &config, &mut has_tokens) {
                Ok(()) => info!("reloaded the settings"),
                Err(failure) => error!("the old settings stay in force: {failure}"),
            },
            _ = interrupt.recv() => break,
            _ = terminate.recv() => break,
        }
    }
    systemd::notify("STOPPING=1");
    server.accepting.abort();
    server
        .aggregator
        .flush()
        .map_err(Failure::cannot("save the latest values"))?;
    info!("stopped");
    Ok(())
}

struct Server {
    address: SocketAddr,
    aggregator: Arc<Aggregator>,
    api: Api,
    accepting: tokio::task::AbortHandle,
}

impl Server {
    async fn start(config: &Config, credentials: Credentials) -> Result<Self, Failure> {
        raise_file_limit();
        let transformations = config.transformations()?;
        let store = config
            .data_dir
            .as_ref()
            .map(|directory| Store::open(directory, config.disk));
        let keeping = Keeping {
            memory: config.memory,
            store: store.transpose().map_err(Failure::of)?,
        };
        let cannot_listen = Failure::cannot(format!("listen on {}", config.listen));
        let listener = TcpListener::bind(config.listen)
            .await
            .map_err(&cannot_listen)?;
        let address = listener.local_addr().map_err(cannot_listen)?;

        let Collector {
            catalogue,
            commands,
            outcomes,
            reports,
        } = Collector::start(config.hostname()?).map_err(Failure::cannot("start the collector"))?;
        warn_of_missing_metrics(&catalogue);
        if keeping.store.is_none() {
            info!(
                "there is no data directory (--data-dir), so instrumentations end with this process"
            );
        }
        let link = Link { commands, outcomes };
        let aggregator =
            Aggregator::start(catalogue, link, reports, keeping, config.policy.clone())
                .map_err(Failure::of)?;
        let api = Api::new(
            Arc::clone(&aggregator),
            transformations,
            config.http.clone(),
            credentials,
        );
        let accepting = tokio::spawn(api.clone().serve(listener)).abort_handle();
        Ok(Self {
            address,
            aggregator,
            api,
            accepting,
        })
    }

    /// Nothing changes unless all of the files are good.
    fn reload(
        &self,
        flags: &Flags,
        running: &Config,
        has_tokens: &mut bool,
    ) -> Result<(), Failure> {
        let config = Config::load(flags)?;
        let credentials = config.credentials()?;
        if *has_tokens && credentials.tokens.is_none() {
            return Err(Failure::Settings(
                "only a restart can open a server that has tokens".into(),
            ));
        }
        if config.tls.is_some() != running.tls.is_some() {
            return Err(Failure::Settings(
                "only a restart can turn TLS on or off".into(),
            ));
        }
        *has_tokens = credentials.tokens.is_some();
        config
            .warnings(&credentials)
            .iter()
            .for_each(|warning| warn!("{warning}"));
        for key in config.needs_restart_from(running) {
            warn!("the change to {key} waits for a restart");
        }
        self.api.renew(credentials);
        self.aggregator.apply(config.policy);
        Ok(())
    }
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
