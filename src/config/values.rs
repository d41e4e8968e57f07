//! Reads a setting's value, in any of the ways in which people write it.

use super::tree::{Content, Node, Origin};
use crate::failure::Failure;
use calor_model::{Units, parse_seconds};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::PathBuf;

const DEFAULT_PORT: u16 = 23181;
pub(super) const DEFAULT_ADDRESS: SocketAddr =
    SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), DEFAULT_PORT);

impl Node {
    /// `parse` gives what it would have accepted, if it fails.
    pub(super) fn parse<T, E: std::fmt::Display>(
        &self,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> Result<T, Failure> {
        match &self.content {
            Content::Text(text) | Content::Plain(text) => {
                parse(text).map_err(|accepted| self.wrong(accepted))
            }
            _ => Err(self.wrong("a single value")),
        }
    }

    pub(super) fn text(&self) -> Result<String, Failure> {
        self.parse(|text| {
            Some(text.trim())
                .filter(|it| !it.is_empty())
                .map(Into::into)
                .ok_or("some text")
        })
    }

    /// In a file, a relative path starts from that file's directory.
    pub(super) fn path(&self) -> Result<PathBuf, Failure> {
        let path = self.text()?;
        // A shell leaves this alone in quotes, and a file has no shell.
        if let Some((rest, home)) = path.strip_prefix("~/").zip(std::env::home_dir()) {
            return Ok(home.join(rest));
        }
        Ok(match &self.origin {
            Origin::File(file, _) => file.parent().unwrap_or(file).join(path),
            Origin::Elsewhere => path.into(),
        })
    }

    pub(super) fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T, Failure> {
        self.parse(|text| {
            let chosen = choices
                .iter()
                .find(|it| it.0.eq_ignore_ascii_case(text.trim()));
            chosen.map(|it| it.1).ok_or_else(|| {
                choices
                    .iter()
                    .map(|it| it.0)
                    .collect::<Vec<_>>()
                    .join(" or ")
            })
        })
    }

    pub(super) fn boolean(&self) -> Result<bool, Failure> {
        self.choice(&[("true", true), ("false", false)])
    }

    pub(super) fn whole(&self, range: RangeInclusive<u64>) -> Result<u64, Failure> {
        let accepted = format!("a whole number from {} to {}", range.start(), range.end());
        self.quantity(Units(&[]), range, &accepted)
    }

    pub(super) fn seconds(&self, range: RangeInclusive<u64>) -> Result<u64, Failure> {
        let accepted = format!(
            "whole seconds from {} to {}, or such a time with its unit, as in \"10m\"",
            range.start(),
            range.end()
        );
        // 0.1 minutes are whole seconds, though not in binary arithmetic.
        let is_whole = |seconds: &f64| *seconds >= 0.0 && (seconds - seconds.round()).abs() < 1e-6;
        self.parse(|text| {
            let seconds = parse_seconds(text)
                .filter(is_whole)
                .map(|it| it.round() as u64);
            seconds.filter(|it| range.contains(it)).ok_or(&accepted)
        })
    }

    pub(super) fn bytes(&self, least: u64) -> Result<u64, Failure> {
        let accepted = format!("a size such as \"512MiB\", of {} KiB or more", least >> 10);
        self.quantity(Units::SIZES, least..=1 << 60, &accepted)
    }

    fn quantity(
        &self,
        units: Units,
        range: RangeInclusive<u64>,
        accepted: &str,
    ) -> Result<u64, Failure> {
        let parse = |text: &str| {
            let text = text.trim().to_ascii_lowercase();
            let number = text.trim_end_matches(|it: char| it.is_ascii_alphabetic());
            let each = match &text[number.len()..] {
                "" => 1.0,
                unit => units.size_of(unit)?,
            };
            let amount = number.trim().parse::<f64>().ok()? * each;
            // 0.1 GiB is no whole number of bytes, but a count of 0.5 must not become none.
            (amount >= 0.0 && (amount.fract() == 0.0 || each > 1.0))
                .then_some(amount.round() as u64)
        };
        self.parse(|text| parse(text).filter(|it| range.contains(it)).ok_or(accepted))
    }

    /// A list, or one string with commas.
    pub(super) fn list(&self) -> Result<Vec<Self>, Failure> {
        let item = |text: &str| Self {
            content: Content::Text(text.into()),
            ..self.clone()
        };
        match &self.content {
            Content::List(items) => Ok(items.clone()),
            Content::Text(text) => Ok(text
                .split(',')
                .map(str::trim)
                .filter(|it| !it.is_empty())
                .map(item)
                .collect()),
            _ => Err(self.wrong("a list of strings")),
        }
    }

    /// A table as the JSON that says the same.
    pub(super) fn json(&self) -> String {
        let string = |text: &str| serde_json::to_string(text).unwrap_or_default();
        match &self.content {
            Content::Text(text) => string(text),
            Content::Plain(text) => text.clone(),
            Content::List(items) => format!(
                "[{}]",
                items.iter().map(Self::json).collect::<Vec<_>>().join(",")
            ),
            Content::Table(members) => {
                let members = members
                    .iter()
                    .map(|(key, node)| format!("{}:{}", string(key), node.json()));
                format!("{{{}}}", members.collect::<Vec<_>>().join(","))
            }
        }
    }
}

/// The name of a token or of a standing instrumentation.
pub(crate) fn parse_name(text: &str) -> Result<String, &'static str> {
    let allowed = |it: char| it.is_ascii_alphanumeric() || "-_".contains(it);
    let name =
        Some(text.trim()).filter(|it| (1..=64).contains(&it.len()) && it.chars().all(allowed));
    name.map(Into::into)
        .ok_or("a name of up to 64 letters, digits, hyphens and underscores")
}

pub(super) fn parse_origin(text: &str) -> Result<String, &'static str> {
    let origin = text.trim().trim_end_matches('/').to_ascii_lowercase();
    let host = origin
        .strip_prefix("https://")
        .or(origin.strip_prefix("http://"));
    let is_host = host.is_some_and(|host| !host.is_empty() && !host.contains(['/', '*', ' ']));
    is_host
        .then_some(origin)
        .ok_or("one site's scheme and host, such as https://dash.example")
}

/// Takes an address with its port, or either alone.
pub(super) fn parse_address(text: &str) -> Result<SocketAddr, &'static str> {
    let loopback = IpAddr::from(Ipv4Addr::LOCALHOST);
    let text = text
        .trim()
        .to_ascii_lowercase()
        .replace("localhost", &loopback.to_string());
    text.parse()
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
        .map_err(|_| "an address and a port, such as 127.0.0.1:23181 or [::1]:23181")
}

pub(super) fn parse_resolver(text: &str) -> Result<SocketAddr, &'static str> {
    let text = text.trim();
    let alone = || {
        text.trim_matches(['[', ']'])
            .parse()
            .map(|ip| SocketAddr::new(ip, 53))
    };
    text.parse()
        .or_else(|_| alone())
        .map_err(|_| "an IP address, perhaps with a port")
}

pub(super) fn parse_hostname(text: &str) -> Result<String, String> {
    let name = text.trim();
    if name.is_empty() || name.len() > 255 || name.contains(char::is_control) {
        return Err("1 to 255 bytes of printable text".into());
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
}
