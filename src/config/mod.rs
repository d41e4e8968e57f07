//! The settings: a TOML file, overridden by `CALOR_*` variables, overridden by flags.

mod history;
mod layers;
mod nats;
mod policy;
pub(crate) mod tokens_file;
mod tree;
mod values;

pub(crate) use nats::Nats;
pub(crate) use tree::read_text;
pub(crate) use values::parse_name;

use crate::cli::Flags;
use crate::failure::Failure;
use crate::logging::Style;
use calor_aggregator::Policy;
use calor_api::{Credentials, Holder, Options, Tls, Transformations};
use layers::Layers;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;
use tracing::Level;
use tree::Node;
use values::{parse_address, parse_hostname, parse_origin, parse_resolver};

/// Where the package puts the file.
pub(crate) const PACKAGED: &str = "/etc/calor/calor.toml";

/// Where the v2 hierarchy is on a hybrid host, and on others.
const CGROUP_MOUNTS: [&str; 2] = ["/sys/fs/cgroup/unified", "/sys/fs/cgroup"];

pub(crate) struct Config {
    pub(crate) listen: SocketAddr,
    hostname: Option<String>,
    resolver: Option<SocketAddr>,
    geoip: Option<PathBuf>,
    pub(crate) data_dir: Option<PathBuf>,
    pub(crate) tokens_file: Option<PathBuf>,
    /// The certificate's file and the key's.
    pub(crate) tls: Option<(PathBuf, PathBuf)>,
    pub(crate) log: Style,
    pub(crate) http: Options,
    /// Budgets, in bytes.
    pub(crate) memory: usize,
    pub(crate) disk: u64,
    pub(crate) policy: Policy,
    pub(crate) history: history::Keeping,
    /// Present in a fleet.
    pub(crate) nats: Option<Nats>,
    /// `CALOR_*` variables that mean nothing.
    strays: Vec<String>,
}

pub(crate) fn named_by_variable() -> Option<PathBuf> {
    std::env::var_os("CALOR_CONFIG")
        .filter(|name| !name.is_empty())
        .map(Into::into)
}

/// A path that a command works on: as it was given, or else as the package's settings have it.
pub(crate) fn find_path(
    mut flags: Flags,
    key: &str,
    pick: fn(Config) -> Option<PathBuf>,
) -> Result<PathBuf, Failure> {
    let mut found = pick(Config::load(&flags)?);
    if found.is_none()
        && flags.common.config.is_none()
        && named_by_variable().is_none()
        && std::fs::exists(PACKAGED).unwrap_or(true)
    {
        flags.common.config = Some(PACKAGED.into());
        found = pick(Config::load(&flags)?);
    }
    let flag = key.replace('_', "-");
    found.ok_or_else(|| Failure::Settings(format!("give --{flag}, or a --config that sets {key}")))
}

