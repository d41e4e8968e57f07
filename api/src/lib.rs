//! Calor's HTTP interface. It parses requests and renders replies; it stores nothing.

mod access;
mod body;
mod ca;
mod caller;
mod cloudhealth;
mod connection;
mod console;
mod dialect;
mod error;
mod gnocchi;
mod guard;
mod health;
mod history;
mod librato;
mod logic;
mod paging;
mod params;
mod prometheus;
mod rate;
mod reply;
mod routes;
mod time;
mod tls;
mod transform;
mod tsds;
mod wildcard;
mod work;

pub use access::{Holder, Role, TokenHash, Tokens};
pub use ca::parse_predicate;
pub use cloudhealth::parse_instance_id;
pub use routes::route_list;
pub use tls::Tls;
pub use transform::Transformations;

use calor_aggregator::Aggregator;
use calor_history::Bridge;
use calor_model::Customer;
use std::convert::Infallible;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;
use tokio::net::TcpListener;

/// How clients are treated.
#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    pub connections: usize,
    /// How many reads may wait for a slot at once. Customers have as many again.
    pub waiting_reads: usize,
    /// How long a client may take over each step of a request.
    pub client_timeout: Duration,
    /// The web sites whose pages may use the API, such as `https://dash.example`.
    pub allowed_origins: Vec<String>,
    /// The most items of one of Gnocchi's lists.
    pub gnocchi_max_limit: usize,
    /// How many requests a token may make of the Librato API in a minute.
    pub librato_requests: u64,
    /// How many streams a large Librato metric may gain in a minute.
    pub librato_streams: u64,
}

/// How the clients and the server prove who they are.
#[derive(Default)]
pub struct Credentials {
    /// `None` makes the server open: everyone is an admin.
    pub tokens: Option<Tokens>,
    pub tls: Option<Tls>,
}

/// Why a server runs without history.
#[derive(Clone, Debug)]
pub enum NoHistory {
    NoDirectory,
    /// Its file could not be made, for this reason.
    Unmade(String),
}

/// What every handler can reach.
struct App {
    aggregator: Arc<Aggregator>,
    bridge: Result<Arc<Bridge>, NoHistory>,
    transformations: Transformations,
    options: Options,
    credentials: RwLock<Arc<Credentials>>,
    /// Why the latest reload of the settings failed, if it did.
    reload_error: RwLock<Option<String>>,
    work: work::Lanes,
    connections: connection::Connections,
    librato_requests: rate::Rate,
    /// By tenant and metric.
    librato_streams: rate::Rate<(Option<Customer>, String)>,
    cloudhealth_posts: rate::Rate,
    /// Messages that were pushed to TSDS and not stored.
    dropped_messages: AtomicU64,
}

impl App {
    fn reload_error(&self) -> Option<String> {
        self.reload_error
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    fn credentials(&self) -> Arc<Credentials> {
        Arc::clone(
            &self
                .credentials
                .read()
                .unwrap_or_else(PoisonError::into_inner),
        )
    }
}

type Shared = axum::extract::State<Arc<App>>;

#[derive(Clone)]
pub struct Api(Arc<App>);

impl Api {
    pub fn new(
        aggregator: Arc<Aggregator>,
        bridge: Result<Arc<Bridge>, NoHistory>,
        transformations: Transformations,
        options: Options,
        credentials: Credentials,
    ) -> Self {
        Self(Arc::new(App {
            aggregator,
            bridge,
            librato_requests: rate::Rate::default(),
            librato_streams: rate::Rate::default(),
            cloudhealth_posts: rate::Rate::default(),
            dropped_messages: AtomicU64::new(0),
            transformations,
            credentials: RwLock::new(Arc::new(credentials)),
            reload_error: RwLock::default(),
            work: work::Lanes::new(options.waiting_reads),
            connections: connection::Connections::new(options.connections),
            options,
        }))
    }

    /// The tokens count from the next request on, and the certificate from the next connection.
    pub fn renew(&self, credentials: Credentials) {
        *self
            .0
            .credentials
            .write()
            .unwrap_or_else(PoisonError::into_inner) = Arc::new(credentials);
    }

    /// Shows in the health, since a token that was revoked may still be in force.
    pub fn note_reload(&self, error: Option<String>) {
        *self
            .0
            .reload_error
            .write()
            .unwrap_or_else(PoisonError::into_inner) = error;
    }

    /// Accepts connections until the future is dropped.
    pub async fn serve(self, listener: TcpListener) -> Infallible {
        connection::accept(&self.0, listener, routes::router(&self.0)).await
    }
}
