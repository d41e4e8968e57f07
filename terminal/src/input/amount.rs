//! Numbers with units: `1.5ms`, `4KiB`, `1h30m`, `80%`.

use super::{Mistake, nearest};
use crate::api::Unit;
use crate::failure::Result;
use calor_model::Units;

const COUNTS: Units = Units(&[("k", 1e3), ("m", 1e6), ("g", 1e9)]);
const PERCENTAGES: Units = Units(&[("% percent", 1.0)]);

/// The amount in steps of `unit`, which is also what a bare number counts.
pub(crate) fn parse(text: &str, unit: Unit) -> Result<f64, Mistake> {
    let (suffixes, step, accepted) = match unit {
        Unit::Time(step) => (
            Units::TIMES,
            step,
            "a time takes ns, us, ms, s, m, h, d, w or y",
        ),
        Unit::Bytes => (Units::SIZES, 1.0, "a size takes B, KiB, MiB, GiB or TiB"),
        Unit::Count => (COUNTS, 1.0, "a number may end in k, M or G"),
        Unit::Percent => (PERCENTAGES, 1.0, "a percentage may end in %"),
    };
    let skip_spaces = |at: usize| text.len() - text[at..].trim_start().len();
    let (first, mut sum) = (skip_spaces(0), 0.0);
    let mut at = first;
    loop {
        let (number, end) = number(text, at, accepted)?;
        let from = skip_spaces(end);
        let letters = text[from..].find(|it: char| !it.is_alphabetic() && it != '%');
        let to = letters.map_or(text.len(), |length| from + length);
        let (suffix, next) = (text[from..to].to_lowercase(), skip_spaces(to));
        sum += match suffixes.size_of(&suffix) {
            Some(size) => number * size / step,
            None if suffix.is_empty() && at == first && next == text.len() => number,
            None if text[from..].starts_with(',') => {
                let advice = "write 1000 for a thousand, and 1.5 for one and a half";
                return Err(Mistake::new(from..from + 1, "a comma in a number", advice));
            }
            None if suffix.is_empty() => {
                return Err(Mistake::new(at..end, "this number has no unit", accepted));
            }
            None => {
                let advice =
                    match nearest(&suffix, suffixes.spellings()).filter(|_| suffix.len() > 3) {
                        Some(name) => format!("did you mean {name}?"),
                        None => accepted.into(),
                    };
                let problem = format!("\"{}\" is not a unit here", &text[from..to]);
                return Err(Mistake::new(from..to, problem, advice));
            }
        };
        if next == text.len() {
            break;
        }
        at = next;
    }
    if sum >= u64::MAX as f64 {
        return Err(Mistake::new(
            first..text.len(),
            "too large",
            "the limit is 2^64",
        ));
    }
    // 1.1ms is a whole number of nanoseconds, though not in binary arithmetic.
    let whole = (sum - sum.round()).abs() <= sum * 1e-14;
    Ok(if whole { sum.round() } else { sum })
}

/// The number at `at`, and where it ends.
fn number(text: &str, at: usize, accepted: &str) -> Result<(f64, usize), Mistake> {
    let run = |from: usize, more: &str| {
        let length = text[from..].find(|it: char| !it.is_ascii_digit() && !more.contains(it));
        length.map_or(text.len(), |length| from + length)
    };
    let mut end = run(at, "._");
    if text[end..].starts_with(['e', 'E']) {
        let digits = end + 1 + usize::from(text[end + 1..].starts_with(['+', '-']));
        if run(digits, "") > digits {
            end = run(digits, "");
        }
    }
    match text[at..end].replace('_', "").parse() {
        Ok(number) => Ok((number, end)),
        Err(_) if text[at..].starts_with(['-', '−']) => Err(Mistake::new(
            at..text.len(),
            "a negative amount",
            "expected 0 or more",
        )),
        Err(_) => Err(Mistake::new(at..text.len(), "expected a number", accepted)),
    }
}

/// An option's duration, which is a whole number of seconds above 0.
pub(crate) fn seconds(option: &str, typed: &str) -> Result<u64> {
    let checked = parse(typed, Unit::SECONDS).and_then(|seconds| {
        if seconds.fract() == 0.0 && (1.0..=u32::MAX.into()).contains(&seconds) {
            return Ok(seconds as u64);
        }
        let advice = "expected whole seconds from 1s to a century, such as 30s, 10m or 1h30m";
        Err(Mistake::new(
            0..typed.len(),
            "not a usable duration",
            advice,
        ))
    });
    checked.map_err(|mistake| mistake.within(option, typed))
}

#[cfg(test)]
mod tests {
    use super::*;

    const NANOSECONDS: Unit = Unit::Time(1.0);

    #[test]
    fn every_spelling_of_an_amount_is_the_same_number() {
        for (unit, meant, spellings) in [
            (
                NANOSECONDS,
                1_100_000.0,
                "1.1ms|1100us|1100µs|1100μs|1.1 MS| 1_100_000 |1.1e6|.0011s",
            ),
            (Unit::Time(1e6), 500.0, "500|500ms|0.5s"),
            (
                Unit::SECONDS,
                5400.0,
                "5400|90m|1h30m|1 hour 30 minutes|1.5H",
            ),
            (Unit::Bytes, 4096.0, "4096|4096B|4k|4K|4KiB|4 kib|4kB"),
            (Unit::Percent, 80.0, "80|80%|80 %"),
            (Unit::Count, 2500.0, "2500|2.5k"),
        ] {
            for typed in spellings.split('|') {
                assert_eq!(parse(typed, unit).unwrap(), meant, "{typed}");
            }
        }
    }

    #[test]
    fn a_wrong_amount_is_marked_where_it_goes_wrong() {
        for (typed, marked) in [
            ("4KiB", "KiB"),
            ("1,5ms", ","),
            ("1h30", "30"),
            ("-1ms", "-1ms"),
            ("fast", "fast"),
            ("1.2.3s", "1.2.3s"),
            ("1e99", "1e99"),
            ("", ""),
        ] {
            assert_eq!(&typed[parse(typed, NANOSECONDS).unwrap_err().place], marked);
        }
    }
}
