//! Units of time and size, as people type them in settings, on the command line and in requests.

/// Each unit's spellings in lower case, with spaces between them, and its size.
#[derive(Clone, Copy)]
pub struct Units(pub &'static [(&'static str, f64)]);

impl Units {
    /// In nanoseconds.
    pub const TIMES: Self = Self(&[
        ("ns nsec nsecs nanosecond nanoseconds", 1.0),
        // The micro sign, and the Greek letter that looks the same.
        (
            "us \u{b5}s \u{3bc}s usec usecs microsecond microseconds",
            1e3,
        ),
        ("ms msec msecs millisecond milliseconds", 1e6),
        ("s sec secs second seconds", 1e9),
        ("m min mins minute minutes", 60e9),
        ("h hr hrs hour hours", 3600e9),
        ("d dy dys day days", 86_400e9),
        ("w wk wks week weeks", 604_800e9),
        ("y yr yrs year years", 365.0 * 86_400e9),
    ]);
    /// All binary: who compares a request's size with 4kB means 4096.
    pub const SIZES: Self = Self(&[
        ("b byte bytes", 1.0),
        ("k kb ki kib", (1u64 << 10) as f64),
        ("m mb mi mib", (1u64 << 20) as f64),
        ("g gb gi gib", (1u64 << 30) as f64),
        ("t tb ti tib", (1u64 << 40) as f64),
    ]);

    pub fn spellings(self) -> impl Iterator<Item = &'static str> + Clone {
        self.0.iter().flat_map(|unit| unit.0.split(' '))
    }

    pub fn size_of(self, spelling: &str) -> Option<f64> {
        let is_it = |unit: &&(&str, f64)| unit.0.split(' ').any(|it| it == spelling);
        self.0.iter().find(is_it).map(|unit| unit.1)
    }
}

/// The seconds of `90`, `1.5m`, `1 hour 30 minutes`, `-2 days`, `0:30:00` or `7 days, 0:00:00`.
pub fn parse_seconds(text: &str) -> Option<f64> {
    let text = text.trim().to_lowercase();
    if let Ok(seconds) = text.parse::<f64>() {
        return seconds.is_finite().then_some(seconds);
    }
    let sign = if text.starts_with('-') { -1.0 } else { 1.0 };
    let (mut rest, mut seconds) = (
        text.strip_prefix(['-', '+']).unwrap_or(&text).trim_start(),
        None,
    );
    while !rest.is_empty() {
        let number = take_while(&mut rest, |it| it.is_ascii_digit() || ".:".contains(it));
        let unit = take_while(&mut rest, char::is_alphabetic);
        let part =
            if unit.is_empty() && rest.is_empty() && (1..=2).contains(&number.matches(':').count())
            {
                let mut places = number.split(':').map(|it| it.parse::<f64>().ok());
                places.try_fold(0.0, |sum, place| Some(sum * 60.0 + place?))?
            } else {
                number.parse::<f64>().ok()? * (Units::TIMES.size_of(unit)? / 1e9)
            };
        *seconds.get_or_insert(0.0) += part;
        rest = rest.strip_prefix(',').unwrap_or(rest).trim_start();
    }
    seconds
        .map(|it| sign * it)
        .filter(|it: &f64| it.is_finite())
}

/// Takes the spaces after it too.
fn take_while<'a>(text: &mut &'a str, belongs: impl Fn(char) -> bool) -> &'a str {
    let (taken, rest) = text.split_at(text.find(|it| !belongs(it)).unwrap_or(text.len()));
    *text = rest.trim_start();
    taken
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_its_seconds_and_nonsense_none() {
        for (text, seconds) in [
            (" 90 ", 90.0),
            ("1.5m", 90.0),
            ("1 Hour 30 minutes", 5400.0),
            ("1h30m", 5400.0),
            ("- 2 days", -172_800.0),
            ("+10 min", 600.0),
            ("1:30", 90.0),
            ("0:01:01.5", 61.5),
            ("7 days, 0:00:00", 604_800.0),
            ("250ms", 0.25),
        ] {
            assert_eq!(parse_seconds(text), Some(seconds), "{text}");
        }
        for text in [
            "",
            "-",
            "h",
            "1 shenanigan",
            "1h30",
            "1:2:3:4",
            "nan",
            "inf",
            "1::2",
            "2014-01-01",
        ] {
            assert_eq!(parse_seconds(text), None, "{text}");
        }
    }
}
