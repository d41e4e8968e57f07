//! Works out which intervals a request for values means.

use calor_model::Invalid;

/// The Unix seconds `start..start + duration`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interval {
    pub start: u64,
    pub duration: u64,
}

impl Interval {
    pub fn end(self) -> u64 {
        self.start + self.duration
    }

    fn shifted(self, intervals: u64) -> Self {
        Self {
            start: self.start + intervals * self.duration,
            ..self
        }
    }
}

/// The time parameters, as a request gave them. Each is at most [`Self::LATEST`].
#[derive(Clone, Copy, Debug, Default)]
pub struct TimeRequest {
    pub start_time: Option<u64>,
    pub end_time: Option<u64>,
    pub duration: Option<u64>,
    pub ndatapoints: Option<u64>,
}

/// Consecutive intervals of whole slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    requested: Interval,
    first: Interval,
    points: u64,
}

impl TimeRequest {
    /// The end of the year 9999.
    pub const LATEST: u64 = 253_402_300_800;

    /// `newest` is where the reply ends if the request gives no time. It may cover `most` slots.
    pub fn resolve(
        self,
        granularity: u64,
        default_duration: u64,
        newest: u64,
        most: u64,
    ) -> Result<Window, Invalid> {
        let points = self.ndatapoints.unwrap_or(1);
        let duration = self.duration.unwrap_or(default_duration);
        let requested = match (self.start_time, self.end_time) {
            (Some(start), Some(end)) if end <= start => {
                return Err(Invalid::expected(
                    "end_time",
                    end,
                    format!("a time after start_time {start}"),
                ));
            }
            (Some(start), Some(end)) if self.duration.is_some_and(|it| it != end - start) => {
                let accepted = format!("{}, the time from start_time to end_time", end - start);
                return Err(Invalid::expected("duration", duration, accepted));
            }
            (Some(start), Some(end)) => Interval {
                start,
                duration: end - start,
            },
            (Some(start), None) => Interval { start, duration },
            (None, Some(end)) => {
                let too_long =
                    || Invalid::expected("duration", duration, format!("at most end_time, {end}"));
                Interval {
                    start: end.checked_sub(duration).ok_or_else(too_long)?,
                    duration,
                }
            }
            (None, None) => {
                let span = duration
                    .next_multiple_of(granularity)
                    .saturating_mul(points);
                Interval {
                    start: newest.saturating_sub(span),
                    duration,
                }
            }
        };
        let (start, end) = (
            requested.start - requested.start % granularity,
            requested.end().next_multiple_of(granularity),
        );
        let whole = requested.duration.next_multiple_of(granularity);
        // An interval that the request spells out is covered. Where it gives a step, or leaves the
        // length to us, covering both ends would add a slot to each point and make a series drift.
        let first = match (self.start_time, self.end_time) {
            (Some(_), Some(_)) => Interval {
                start,
                duration: end - start,
            },
            _ if self.duration.is_some() && points == 1 => Interval {
                start,
                duration: end - start,
            },
            (None, Some(_)) => Interval {
                start: end.saturating_sub(whole),
                duration: whole,
            },
            (_, None) => Interval {
                start,
                duration: whole,
            },
        };

        // Judged before rounding, so that a request of the longest length may start at any time.
        let (slots, longest) = (requested.duration.div_ceil(granularity), most * granularity);
        if slots > most {
            let accepted = format!("at most {longest} ({most} x granularity)");
            return Err(Invalid::expected("duration", requested.duration, accepted));
        }
        if slots.saturating_mul(points) > most {
            let accepted = format!(
                "at most {} at this duration ({most} slots in all)",
                most / slots
            );
            return Err(Invalid::expected("ndatapoints", points, accepted));
        }
        Ok(Window {
            requested,
            first,
            points,
        })
    }
}

impl Window {
    /// Each point as it was requested, and as rounded to whole slots.
    pub fn points(self) -> impl ExactSizeIterator<Item = (Interval, Interval)> {
        (0..self.points as usize).map(move |index| {
            (
                self.requested.shifted(index as u64),
                self.first.shifted(index as u64),
            )
        })
    }

    /// All the points together.
    pub fn whole(self) -> Interval {
        Interval {
            duration: self.first.duration * self.points,
            ..self.first
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Resolves `[start_time, duration, end_time, ndatapoints]`, with 0 for absent, at granularity 10.
    fn resolve(given: [u64; 4]) -> Result<Vec<[u64; 4]>, String> {
        let [start_time, duration, end_time, ndatapoints] = given.map(|it| (it != 0).then_some(it));
        let request = TimeRequest {
            start_time,
            end_time,
            duration,
            ndatapoints,
        };
        let window = request
            .resolve(10, 10, 50_000, 3600)
            .map_err(|error| error.to_string())?;
        Ok(window
            .points()
            .map(|(asked, got)| [asked.start, asked.end(), got.start, got.end()])
            .collect())
    }

    #[test]
    fn any_two_times_give_the_third_and_round_outward() {
        for given in [
            [12_351, 8, 0, 0],
            [12_351, 0, 12_359, 0],
            [0, 8, 12_359, 0],
            [12_351, 8, 12_359, 0],
        ] {
            assert_eq!(resolve(given).unwrap(), [[12_351, 12_359, 12_350, 12_360]]);
        }
        assert_eq!(
            resolve([12_331, 10, 0, 0]).unwrap(),
            [[12_331, 12_341, 12_330, 12_350]]
        );
    }

    #[test]
    fn a_series_from_an_unaligned_start_has_one_slot_a_point() {
        assert_eq!(resolve([101, 0, 0, 0]).unwrap(), [[101, 111, 100, 110]]);
        assert_eq!(resolve([0, 0, 111, 0]).unwrap(), [[101, 111, 110, 120]]);
        assert_eq!(
            resolve([101, 10, 0, 2]).unwrap(),
            [[101, 111, 100, 110], [111, 121, 110, 120]]
        );
    }

    #[test]
    fn later_points_follow_the_first() {
        let expected = [[100, 120, 100, 120], [120, 140, 120, 140]];
        assert_eq!(resolve([0, 20, 120, 2]).unwrap(), expected);
    }

    #[test]
    fn without_a_time_the_last_point_is_the_newest() {
        let points = resolve([0, 15, 0, 3]).unwrap();
        assert_eq!((points[0][2], points[2][3]), (49_940, 50_000));
    }

    #[test]
    fn impossible_and_oversized_requests_name_their_parameter() {
        for (given, parameter) in [
            ([20, 0, 20, 0], "end_time"),
            ([20, 5, 30, 0], "duration"),
            ([0, 31, 30, 0], "duration"),
            ([10, 0, 36_011, 0], "duration"),
            ([0, 20, 0, 1801], "ndatapoints"),
        ] {
            assert!(
                resolve(given).unwrap_err().starts_with(parameter),
                "{given:?}"
            );
        }
    }
}
