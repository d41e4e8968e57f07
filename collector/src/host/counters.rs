//! Turns the kernel's running totals into what was added since the previous reading.

use std::collections::HashMap;
use std::time::{Duration, Instant};

/// Rates over a shorter window would be mostly rounding.
pub(crate) const SHORTEST_WINDOW: Duration = Duration::from_millis(200);

/// The totals of one device, cgroup or other source.
pub(crate) struct Totals<T, const N: usize> {
    /// Stays the same when the source is renamed, and is higher for each source created.
    pub(crate) serial: u64,
    pub(crate) source: T,
    pub(crate) totals: [u64; N],
}

#[derive(Default)]
pub(crate) struct Counters<const N: usize> {
    previous: HashMap<u64, [u64; N]>,
    highest_serial: u64,
    read_at: Option<Instant>,
}

/// What each source added, and over how long.
pub(crate) struct Increase<T, const N: usize> {
    pub(crate) window: Duration,
    pub(crate) sources: Vec<(T, [u64; N])>,
}

impl<const N: usize> Counters<N> {
    /// Whether it is too soon after the previous reading to work out a rate.
    pub(crate) fn too_soon(&self, now: Instant) -> bool {
        self.read_at
            .is_some_and(|then| now - then < SHORTEST_WINDOW)
    }

    /// `None` for the first reading.
    pub(crate) fn advance<T>(
        &mut self,
        now: Instant,
        current: Vec<Totals<T, N>>,
    ) -> Option<Increase<T, N>> {
        let totals = current.iter().map(|it| (it.serial, it.totals)).collect();
        let previous = std::mem::replace(&mut self.previous, totals);
        let highest = self.highest_serial;
        self.highest_serial = current.iter().map(|it| it.serial).fold(highest, u64::max);
        let window = now - self.read_at.replace(now)?;
        let increase = |Totals {
                            serial,
                            source,
                            totals,
                        }| {
            // A new source began at zero. One that returns brings a past that is not this window's.
            let unseen = if serial > highest { [0; N] } else { totals };
            let before = previous.get(&serial).unwrap_or(&unseen);
            // A total that fell was reset.
            (
                source,
                std::array::from_fn(|at| totals[at].checked_sub(before[at]).unwrap_or(totals[at])),
            )
        };
        Some(Increase {
            window,
            sources: current.into_iter().map(increase).collect(),
        })
    }
}

impl<T, const N: usize> Increase<T, N> {
    pub(crate) fn per_second(&self, amount: u64) -> u64 {
        (amount as f64 / self.window.as_secs_f64()).round() as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sources_may_come_go_return_and_reset_without_a_false_increase() {
        let mut counters = Counters::default();
        let mut read = |sources: &[(u64, u64)]| {
            let totals = sources.iter().map(|&(serial, total)| Totals {
                serial,
                source: serial,
                totals: [total],
            });
            counters
                .advance(Instant::now(), totals.collect())
                .map(|increase| increase.sources)
        };
        assert_eq!(read(&[(1, 500), (2, 900)]), None);
        assert_eq!(read(&[(1, 510), (3, 7)]), Some(vec![(1, [10]), (3, [7])]));
        assert_eq!(read(&[(1, 4), (2, 5000)]), Some(vec![(1, [4]), (2, [0])]));
        assert_eq!(read(&[(2, 5001)]), Some(vec![(2, [1])]));
    }
}
