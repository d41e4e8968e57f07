//! Converts between a discrete field's words in the kernel and its text in the API.

use super::labels::{Label, Texts};
use super::syscall_table::THIS_HOST;
use crate::host::inode;
use crate::names::{Spelling, UNKNOWN};
use calor_abi::event::NOBODY;
use calor_model::{Comparison, Constant, quoted};
use std::net::{IpAddr, Ipv6Addr};
use std::path::Path;
use syscalls::Errno;

const MAX_ERRNO: i32 = 4095;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Codec {
    /// A numeric field: the word is its value.
    Numeric,
    /// An identifier, such as a pid.
    Decimal,
    /// Bytes, in two words.
    Name {
        longest: usize,
    },
    Label(Label),
    /// An IP address, in two words.
    Address,
    /// A network namespace.
    TcpStack,
    Cpu,
    Errno,
    Syscall,
    OneOf(&'static [(u64, &'static str)]),
}

impl Codec {
    /// How many words the field takes.
    pub(super) fn width(self) -> usize {
        if matches!(self, Self::Name { .. } | Self::Address) {
            2
        } else {
            1
        }
    }

    pub(super) fn decode(self, [word, second]: [u64; 2], texts: Option<&Texts>) -> String {
        let bytes = (u128::from(second) << 64 | u128::from(word)).to_le_bytes();
        let known = match self {
            Self::Address => Some(Ipv6Addr::from(bytes).to_canonical().to_string()),
            _ if [word, second][..self.width()]
                .iter()
                .all(|&word| word == NOBODY) =>
            {
                Some(UNKNOWN.into())
            }
            Self::Label(label) => texts
                .and_then(|texts| label.decode(word, texts))
                .or(Some(UNKNOWN.into())),
            Self::TcpStack => Some(tcp_stack(word)),
            Self::Numeric | Self::Decimal => None,
            Self::Name { .. } => bytes
                .split(|&byte| byte == 0)
                .next()
                .map(|name| Spelling::Plain.escape(name)),
            Self::Cpu => Some(format!("cpu{word}")),
            Self::Errno => Errno::new(word as i32).name().map(str::to_owned),
            Self::Syscall => Some(THIS_HOST.name(word)),
            Self::OneOf(values) => values
                .iter()
                .find(|it| it.0 == word)
                .map(|it| it.1.to_owned()),
        };
        known.unwrap_or_else(|| word.to_string())
    }

    /// A warning if the comparison's field can never have its constant.
    pub(crate) fn warning(self, comparison: &Comparison) -> Option<String> {
        let constant @ Constant::Text(text) = comparison.constant() else {
            return None;
        };
        Some(format!(
            "{} is never {constant}: {}",
            comparison.field().name,
            self.encode(text).err()?
        ))
    }

    /// The words of a predicate's constant. If the field can never have that value, the error says
    /// which values it does have.
    pub(super) fn encode(self, text: &str) -> Result<[u64; 2], String> {
        let plain = text.trim().to_ascii_lowercase();
        let (word, expected) = match self {
            _ if text == UNKNOWN => return Ok([NOBODY; 2]),
            Self::Label(label) => return Ok([label.encode(text), 0]),
            Self::Address => return encode_address(&plain),
            Self::TcpStack => {
                let number = plain
                    .strip_prefix("tcp")
                    .and_then(|number| number.parse().ok());
                (
                    number.map(|it| if it == 0 { own_network() } else { it }),
                    "tcp0, or tcp and a namespace's inode number".into(),
                )
            }
            Self::Name { longest } => return encode_name(text, longest),
            Self::Numeric | Self::Decimal => (plain.parse().ok(), "decimal numbers".into()),
            Self::Cpu => {
                let number = plain.strip_prefix("cpu").unwrap_or(&plain);
                (number.parse().ok(), "cpu0, cpu1 and so on".into())
            }
            Self::Errno => (encode_errno(&plain), "0 and names such as ENOENT".into()),
            Self::Syscall => (
                THIS_HOST.word(&plain),
                "names such as openat or getpid:32".into(),
            ),
            Self::OneOf(values) => {
                let names: Vec<_> = values.iter().map(|it| it.1).collect();
                (
                    values.iter().find(|it| it.1 == plain).map(|it| it.0),
                    names.join(", "),
                )
            }
        };
        word.map(|word| [word, 0])
            .ok_or_else(|| format!("its values are {expected}"))
    }
}

fn encode_name(text: &str, longest: usize) -> Result<[u64; 2], String> {
    let name = Spelling::Plain.unescape(text);
    if name.contains(&0) {
        return Err("a name has no NUL byte".into());
    }
    if name.len() > longest {
        let kept = quoted(&Spelling::Plain.escape(&name[..longest]));
        return Err(format!("names are cut to {longest} bytes, so try {kept}"));
    }
    let mut padded = [0; 16];
    padded[..name.len()].copy_from_slice(&name);
    Ok(as_words(padded))
}

fn as_words(bytes: [u8; 16]) -> [u64; 2] {
    let whole = u128::from_le_bytes(bytes);
    [whole as u64, (whole >> 64) as u64]
}

fn encode_address(text: &str) -> Result<[u64; 2], String> {
    match text.trim_matches(['[', ']']).parse() {
        Ok(IpAddr::V4(address)) => Ok(as_words(address.to_ipv6_mapped().octets())),
        Ok(IpAddr::V6(address)) => Ok(as_words(address.octets())),
        Err(_) => Err("its values are IP addresses, without a port or a prefix length".into()),
    }
}

fn own_network() -> u64 {
    inode(Path::new("/proc/self/ns/net"))
}

/// The name of a network namespace, given its inode number.
pub(crate) fn tcp_stack(namespace: u64) -> String {
    format!(
        "tcp{}",
        if namespace == own_network() {
            0
        } else {
            namespace
        }
    )
}

fn encode_errno(text: &str) -> Option<u64> {
    let name = match text {
        "ewouldblock" => "eagain",
        "enotsup" => "eopnotsupp",
        name => name,
    };
    let named = |&number: &i32| {
        Errno::new(number)
            .name()
            .is_some_and(|it| it.eq_ignore_ascii_case(name))
    };
    text.parse()
        .ok()
        .or_else(|| (1..=MAX_ERRNO).find(named).map(|number| number as u64))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errnos_have_libcs_numbers_however_they_are_typed() {
        let enoent = [libc::ENOENT as u64, 0];
        assert_eq!(Codec::Errno.decode(enoent, None), "ENOENT");
        assert_eq!(Codec::Errno.decode([0, 0], None), "0");
        assert_eq!(Codec::Errno.decode([4000, 0], None), "4000");
        for text in ["ENOENT", "enoent", " 2"] {
            assert_eq!(Codec::Errno.encode(text), Ok(enoent));
        }
        assert_eq!(
            Codec::Errno.encode("EWOULDBLOCK"),
            Ok([libc::EWOULDBLOCK as u64, 0])
        );
    }

    #[test]
    fn a_name_that_the_kernel_would_cut_is_pointed_out() {
        let codec = Codec::Name { longest: 15 };
        assert!(
            codec
                .encode("systemd-journald")
                .unwrap_err()
                .contains("\"systemd-journal\"")
        );
        assert_eq!(
            codec.decode(codec.encode("systemd-journal").unwrap(), None),
            "systemd-journal"
        );
    }
}
