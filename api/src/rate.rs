//! Limits on how often a token may ask.

use calor_history::{MINUTE, SECOND, Time};
use std::collections::{HashMap, VecDeque};
use std::sync::{Mutex, PoisonError};

/// Counts each token's requests of the last minute, by the second.
#[derive(Default)]
pub(crate) struct Rate(Mutex<HashMap<Option<String>, Seconds>>);

/// Oldest first, each with its requests.
type Seconds = VecDeque<(Time, u64)>;

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Allowance {
    pub(crate) is_granted: bool,
    pub(crate) remaining: u64,
    /// When the oldest request stops counting.
    pub(crate) reset: Time,
}

impl Rate {
    /// A request that is not granted does not count. An open server's all have the token `None`.
    pub(crate) fn ask(&self, token: &Option<String>, per_minute: u64, now: Time) -> Allowance {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (seconds, second) = (all.entry(token.clone()).or_default(), now - now % SECOND);
        // Those of the future are from before the clock was set back.
        seconds.retain(|it| (second - MINUTE + 1..=second).contains(&it.0));
        let used: u64 = seconds.iter().map(|it| it.1).sum();
        match seconds.back_mut() {
            _ if used >= per_minute => {}
            Some(latest) if latest.0 == second => latest.1 += 1,
            _ => seconds.push_back((second, 1)),
        }
        Allowance {
            is_granted: used < per_minute,
            remaining: per_minute.saturating_sub(used + 1),
            reset: seconds.front().map_or(second, |it| it.0) + MINUTE,
        }
    }
}

impl Allowance {
    pub(crate) fn seconds_to_wait(&self, now: Time) -> i64 {
        (self.reset - now + SECOND - 1) / SECOND
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_minute_has_more_than_its_share_and_tokens_count_apart() {
        let (rate, [one, other]) = (
            Rate::default(),
            ["one", "other"].map(|it| Some(it.to_owned())),
        );
        let granted = |token, second| rate.ask(token, 2, second * SECOND).is_granted;
        let seconds = [50, 59, 61, 109, 110, 111, 119];
        assert_eq!(
            seconds.map(|it| granted(&one, it)),
            [true, true, false, false, true, false, true]
        );
        assert!(granted(&other, 119));
        let refusal = rate.ask(&one, 2, 120 * SECOND);
        assert_eq!(
            (refusal.remaining, refusal.seconds_to_wait(120 * SECOND)),
            (0, 50)
        );
    }
}
