//! The connection to NATS, and the names that Calor uses there.

use crate::Trouble;
use async_nats::connection::State;
use async_nats::{Client, ConnectErrorKind, ConnectOptions, Event, ServerAddr, jetstream};
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use tokio::runtime::{Builder, Runtime};
use tracing::info;

pub(crate) const STREAM: &str = "calor_reports";
/// Followed by the host's name.
pub(crate) const REPORTS: &str = "calor.report.";
/// Each server publishes here once a second.
pub(crate) const BEATS: &str = "calor.beat";
/// Says that the roster has changed, so that nobody need wait to ask.
pub(crate) const CHANGED: &str = "calor.changed";

/// How long one request to the broker may take.
pub(crate) const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Clone, PartialEq)]
pub enum Login {
    /// The text of a `.creds` file.
    Jwt(String),
    Seed(String),
    Password(String, String),
    Token(String),
}

impl Login {
    /// Tells the four kinds apart by their looks.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let text = text.trim();
        Ok(match text.split_once(':') {
            _ if text.contains("BEGIN NATS USER JWT") && text.contains("END USER NKEY SEED") => {
                Self::Jwt(text.replace('\r', "") + "\n")
            }
            _ if text.is_empty() || text.contains('\n') => {
                return Err(
                    "a whole NATS .creds file, or one line: an NKey seed, USER:PASSWORD or a token",
                );
            }
            Some((user, password)) => Self::Password(user.into(), password.into()),
            None if text.len() == 58 && text.starts_with("SU") => Self::Seed(text.into()),
            None => Self::Token(text.into()),
        })
    }
}

/// How to reach the broker.
#[derive(Clone, Default, PartialEq)]
pub struct Access {
    servers: Vec<ServerAddr>,
    pub login: Option<Login>,
    /// The roots to trust in place of the system's. With them, TLS is required.
    pub ca: Option<PathBuf>,
    /// Our own certificate's file, and its key's.
    pub identity: Option<(PathBuf, PathBuf)>,
}

impl Access {
    /// A user and a password, or a token, may stand before the host.
    pub fn add_server(&mut self, url: &str) -> Result<(), &'static str> {
        const ACCEPTED: &str = "a URL such as nats://nats.example:4222 or tls://nats.example";
        let (scheme, rest) = url.trim().split_once("://").unwrap_or(("nats", url.trim()));
        let (login, host) = rest
            .rsplit_once('@')
            .map_or((None, rest), |(login, host)| (Some(login), host));
        if !["nats", "tls"]
            .iter()
            .any(|it| it.eq_ignore_ascii_case(scheme))
            || host.is_empty()
        {
            return Err(ACCEPTED);
        }
        self.servers.push(
            format!("{}://{host}", scheme.to_ascii_lowercase())
                .parse()
                .map_err(|_| ACCEPTED)?,
        );
        if let Some(login) = login {
            let login = percent_encoding::percent_decode_str(login).decode_utf8_lossy();
            self.login = Some(Login::parse(&login)?);
        }
        Ok(())
    }

    fn options(&self) -> Result<ConnectOptions, String> {
        let mut options = match self.login.clone() {
            None => ConnectOptions::new(),
            Some(Login::Jwt(text)) => ConnectOptions::with_credentials(&text)
                .map_err(|error| format!("the NATS credentials: {error}"))?,
            Some(Login::Seed(seed)) => ConnectOptions::with_nkey(seed),
            Some(Login::Password(user, password)) => {
                ConnectOptions::with_user_and_password(user, password)
            }
            Some(Login::Token(token)) => ConnectOptions::with_token(token),
        };
        if let Some(ca) = self.ca.clone() {
            options = options.add_root_certificates(ca).require_tls(true);
        }
        if let Some((certificate, key)) = self.identity.clone() {
            options = options
                .add_client_certificate(certificate, key)
                .require_tls(true);
        }
        Ok(options)
    }
}

/// A host's name is part of a subject, where other characters have meanings.
pub fn check_hostname(name: &str) -> Result<(), &'static str> {
    let is_label = |label: &str| {
        !label.is_empty()
            && label
                .chars()
                .all(|it| it.is_ascii_alphanumeric() || "-_".contains(it))
    };
    (name.len() <= 255 && name.split('.').all(is_label))
        .then_some(())
        .ok_or("letters, digits, hyphens and underscores, with dots between")
}

