//! `calor serve`: wires the collector or the fleet, the aggregator and the API together.

use crate::agent::Running;
use crate::cli::Flags;
use crate::config::{Config, Nats};
use crate::failure::Failure;
use crate::{history, logging, process, systemd, tokens};
use calor_aggregator::{Aggregator, Fleet, Keeping, Link, Store};
use calor_api::{Api, Credentials, Holder, Role, TokenHash, Tokens};
use calor_collector::Collector;
use calor_fleet::Broker;
use calor_history::Bridge;
use calor_terminal::Endpoint;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant};
use tokio::net::TcpListener;
use tokio::signal::unix::SignalKind;
use tokio::task::{AbortHandle, block_in_place};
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
    process::run(serve(flags, Arc::new(config), credentials))
}

/// Starts a server for this process alone, which alone knows its token.
pub(crate) fn embed() -> Result<Endpoint, Failure> {
    let token = tokens::generate()?;
    let tokens = Tokens::from([(
        TokenHash::of(&token),
        Holder {
            name: None,
            role: Role::Admin,
        },
    )]);
    let credentials = Credentials {
        tokens: Some(tokens),
        tls: None,
    };
    let runtime = Box::leak(Box::new(process::runtime()?));
    let server = runtime.block_on(Server::start(Arc::new(Config::private()?), credentials))?;
    Ok(Endpoint {
        url: format!("http://{}", server.address),
        token: Some(token),
    })
}

async fn serve(
    flags: &Flags,
    config: Arc<Config>,
    credentials: Credentials,
) -> Result<(), Failure> {
    let (mut hangup, mut stop) = (
        process::watch(SignalKind::hangup())?,
        pin!(process::stop_signal()?),
    );
    let scheme = if credentials.tls.is_some() {
        "https"
    } else {
        "http"
    };
    let mut has_tokens = credentials.tokens.is_some();
    let server = tokio::select! {
        started = Server::start(Arc::clone(&config), credentials) => started?,
        () = &mut stop => return Ok(()),
    };
    // A restart would not bring a broker back.
    let (aggregator, in_fleet) = (Arc::clone(&server.aggregator), config.nats.is_some());
    tokio::spawn(systemd::feed_watchdog(move || {
        in_fleet || !aggregator.ticks().have_stalled()
    }));
    let listening = format!("listening on {scheme}://{}", server.address);
    info!("{listening}");
    systemd::notify(&format!("READY=1\nSTATUS={listening}"));
    loop {
        tokio::select! {
            _ = hangup.recv() => {
                let failure = block_in_place(|| server.reload(flags, &config, &mut has_tokens)).err();
                server.api.note_reload(failure.as_ref().map(Failure::to_string));
                match failure {
                    None => info!("reloaded the settings"),
                    Some(failure) => error!("the old settings stay in force: {failure}"),
                }
            }
            () = &mut stop => break,
        }
    }
    systemd::notify("STOPPING=1");
    server.accepting.abort();
    server.agent.iter().for_each(Running::flush);
    let saved = server.aggregator.flush();
    server
        .bridge
        .as_deref()
        .inspect(|bridge| history::close(bridge));
    saved.map_err(Failure::cannot("save the latest values"))?;
    info!("stopped");
    Ok(())
}

struct Server {
    address: SocketAddr,
    aggregator: Arc<Aggregator>,
    bridge: Option<Arc<Bridge>>,
    /// Measures this host for a fleet.
    agent: Option<Running>,
    api: Api,
    accepting: AbortHandle,
}

impl Server {
    async fn start(config: Arc<Config>, credentials: Credentials) -> Result<Self, Failure> {
        let transformations = config.transformations()?;
        let store = config
            .data_dir
            .as_ref()
            .map(|directory| Store::open(directory, config.disk));
        let store = store.transpose().map_err(Failure::of)?;
        // After the store, which claims the directory.
        let history = history::open(&config)?;
        let bridge = history.clone().ok();
        let keeping = Keeping {
            memory: config.memory,
            store,
            tap: bridge
                .as_ref()
                .map(|bridge| history::tap(bridge, &config))
                .transpose()?,
        };
        let cannot_listen = Failure::cannot(format!("listen on {}", config.listen));
        let mut listener = Some(
            TcpListener::bind(config.listen)
                .await
                .map_err(&cannot_listen)?,
        );
        // Catching up can take a while, in which a client is better refused than left to wait.
        listener.take_if(|_| config.nats.is_some());

        let (options, listen) = (config.http.clone(), config.listen);
        let (aggregator, agent) = process::blocking(move || match &config.nats {
            None => Ok((start_alone(&config, keeping)?, None)),
            Some(nats) => start_in_fleet(&config, nats, keeping),
        })
        .await?;
        let listener = match listener {
            Some(listener) => listener,
            None => TcpListener::bind(listen).await.map_err(&cannot_listen)?,
        };
        let address = listener.local_addr().map_err(cannot_listen)?;
        let api = Api::new(
            Arc::clone(&aggregator),
            history,
            transformations,
            options,
            credentials,
        );
        let accepting = tokio::spawn(api.clone().serve(listener)).abort_handle();
        Ok(Self {
            address,
            aggregator,
            bridge,
            agent,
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
        if let Some(bridge) = &self.bridge {
            history::apply(bridge, &config);
        }
        self.aggregator.apply(config.policy);
        Ok(())
    }
}

fn start_alone(config: &Config, keeping: Keeping) -> Result<Arc<Aggregator>, Failure> {
    let Collector {
        catalogue,
        commands,
        outcomes,
        reports,
    } = process::start_collector(config.hostname()?)?;
    if keeping.store.is_none() {
        info!(
            "there is no data directory (--data-dir), so instrumentations end with this process and there is no history"
        );
    }
    if keeping
        .store
        .as_ref()
        .is_some_and(|store| store.fleet().is_ok_and(|it| it.is_some()))
    {
        warn!(
            "the data directory is a fleet's, but --nats is not given; after a create here, it cannot join that fleet again"
        );
    }
    Aggregator::start(
        catalogue,
        Link { commands, outcomes },
        reports,
        keeping,
        config.policy.clone(),
    )
    .map_err(Failure::of)
}

/// Returns once it has caught up, so that its first answer is the same as any other server's.
fn start_in_fleet(
    config: &Config,
    nats: &Nats,
    keeping: Keeping,
) -> Result<(Arc<Aggregator>, Option<Running>), Failure> {
    let hostname = config.hostname()?;
    let broker = Broker::connect(&nats.access()?, None).map_err(Failure::Other)?;
    let (fleet, aggregator) = calor_fleet::Server::start(
        broker.clone(),
        nats.replicas,
        calor_collector::all_metrics(),
        keeping,
    )
    .map_err(Failure::Other)?;
    let agent = nats
        .local
        .then(|| Running::start(broker, &hostname, nats))
        .transpose()?;
    let mut messages = 0;
    while !fleet.has_caught_up() {
        sleep(Duration::from_millis(50));
        if std::mem::replace(&mut messages, fleet.status().messages) != messages {
            systemd::notify("EXTEND_TIMEOUT_USEC=30000000");
        }
    }
    let (caught_up, is_listed) = (Instant::now(), || {
        fleet
            .status()
            .hosts
            .iter()
            .any(|it| it.live && it.name == hostname)
    });
    while nats.local && !is_listed() && caught_up.elapsed() < Duration::from_secs(5) {
        sleep(Duration::from_millis(50));
    }
    aggregator.apply(config.policy.clone());
    Ok((aggregator, agent))
}