impl Config {
    pub(crate) fn load(flags: &Flags) -> Result<Self, Failure> {
        let file = flags.common.config.clone().or_else(named_by_variable);
        let tree = file
            .map(|path| tree::parse(&path, &read_text(&path)?))
            .transpose()?;
        let variables = std::env::vars_os().filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.to_string_lossy().into()))
        });
        Self::from_layers(Layers::new(tree, variables, flags)?)
    }

    /// The defaults on a free port, whatever the variables say.
    pub(crate) fn private() -> Result<Self, Failure> {
        let flags = Flags {
            listen: Some("0".into()),
            ..Flags::default()
        };
        Self::from_layers(Layers::new(None, std::iter::empty(), &flags)?)
    }

    fn from_layers(mut layers: Layers) -> Result<Self, Failure> {
        let levels = [
            ("error", Level::ERROR),
            ("warn", Level::WARN),
            ("info", Level::INFO),
            ("debug", Level::DEBUG),
        ];
        let tls = layers.pair(["tls.certificate", "tls.key"])?;
        let nats = Nats::read(&mut layers)?;
        let history = history::Keeping::read(&mut layers)?;
        let rate = |it: &Node| it.whole(1..=1_000_000_000);
        let count = |it: &Node| it.whole(1..=1_000_000).map(|count| count as usize);
        let budget = |it: &Node| it.bytes(1 << 16);
        let directory = |it: &Node| match it.path()? {
            path if path.is_file() => Err(it.wrong("a directory, and that is a file")),
            path => Ok(path),
        };
        let origins = |it: &Node| {
            it.list()?
                .iter()
                .map(|origin| origin.parse(parse_origin))
                .collect()
        };
        let mut config = Self {
            listen: layers
                .get("listen", |it| it.parse(parse_address))?
                .unwrap_or(values::DEFAULT_ADDRESS),
            hostname: layers.get("hostname", |it| it.parse(parse_hostname))?,
            resolver: layers.get("resolver", |it| it.parse(parse_resolver))?,
            geoip: layers.get("geoip", Node::path)?,
            data_dir: layers.get("data_dir", directory)?,
            tokens_file: layers.get("tokens_file", Node::path)?,
            log: Style {
                json: layers
                    .get("log.format", |it| {
                        it.choice(&[("text", false), ("json", true)])
                    })?
                    .unwrap_or(false),
                level: layers
                    .get("log.level", |it| it.choice(&levels))?
                    .unwrap_or(Level::INFO),
            },
            http: Options {
                connections: layers.get("limits.connections", count)?.unwrap_or(1024),
                waiting_reads: layers.get("limits.waiting_reads", count)?.unwrap_or(256),
                client_timeout: Duration::from_secs(
                    layers
                        .get("limits.client_timeout", |it| it.seconds(1..=3600))?
                        .unwrap_or(30),
                ),
                allowed_origins: layers.get("allowed_origins", origins)?.unwrap_or_default(),
                gnocchi_max_limit: layers
                    .get("gnocchi.max_limit", |it| it.whole(1..=10_000))?
                    .unwrap_or(1000) as usize,
                librato_requests: layers
                    .get("librato.requests_per_minute", rate)?
                    .unwrap_or(600_000),
                librato_streams: layers
                    .get("librato.streams_per_minute", rate)?
                    .unwrap_or(10_000),
            },
            memory: layers.get("limits.memory", budget)?.unwrap_or(1 << 30) as usize,
            disk: layers.get("limits.disk", budget)?.unwrap_or(4 << 30),
            policy: layers
                .file()
                .map(policy::read)
                .transpose()?
                .unwrap_or_default(),
            strays: layers.finish()?,
            tls,
            nats,
            history,
        };
        config.history.declare(&mut config.policy)?;
        Ok(config)
    }

    pub(crate) fn hostname(&self) -> Result<String, Failure> {
        let own = || nix::unistd::gethostname().map(|name| name.to_string_lossy().into());
        let name = self
            .hostname
            .clone()
            .map_or_else(own, Ok)
            .map_err(Failure::cannot("read the hostname"))?;
        match calor_fleet::check_hostname(&name) {
            Err(accepted) if self.nats.as_ref().is_some_and(|nats| nats.local) => {
                Err(Failure::Settings(format!(
                    "hostname: got {}, expected {accepted}, as it names a NATS subject",
                    calor_model::quoted(&name)
                )))
            }
            _ => Ok(name),
        }
    }

    pub(crate) fn transformations(&self) -> Result<Transformations, Failure> {
        Transformations::new(self.resolver, self.geoip.as_deref())
            .map_err(Failure::cannot("use --geoip"))
    }

    /// Reads the tokens and the certificate.
    pub(crate) fn credentials(&self) -> Result<Credentials, Failure> {
        if self.tokens_file.is_none() && !self.is_on_loopback() {
            return Err(Failure::Settings(format!(
                "cannot listen on {}: without tokens only loopback addresses are allowed, because anyone who \
                can reach the server can trace this host. Make a token with `calor token new` and give \
                --tokens-file, or use `ssh -L 23181:127.0.0.1:23181 HOST`",
                self.listen
            )));
        }
        let tokens = self
            .tokens_file
            .as_deref()
            .map(tokens_file::read)
            .transpose()?;
        let hold = |token: tokens_file::Token| {
            (
                token.hash,
                Holder {
                    name: Some(token.name),
                    role: token.role,
                },
            )
        };
        let tls = self.tls.as_ref().map(|(certificate, key)| {
            Tls::new(&read_text(certificate)?, &read_text(key)?).map_err(|problem| {
                Failure::Settings(format!(
                    "{} and {}: {problem}",
                    certificate.display(),
                    key.display()
                ))
            })
        });
        Ok(Credentials {
            tokens: tokens.map(|tokens| tokens.into_iter().map(hold).collect()),
            tls: tls.transpose()?,
        })
    }

    fn is_on_loopback(&self) -> bool {
        self.listen.ip().to_canonical().is_loopback()
    }

    /// What is allowed, but probably not meant.
    pub(crate) fn warnings(&self, credentials: &Credentials) -> Vec<String> {
        let mut warnings = self.strays.clone();
        if !self.is_on_loopback() && self.tls.is_none() {
            warnings.push("without TLS, tokens cross the network in the clear".into());
        }
        let mut standing = self.policy.standing.iter().flatten();
        if self.data_dir.is_none()
            && let Some((name, _)) = standing.find(|it| it.1.settings.persist_data())
        {
            warnings.push(format!(
                "persist_data of {name} has no effect without a data_dir"
            ));
        }
        let mut standing = self.policy.standing.iter().flatten();
        if self.data_dir.is_none() {
            let archived = standing.find(|it| it.1.settings.archive_policy().is_some());
            warnings.extend(archived.map(|it| {
                format!(
                    "archive_policy of {} has no effect without a data_dir",
                    it.0
                )
            }));
        }
        let assets = &self.history.recording.0;
        if !assets.is_empty() && self.data_dir.is_none() {
            warnings.push("cloudhealth.record has no effect without a data_dir".into());
        }
        if let Ok(host) = self.hostname().map(|it| it.to_ascii_lowercase())
            && !(assets.is_empty() || assets.contains_key(&host) || self.nats.is_some())
        {
            warnings.push(format!(
                "cloudhealth.assets has no line for {host}, so nothing is recorded"
            ));
        }
        // In a fleet they may well be on other hosts.
        for (customer, account) in self.policy.customers.iter().filter(|_| self.nats.is_none()) {
            let exists = |top: &&String| {
                CGROUP_MOUNTS
                    .iter()
                    .any(|mount| Path::new(&format!("{mount}{top}")).exists())
            };
            for top in account.cgroups.tops().iter().filter(|top| !exists(top)) {
                warnings.push(format!("{customer}'s cgroup {top} does not exist now"));
            }
        }
        let tokens = credentials.tokens.as_ref();
        if tokens.is_some_and(|tokens| tokens.is_empty()) {
            warnings.push("the tokens file has no tokens, so nobody is let in; make one with `calor token new`".into());
        }
        let customers = tokens
            .into_iter()
            .flatten()
            .filter_map(|token| token.1.role.customer());
        for customer in customers.filter(|it| !self.policy.customers.contains_key(it)) {
            warnings.push(format!(
                "a token is for the customer {customer}, who is not configured and so sees no data"
            ));
        }
        warnings
    }

    /// The settings that differ from a running server's, and that it cannot change.
    pub(crate) fn needs_restart_from(&self, running: &Self) -> impl Iterator<Item = &'static str> {
        let differences = [
            ("listen", self.listen != running.listen),
            ("hostname", self.hostname != running.hostname),
            ("resolver", self.resolver != running.resolver),
            ("geoip", self.geoip != running.geoip),
            ("data_dir", self.data_dir != running.data_dir),
            ("nats", self.nats != running.nats),
            ("log", self.log != running.log),
            ("limits.memory", self.memory != running.memory),
            ("history", self.history.limits != running.history.limits),
            ("limits.disk", self.disk != running.disk),
            (
                "allowed_origins or the limits on clients",
                self.http != running.http,
            ),
        ];
        differences.into_iter().filter(|it| it.1).map(|it| it.0)
    }
}

#[cfg(test)]
mod tests;