/// A connection that mends itself. Its blocking calls must not be made on an async thread.
#[derive(Clone)]
pub struct Broker {
    pub(crate) client: Client,
    pub(crate) jetstream: jetstream::Context,
    pub(crate) runtime: &'static Runtime,
}

impl Broker {
    /// Waits for as long as the broker cannot be reached, but fails if it turns us away. `host`
    /// is an agent's name; a server has none.
    pub fn connect(access: &Access, host: Option<&str>) -> Result<Self, String> {
        // It lasts as long as the process, like the threads that use it.
        static RUNTIME: OnceLock<std::io::Result<Runtime>> = OnceLock::new();
        let runtime = RUNTIME.get_or_init(|| {
            Builder::new_multi_thread()
                .worker_threads(1)
                .thread_name("calor-nats")
                .enable_all()
                .build()
        });
        let runtime = runtime
            .as_ref()
            .map_err(|error| format!("cannot start threads: {error}"))?;
        let client = runtime.block_on(connect(access, host))?;
        let _entered = runtime.enter();
        let mut jetstream = jetstream::new(client.clone());
        jetstream.set_timeout(PATIENCE);
        Ok(Self {
            client,
            jetstream,
            runtime,
        })
    }

    /// The client would queue a request until it is connected again, long after we have given up.
    pub(crate) fn check_connected(&self) -> Result<(), String> {
        (self.client.connection_state() == State::Connected)
            .then_some(())
            .ok_or_else(|| "NATS is not connected".into())
    }

    pub(crate) fn check_jetstream(&self) -> Result<(), String> {
        self.check_connected()?;
        let info = self.client.server_info();
        (info.jetstream || info.cluster.is_some())
            .then_some(())
            .ok_or_else(|| "this NATS server has no JetStream; start it with -js".into())
    }
}

async fn connect(access: &Access, host: Option<&str>) -> Result<Client, String> {
    // Apart, so that no agent's right to its own replies takes in a server's.
    let inbox = host.map_or("calor.server".into(), |host| format!("calor.inbox.{host}"));
    let trouble = Arc::new(Trouble::default());
    loop {
        let heard = Arc::clone(&trouble);
        let options = (access
            .options()?
            .name(format!("calor {}", host.unwrap_or("server"))))
        .custom_inbox_prefix(&inbox)
        .connection_timeout(PATIENCE)
        .request_timeout(Some(PATIENCE))
        // A link that has gone silent is given up after three of these.
        .ping_interval(PATIENCE)
        .client_capacity(16)
        // At random, so that a fleet does not come back all at once.
        .reconnect_delay_callback(|attempts| {
            Duration::from_millis(crate::random() % (attempts.min(20) as u64 * 100 + 1))
        })
        .event_callback(move |event| {
            match event {
                Event::Connected => _ = heard.end("connected to NATS again"),
                Event::Disconnected => heard.note("lost the connection to NATS".into()),
                Event::ServerError(error)
                    if error.to_string().contains("Permissions Violation") =>
                {
                    heard.note(format!(
                        "NATS says: {error}; are these credentials for this --hostname?"
                    ));
                }
                Event::ServerError(error) => heard.note(format!("NATS says: {error}")),
                other => tracing::debug!("NATS: {other}"),
            }
            async {}
        });
        match options.connect(access.servers.as_slice()).await {
            Ok(client) => {
                info!("connected to NATS");
                return Ok(client);
            }
            Err(error) if passes(&error) => {
                let places = Vec::from_iter(
                    access
                        .servers
                        .iter()
                        .map(|it| format!("{}:{}", it.host(), it.port())),
                );
                trouble.note(format!(
                    "cannot reach NATS at {}, and will keep trying: {error}",
                    places.join(", ")
                ));
            }
            Err(error) if error.kind() == ConnectErrorKind::AuthorizationViolation => {
                let advice = if access.login.is_some() {
                    "it does not accept these credentials"
                } else {
                    "it needs --nats-credentials"
                };
                return Err(format!(
                    "cannot connect to NATS: authorization violation; {advice}"
                ));
            }
            Err(error) => return Err(format!("cannot connect to NATS: {error}")),
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

/// A certificate that is refused comes as an I/O error too.
fn passes(error: &async_nats::ConnectError) -> bool {
    let source =
        std::error::Error::source(error).and_then(|it| it.downcast_ref::<std::io::Error>());
    matches!(
        error.kind(),
        ConnectErrorKind::Dns | ConnectErrorKind::TimedOut | ConnectErrorKind::Io
    ) && source.is_none_or(|it| it.kind() != std::io::ErrorKind::InvalidData)
}
