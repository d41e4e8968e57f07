//! The command line.

use clap::{Args, Parser, Subcommand, ValueEnum};
use std::path::PathBuf;

#[derive(Parser)]
#[command(name = "calor", version, about)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Serve the Cloud Analytics API and the console
    ///
    /// SIGHUP reloads the tokens, the certificate, the customers, the standing instrumentations
    /// and the CloudHealth settings. SIGTERM and SIGINT save the values and end the process.
    Serve(Flags),
    #[command(flatten)]
    Client(calor_terminal::Command),
    /// Measure this host for a fleet's servers, over NATS; it listens on no port
    Agent(AgentFlags),
    /// Try every metric on this host, and say why any does not work
    Doctor,
    /// Check the settings and the files that they name, but not the database
    CheckConfig {
        /// The same as --config [default: /etc/calor/calor.toml]
        #[arg(conflicts_with = "config")]
        file: Option<PathBuf>,
        #[command(flatten)]
        flags: Flags,
    },
    /// Make, list and revoke the tokens that clients need
    #[command(subcommand)]
    Token(TokenCommand),
    /// Copy the data directory, even while a server uses it
    Backup {
        /// A new directory, which can then serve as a data directory
        destination: PathBuf,
        /// The settings that name the data directory [default: /etc/calor/calor.toml]
        #[arg(long, value_name = "FILE")]
        config: Option<PathBuf>,
        /// The data directory to copy
        #[arg(long, value_name = "DIR")]
        data_dir: Option<String>,
    },
    /// Print the completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages into a directory
    #[command(hide = true)]
    Man { directory: PathBuf },
}

// Each overrides the variable and the key of the same name.
#[derive(Args, Clone, Default)]
pub(crate) struct Flags {
    /// The address and port to listen on; port 0 picks a free one. Any but loopback needs tokens [default: 127.0.0.1:23181]
    #[arg(long, value_name = "ADDR")]
    pub(crate) listen: Option<String>,

    /// Where instrumentations and persisted values are kept [default: nowhere; they end with the process]
    #[arg(long, value_name = "DIR")]
    pub(crate) data_dir: Option<String>,

    /// The tokens that clients need, as `calor token new` writes them [default: none; the server is open]
    #[arg(long, value_name = "FILE")]
    pub(crate) tokens_file: Option<String>,

    /// The server's certificate chain, in PEM form; it then speaks only TLS
    #[arg(long, value_name = "FILE")]
    pub(crate) tls_certificate: Option<String>,

    /// The certificate's private key, in PEM form
    #[arg(long, value_name = "FILE")]
    pub(crate) tls_key: Option<String>,

    /// The DNS server for the reversedns transformation [default: the system's resolver]
    #[arg(long, value_name = "ADDR")]
    pub(crate) resolver: Option<String>,

    /// A MaxMind-format city or country database, which enables the geolocate transformation
    #[arg(long, value_name = "FILE")]
    pub(crate) geoip: Option<String>,

    /// With --nats, leave this host out of the fleet
    #[arg(long)]
    pub(crate) no_local: bool,

    #[command(flatten)]
    pub(crate) common: AgentFlags,
}

#[derive(Args, Clone, Default)]
pub(crate) struct AgentFlags {
    /// A TOML file of settings. CALOR_* variables override it, and flags override those
    #[arg(long, value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,

    /// The value of the hostname field [default: this host's name]
    #[arg(long, value_name = "NAME")]
    pub(crate) hostname: Option<String>,

    /// The fleet's NATS servers, with commas between them
    #[arg(long, value_name = "URL")]
    pub(crate) nats: Option<String>,

    /// A NATS .creds file, or a file with an NKey seed, USER:PASSWORD or a token
    #[arg(long, value_name = "FILE")]
    pub(crate) nats_credentials: Option<String>,

    /// The roots by which to trust NATS, in PEM form; TLS is then required [default: the system's]
    #[arg(long, value_name = "FILE")]
    pub(crate) nats_ca: Option<String>,

    /// A certificate to show to NATS, in PEM form
    #[arg(long, value_name = "FILE")]
    pub(crate) nats_certificate: Option<String>,

    /// That certificate's private key
    #[arg(long, value_name = "FILE")]
    pub(crate) nats_key: Option<String>,

    /// text or json [default: text]
    #[arg(long, value_name = "FORMAT")]
    pub(crate) log_format: Option<String>,

    /// error, warn, info or debug [default: info]
    #[arg(long, value_name = "LEVEL")]
    pub(crate) log_level: Option<String>,

    /// Any other setting, such as limits.memory=256MiB
    #[arg(long, value_name = "KEY=VALUE")]
    pub(crate) set: Vec<String>,
}

impl Flags {
    /// With no more than a settings file.
    pub(crate) fn of(config: Option<PathBuf>) -> Self {
        AgentFlags {
            config,
            ..AgentFlags::default()
        }
        .into()
    }

    /// The keys that have a flag of their own, with that flag and its value.
    pub(crate) fn by_key(&self) -> [(&'static str, &'static str, Option<&str>); 16] {
        let common = &self.common;
        [
            ("listen", "--listen", self.listen.as_deref()),
            ("data_dir", "--data-dir", self.data_dir.as_deref()),
            ("tokens_file", "--tokens-file", self.tokens_file.as_deref()),
            (
                "tls.certificate",
                "--tls-certificate",
                self.tls_certificate.as_deref(),
            ),
            ("tls.key", "--tls-key", self.tls_key.as_deref()),
            ("resolver", "--resolver", self.resolver.as_deref()),
            ("geoip", "--geoip", self.geoip.as_deref()),
            ("nats.local", "--no-local", self.no_local.then_some("false")),
            ("hostname", "--hostname", common.hostname.as_deref()),
            ("nats.url", "--nats", common.nats.as_deref()),
            (
                "nats.credentials",
                "--nats-credentials",
                common.nats_credentials.as_deref(),
            ),
            ("nats.ca", "--nats-ca", common.nats_ca.as_deref()),
            (
                "nats.certificate",
                "--nats-certificate",
                common.nats_certificate.as_deref(),
            ),
            ("nats.key", "--nats-key", common.nats_key.as_deref()),
            ("log.format", "--log-format", common.log_format.as_deref()),
            ("log.level", "--log-level", common.log_level.as_deref()),
        ]
    }
}

impl From<AgentFlags> for Flags {
    fn from(common: AgentFlags) -> Self {
        Self {
            common,
            ..Self::default()
        }
    }
}

#[derive(Subcommand)]
pub(crate) enum TokenCommand {
    /// Print a new token, of which only the hash is kept
    New {
        /// What its holder may do
        #[arg(long, ignore_case = true, required_unless_present = "customer")]
        role: Option<RoleName>,
        /// The customer whose token it is
        #[arg(long, value_name = "ID")]
        customer: Option<String>,
        /// What to call it in the list [default: the role and a number]
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        place: TokensPlace,
    },
    /// List the tokens' names and roles
    List {
        #[command(flatten)]
        place: TokensPlace,
    },
    /// Remove a token
    Revoke {
        name: String,
        #[command(flatten)]
        place: TokensPlace,
    },
}

#[derive(Args)]
pub(crate) struct TokensPlace {
    /// The settings that name the tokens file [default: /etc/calor/calor.toml]
    #[arg(long, value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,
    /// The tokens file
    #[arg(long, value_name = "FILE")]
    pub(crate) tokens_file: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum RoleName {
    /// Anything
    Admin,
    /// See everything, and change nothing
    Reader,
    /// Anything under /ca/customers/ID, and nothing else
    Customer,
}
