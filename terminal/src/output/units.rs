//! Amounts in the units that people think in.

use crate::api::{Metric, Unit};

const TIMES: &[(f64, &str)] = &[(1.0, "ns"), (1e3, "µs"), (1e6, "ms"), (1e9, "s")];
const SIZES: &[(f64, &str)] = &[
    (1.0, "B"),
    (1024.0, "KiB"),
    (1_048_576.0, "MiB"),
    (1_073_741_824.0, "GiB"),
    (1_099_511_627_776.0, "TiB"),
];
const COUNTS: &[(f64, &str)] = &[(1.0, ""), (1e3, "k"), (1e6, "M"), (1e9, "G")];

/// The amount in the smallest of the unit's multiples, and those multiples.
fn multiples(amount: f64, unit: Unit) -> (f64, &'static [(f64, &'static str)]) {
    match unit {
        Unit::Time(step) => (amount * step, TIMES),
        Unit::Bytes => (amount, SIZES),
        Unit::Count => (amount, COUNTS),
        Unit::Percent => (amount, &[(1.0, "%")]),
    }
}

fn rounded(amount: f64, digits: i32) -> String {
    let whole_digits = (amount.log10().floor() as i32).saturating_add(1);
    let decimals = digits.saturating_sub(whole_digits).clamp(0, 3) as usize;
    match format!("{amount:.decimals$}") {
        text if decimals > 0 => text.trim_end_matches('0').trim_end_matches('.').into(),
        text => text,
    }
}

fn scaled(amount: f64, unit: Unit, digits: i32) -> String {
    if amount == 0.0 && unit != Unit::Percent {
        return "0".into();
    }
    let (amount, multiples) = multiples(amount, unit);
    // What would round up to 1000 takes the next multiple.
    let fitting = multiples.iter().rfind(|it| amount >= it.0 * 0.9995);
    let (size, name) = fitting.unwrap_or(&multiples[0]);
    format!("{}{name}", rounded(amount / size, digits))
}

/// To three digits, as for an axis: `1.25ms`, `4KiB`, `12.3k`.
pub(crate) fn short(amount: f64, unit: Unit) -> String {
    scaled(amount, unit, 3)
}

/// As [`short`], but a count keeps all its digits: `12,345`.
pub(crate) fn full(amount: f64, unit: Unit) -> String {
    match unit {
        Unit::Count if amount < 1000.0 => rounded(amount, 3),
        Unit::Count => {
            let mut digits = format!("{amount:.0}");
            for at in (1..digits.len()).rev().skip(2).step_by(3) {
                digits.insert(at, ',');
            }
            digits
        }
        _ => short(amount, unit),
    }
}

/// A metric's value, with what it counts if its unit does not say: `12,345 syscalls`, `4KiB`.
pub(crate) fn counted(amount: f64, metric: &Metric) -> String {
    match full(amount, metric.unit) {
        text if metric.unit == Unit::Count && metric.noun != "value" => {
            format!("{text} {}", metric.noun)
        }
        text => text,
    }
}

/// One value that stands for a bucket, to the two digits that a bucket has.
pub(crate) fn bucket((low, high): (u64, u64), unit: Unit) -> String {
    match unit {
        // Buckets are decimal: 4096 is in the one from 4000, which alone would read 3.9KiB.
        Unit::Bytes => scaled(low.midpoint(high) as f64, unit, 2),
        _ => short(low as f64, unit),
    }
}

/// In the largest multiple that loses nothing, so that it can be typed back.
pub(crate) fn exact(amount: f64, unit: Unit) -> String {
    let (amount, multiples) = multiples(amount, unit);
    let lossless = |it: &&(f64, &str)| amount >= it.0 && (amount * 10.0) % it.0 == 0.0;
    let (size, name) = multiples.iter().rfind(lossless).unwrap_or(&multiples[0]);
    format!("{}{name}", amount / size)
}

/// The two largest parts of a duration: `45s`, `1h30m`, `2d`.
pub(crate) fn duration(seconds: u64) -> String {
    let parts = [
        (seconds / 86_400, 'd'),
        (seconds / 3600 % 24, 'h'),
        (seconds / 60 % 60, 'm'),
        (seconds % 60, 's'),
    ];
    let largest = parts.iter().skip_while(|part| part.0 == 0).take(2);
    let shown = largest.filter(|part| part.0 > 0);
    let text: String = shown
        .map(|(count, name)| format!("{count}{name}"))
        .collect();
    if text.is_empty() { "0s".into() } else { text }
}

pub(crate) fn share(part: f64, whole: f64) -> String {
    format!(
        "{:.1}%",
        if whole > 0.0 {
            100.0 * part / whole
        } else {
            0.0
        }
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_read_as_people_say_them() {
        let nanoseconds = Unit::Time(1.0);
        assert_eq!(short(1_250_000.0, nanoseconds), "1.25ms");
        assert_eq!(short(999_900.0, nanoseconds), "1ms");
        assert_eq!(short(500.0, Unit::Time(1e6)), "500ms");
        assert_eq!(short(1536.0, Unit::Bytes), "1.5KiB");
        assert_eq!(full(1_234_567.0, Unit::Count), "1,234,567");
        assert_eq!(full(123_456.0, Unit::Count), "123,456");
        assert_eq!(full(0.25, Unit::Count), "0.25");
        assert_eq!(full(100.0, Unit::Count), "100");
        assert_eq!(bucket((4000, 4099), Unit::Bytes), "4KiB");
        assert_eq!(exact(4097.0, Unit::Bytes), "4097B");
        assert_eq!(exact(1_500_000.0, nanoseconds), "1.5ms");
        assert_eq!(
            [0, 90, 3601, 172_800].map(duration),
            ["0s", "1m30s", "1h", "2d"]
        );
    }
}
