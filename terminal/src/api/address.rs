//! A server's URL, from the forms in which people type it.

use crate::failure::{Failure, Result};
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use ureq::http::Uri;

pub(super) const DEFAULT: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 23181);

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Address {
    pub(super) secure: bool,
    host: String,
    port: Option<u16>,
    /// Where a reverse proxy has put the server. Empty, or with no slash at its end.
    path: String,
}

impl Address {
    pub(super) fn parse(typed: &str) -> Result<Self> {
        let typed = typed.trim();
        if typed.contains('@') {
            // Not echoed: it may hold a password.
            let advice = "the URL cannot hold a user or a password; put a token in CALOR_TOKEN";
            return Err(Failure::Usage(advice.into()));
        }
        Self::read(typed).ok_or_else(|| {
            Failure::Usage(format!(
                "{typed:?} is not a server's URL, such as http://{DEFAULT} or https://db1:23181"
            ))
        })
    }

    fn read(typed: &str) -> Option<Self> {
        let (secure, default_port, rest) = match typed.split_once("://") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("https") => (true, None, rest),
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("http") => (false, None, rest),
            Some(_) => return None,
            None => (false, Some(DEFAULT.port()), typed),
        };
        let uri: Uri = match rest.trim_start_matches(':').parse::<u16>() {
            Ok(port) => format!("http://{}:{port}", DEFAULT.ip()),
            Err(_) => format!("http://{rest}"),
        }
        .parse()
        .ok()?;
        let host = uri.host().filter(|host| !host.is_empty())?;
        let port = match uri.authority()?.as_str().strip_prefix(host)? {
            "" => default_port,
            port => Some(port.strip_prefix(':')?.parse().ok()?),
        };
        // People paste the catalogue's address, or the console's.
        let path = uri.path().trim_end_matches('/');
        let pasted = ["/ca", "/console"].iter();
        let root = pasted.filter_map(|end| path.strip_suffix(end)).next();
        Some(Self {
            secure,
            host: host.to_ascii_lowercase(),
            port,
            path: root.unwrap_or(path).into(),
        })
    }

    pub(super) fn is_loopback(&self) -> bool {
        let ip = self.host.trim_matches(['[', ']']).parse::<IpAddr>();
        self.host == "localhost" || ip.is_ok_and(|ip| ip.to_canonical().is_loopback())
    }

    pub(super) fn is_default(&self) -> bool {
        self.to_string() == format!("http://{DEFAULT}")
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.secure { "https" } else { "http" };
        let port = self.port.map(|port| format!(":{port}")).unwrap_or_default();
        write!(f, "{scheme}://{}{port}{}", self.host, self.path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_may_be_abbreviated_or_pasted_from_a_browser() {
        for (typed, meant) in [
            ("db1", "http://db1:23181"),
            (" DB1:80 ", "http://db1:80"),
            (":8080", "http://127.0.0.1:8080"),
            ("[::1]", "http://[::1]:23181"),
            ("HTTPS://db1/", "https://db1"),
            ("http://db1:1/ca/", "http://db1:1"),
            ("https://db1/calor/console/#x", "https://db1/calor"),
        ] {
            assert_eq!(Address::parse(typed).unwrap().to_string(), meant);
        }
    }

    #[test]
    fn what_is_no_url_is_refused_without_showing_a_password() {
        for typed in ["ftp://db1", "http://", "a b", "db1:99999", "u:secret@db1"] {
            let message = Address::parse(typed).unwrap_err().to_string();
            assert!(message.contains("URL") && !message.contains("secret"));
        }
    }

    #[test]
    fn loopback_is_known_in_all_its_spellings() {
        for typed in ["LocalHost", "127.9.9.9", "[::1]", "[::ffff:127.0.0.1]"] {
            assert!(Address::parse(typed).unwrap().is_loopback(), "{typed}");
        }
        assert!(!Address::parse("localhost.example").unwrap().is_loopback());
    }
}
