//! The command line.

use clap::{Args, Parser, Subcommand};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;

const DEFAULT_PORT: u16 = 23181;

#[derive(Parser)]
#[command(version, about)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Serve the Cloud Analytics API for this host
    Serve(ServeOptions),
    /// Try every metric on this host, and say why any does not work
    Doctor,
}

#[derive(Args)]
pub(crate) struct ServeOptions {
    /// The loopback address and port to listen on; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:23181", value_parser = parse_address)]
    pub(crate) listen: SocketAddr,

    /// The value of the hostname field [default: this host's name]
    #[arg(long, value_name = "NAME", value_parser = parse_hostname)]
    pub(crate) hostname: Option<String>,

    /// The DNS server for the reversedns transformation [default: the system's resolver]
    #[arg(long, value_name = "ADDR", value_parser = parse_resolver)]
    pub(crate) resolver: Option<SocketAddr>,

    /// A MaxMind-format city or country database, which enables the geolocate transformation
    #[arg(long, value_name = "FILE")]
    pub(crate) geoip: Option<PathBuf>,
}

/// Takes an address with its port, or either alone.
fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let loopback = IpAddr::from(Ipv4Addr::LOCALHOST);
    let text = text
        .trim()
        .to_ascii_lowercase()
        .replace("localhost", &loopback.to_string());
    let address = text
        .parse()
        .or_else(|_| {
            text.trim_matches(['[', ']'])
                .parse()
                .map(|ip| SocketAddr::new(ip, DEFAULT_PORT))
        })
        .or_else(|_| {
            text.trim_start_matches(':')
                .parse()
                .map(|port| SocketAddr::new(loopback, port))
        })
        .map_err(|_| "expected an address and a port, such as 127.0.0.1:23181 or [::1]:23181")?;
    if !address.ip().to_canonical().is_loopback() {
        return Err(
            "only loopback addresses are allowed, because anyone who can reach the server can \
            trace this host; from elsewhere, use `ssh -L 23181:127.0.0.1:23181 HOST`"
                .into(),
        );
    }
    Ok(address)
}

fn parse_resolver(text: &str) -> Result<SocketAddr, &'static str> {
    let text = text.trim();
    let alone = || {
        text.trim_matches(['[', ']'])
            .parse()
            .map(|ip| SocketAddr::new(ip, 53))
    };
    text.parse()
        .or_else(|_| alone())
        .map_err(|_| "expected an IP address, perhaps with a port")
}

fn parse_hostname(text: &str) -> Result<String, String> {
    let name = text.trim();
    if name.is_empty() || name.len() > 255 || name.contains(char::is_control) {
        return Err("expected 1 to 255 bytes of printable text".into());
    }
    Ok(name.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_may_leave_out_its_host_or_its_port() {
        for (typed, meant) in [
            ("127.0.0.2:80", "127.0.0.2:80"),
            ("LocalHost:80", "127.0.0.1:80"),
            (":80", "127.0.0.1:80"),
            ("80", "127.0.0.1:80"),
            ("127.0.0.1", "127.0.0.1:23181"),
            ("[::1]", "[::1]:23181"),
            ("::1", "[::1]:23181"),
        ] {
            assert_eq!(parse_address(typed).unwrap().to_string(), meant);
        }
    }

    #[test]
    fn addresses_that_others_could_reach_are_refused() {
        for typed in ["0.0.0.0:23181", "[::]:23181", "192.0.2.1"] {
            assert!(parse_address(typed).unwrap_err().contains("only loopback"));
        }
    }
}
