//! Chooses the server and the token from the arguments, the environment and the defaults.

use super::Client;
use super::address::{Address, DEFAULT};
use crate::Endpoint;
use crate::arguments::Server;
use crate::failure::{Failure, Result};
use crate::output::text::say;
use nix::unistd::{Uid, User};
use std::fs::File;
use std::io::{self, Read};
use std::net::TcpStream;
use std::path::Path;
use std::time::Duration;

const ADMIN_TOKEN: &str = "/etc/calor/admin.token";
const MAX_TOKEN_BYTES: u64 = 4096;

pub(crate) fn connect(server: &Server) -> Result<Client> {
    let address = Address::parse(named_url(server).unwrap_or(&DEFAULT.to_string()))?;
    let token = token(server, &address)?;
    if token.is_some() && !address.secure && !address.is_loopback() {
        say(format!("warning: the token goes to {address} unencrypted"));
    }
    let ca_file = server.ca_file.as_ref().filter(|path| !path.is_empty());
    Client::open(address, token, ca_file.map(Path::new))
}

/// As [`connect`], but starts a private server if none is named and none is at the default address.
pub(crate) fn connect_or_embed(
    server: &Server,
    embedded: impl FnOnce() -> Result<Endpoint, String>,
) -> Result<Client> {
    let listening = || TcpStream::connect_timeout(&DEFAULT, Duration::from_secs(10)).is_ok();
    if named_url(server).is_some() || listening() {
        return connect(server);
    }
    let Endpoint { url, token } = embedded().map_err(Failure::Other)?;
    let mut client = Client::open(Address::parse(&url)?, token, None)?;
    client.embedded = true;
    Ok(client)
}

/// An empty variable counts as unset.
fn named_url(server: &Server) -> Option<&str> {
    server.url.as_deref().filter(|url| !url.trim().is_empty())
}

fn token(server: &Server, address: &Address) -> Result<Option<String>> {
    if let Some(path) = &server.token_file {
        let source = path.display();
        let text =
            read(path).map_err(|it| Failure::Other(format!("cannot read {source}: {it}")))?;
        return tidy(&text, &source.to_string()).map(Some);
    }
    let variable = std::env::var_os("CALOR_TOKEN").unwrap_or_default();
    let variable = variable.to_string_lossy();
    if !variable.trim().is_empty() {
        return tidy(&variable, "CALOR_TOKEN").map(Some);
    }
    let packaged = address.is_default().then(|| read(Path::new(ADMIN_TOKEN)));
    let packaged = packaged
        .and_then(Result::ok)
        .filter(|_| default_port_is_trusted());
    packaged.map(|text| tidy(&text, ADMIN_TOKEN)).transpose()
}

/// While the service is down, any user can listen on its port and collect the token.
fn default_port_is_trusted() -> bool {
    const LISTENING: &str = "0A";
    let service = User::from_name("calor").ok().flatten().map(|user| user.uid);
    let trusted = [Some(Uid::from_raw(0)), Some(Uid::effective()), service];
    let tables = ["tcp", "tcp6"]
        .map(|it| std::fs::read_to_string(format!("/proc/net/{it}")).unwrap_or_default());
    let port = format!(":{:04X}", DEFAULT.port());
    let owners = tables
        .iter()
        .flat_map(|table| table.lines())
        .filter_map(
            |line| match line.split_whitespace().collect::<Vec<_>>()[..] {
                [_, local, _, LISTENING, _, _, _, uid, ..] if local.ends_with(&port) => {
                    Some(uid.parse().ok().map(Uid::from_raw))
                }
                _ => None,
            },
        );
    let owners = Vec::from_iter(owners);
    !owners.is_empty()
        && owners
            .iter()
            .all(|owner| owner.is_some() && trusted.contains(owner))
}

fn read(path: &Path) -> io::Result<String> {
    io::read_to_string(File::open(path)?.take(MAX_TOKEN_BYTES))
}

/// Removes what gets copied along with a token. The message never shows it.
fn tidy(text: &str, source: &str) -> Result<String> {
    let text = text.trim_start_matches('\u{feff}').trim();
    let token = text.strip_prefix("Bearer ").unwrap_or(text);
    if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(Failure::Other(format!(
            "{source} should hold one token and nothing else"
        )));
    }
    Ok(token.into())
}
