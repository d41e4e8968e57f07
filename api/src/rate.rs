//! Limits on how often something may be asked for.

use calor_history::{MINUTE, SECOND, Time};
use std::collections::{HashMap, VecDeque};
use std::hash::Hash;
use std::sync::{Mutex, PoisonError};

/// Counts each asker's requests of the last minute, by the second. The usual asker is a token's
/// name, which on an open server is `None` for all.
#[derive(Default)]
pub(crate) struct Rate<Asker = Option<String>>(Mutex<HashMap<Asker, Seconds>>);

/// Oldest first, each with its requests.
type Seconds = VecDeque<(Time, u64)>;

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Allowance {
    pub(crate) is_granted: bool,
    pub(crate) remaining: u64,
    /// When the oldest request stops counting.
    pub(crate) reset: Time,
}

impl<Asker: Clone + Eq + Hash> Rate<Asker> {
    /// A request that is not granted does not count.
    pub(crate) fn ask(&self, asker: &Asker, per_minute: u64, now: Time) -> Allowance {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let second = now - now % SECOND;
        // Those of the future are from before the clock was set back.
        let counts = |it: &(Time, u64)| (second - MINUTE + 1..=second).contains(&it.0);
        if all.len() == all.capacity() {
            all.retain(|_, seconds| seconds.iter().any(counts));
            all.reserve(1);
        }
        let seconds = all.entry(asker.clone()).or_default();
        seconds.retain(counts);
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
    pub(crate) fn seconds_to_wait(&self, now: Time) -> u8 {
        ((self.reset - now + SECOND - 1) / SECOND) as u8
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

    #[test]
    fn askers_that_have_gone_are_forgotten() {
        let rate = Rate::default();
        for second in 0..10_000 {
            assert!(rate.ask(&second, 1, second * SECOND).is_granted);
            assert!(
                !rate
                    .ask(&(second - 59).max(0), 1, second * SECOND)
                    .is_granted
            );
        }
        assert!(rate.0.lock().unwrap().len() < 500);
    }
}
