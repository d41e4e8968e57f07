//! Turns `--since`, `--until` and `--duration` into whole slots that have passed.

use super::{amount, moment};
use crate::api::{Client, Instrumentation, Series};
use crate::arguments::Period;
use crate::failure::{Failure, Result};
use crate::output::time;
use std::ops::Range;

/// Where an instrumentation stands, by the server's clock.
pub(crate) struct Present {
    pub(crate) now: u64,
    /// The end of the newest complete slot.
    pub(crate) newest: u64,
    pub(crate) granularity: u64,
}

impl Present {
    pub(crate) fn of(client: &Client, it: &Instrumentation) -> Result<Self> {
        let newest = Series::newest_end(client, it)?;
        Ok(Self {
            now: client.now().max(newest),
            newest,
            granularity: it.granularity,
        })
    }
}

pub(crate) fn resolve(period: &Period, at: &Present, default_length: u64) -> Result<Range<u64>> {
    let now = time::local(at.now);
    let moment = |option, typed: &Option<String>| {
        let read = |typed| moment::parse(typed, &now).map_err(|it| it.within(option, typed));
        typed.as_deref().map(read).transpose()
    };
    let (since, until) = (
        moment("--since", &period.since)?,
        moment("--until", &period.until)?,
    );
    let length = period.duration.as_deref();
    let length = length
        .map(|it| amount::seconds("--duration", it))
        .transpose()?;
    let (start, end) = match (since, until, length) {
        (Some(_), Some(_), Some(_)) => {
            let problem = "give at most two of --since, --until and --duration";
            return Err(Failure::Usage(problem.into()));
        }
        (Some(start), Some(end), _) if end <= start => {
            let [start, end] = [start, end].map(time::date_and_clock);
            return Err(Failure::Usage(format!(
                "--until, {end}, is not after --since, {start}"
            )));
        }
        (Some(start), end, length) => {
            let end = end.or(length.map(|length| start + length));
            (start, end.unwrap_or(at.newest))
        }
        (None, end, length) => {
            let end = end.unwrap_or(at.newest).min(at.newest);
            (end.saturating_sub(length.unwrap_or(default_length)), end)
        }
    };
    let start = start - start % at.granularity;
    if start >= at.newest {
        let [start, newest] = [start, at.newest].map(time::date_and_clock);
        return Err(Failure::Usage(format!(
            "there are no values from {start} yet: by the server's clock, the newest ends at {newest}"
        )));
    }
    let end = end.max(start + 1).next_multiple_of(at.granularity);
    Ok(start..end.min(at.newest))
}

#[cfg(test)]
mod tests {
    use super::*;

    const NEWEST: u64 = 1_800_000_000;

    /// How many seconds before the newest slot's end the interval starts and ends.
    fn ago(since: &str, until: &str, duration: &str) -> Result<(u64, u64)> {
        let given = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        let period = Period {
            since: given(since),
            until: given(until),
            duration: given(duration),
        };
        let present = Present {
            now: NEWEST + 3,
            newest: NEWEST,
            granularity: 10,
        };
        resolve(&period, &present, 10).map(|it| (NEWEST - it.start, NEWEST - it.end))
    }

    #[test]
    fn an_interval_is_widened_to_slots_and_cut_at_the_newest() {
        assert_eq!(ago("", "", "").unwrap(), (10, 0));
        assert_eq!(ago("", "", "1m").unwrap(), (60, 0));
        assert_eq!(ago("", "now", "1m").unwrap(), (60, 0));
        assert_eq!(ago("1m ago", "", "").unwrap(), (60, 0));
        assert_eq!(ago("1m ago", "30s ago", "").unwrap(), (60, 20));
        assert_eq!(ago("1m ago", "", "1h").unwrap(), (60, 0));
    }

    #[test]
    fn an_impossible_interval_is_a_usage_error() {
        for (since, until, duration) in [("1m", "2m", ""), ("2m", "1m", "1m"), ("now", "", "")] {
            assert!(matches!(
                ago(since, until, duration),
                Err(Failure::Usage(_))
            ));
        }
    }
}
