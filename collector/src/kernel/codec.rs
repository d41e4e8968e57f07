//! Converts between a discrete field's words in the kernel and its text in the API.

use super::syscall_table::THIS_HOST;
use crate::names;
use calor_model::quoted;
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
    Cpu,
    Errno,
    Syscall,
    OneOf(&'static [(u64, &'static str)]),
}

impl Codec {
    /// How many words the field takes.
    pub(super) fn width(self) -> usize {
        if matches!(self, Self::Name { .. }) {
            2
        } else {
            1
        }
    }

    pub(super) fn decode(self, [word, second]: [u64; 2]) -> String {
        let known = match self {
            Self::Numeric | Self::Decimal => None,
            Self::Name { .. } => {
                let bytes = [word.to_le_bytes(), second.to_le_bytes()].concat();
                bytes.split(|&byte| byte == 0).next().map(names::escape)
            }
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

    /// The words of a predicate's constant. If the field can never have that value, the error says
    /// which values it does have.
    pub(super) fn encode(self, text: &str) -> Result<[u64; 2], String> {
        let plain = text.trim().to_ascii_lowercase();
        let (word, expected) = match self {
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
    let name = names::unescape(text);
    if name.contains(&0) {
        return Err("a name has no NUL byte".into());
    }
    if name.len() > longest {
        let kept = quoted(&names::escape(&name[..longest]));
        return Err(format!("names are cut to {longest} bytes, so try {kept}"));
    }
    let mut padded = [0; 16];
    padded[..name.len()].copy_from_slice(&name);
    let whole = u128::from_le_bytes(padded);
    Ok([whole as u64, (whole >> 64) as u64])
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
        assert_eq!(Codec::Errno.decode(enoent), "ENOENT");
        assert_eq!(Codec::Errno.decode([0, 0]), "0");
        assert_eq!(Codec::Errno.decode([4000, 0]), "4000");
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
            codec.decode(codec.encode("systemd-journal").unwrap()),
            "systemd-journal"
        );
    }
}
