//! Fetches consecutive values of any number and length, in requests within the server's limits.

use super::{Client, Instrumentation, Point, malformed};
use crate::failure::Result;

/// The most slots that one request may cover.
const MAX_SLOTS: u64 = 3600;
/// Few enough that a reply with thousands of keys in each point is still of a modest size.
const MAX_POINTS: u64 = 120;

/// `start..end` in steps of `step` seconds, the last of which may be short. All three are
/// multiples of the granularity.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Series {
    pub(crate) start: u64,
    pub(crate) end: u64,
    pub(crate) step: u64,
}

impl Series {
    /// The end of the newest complete slot.
    pub(crate) fn newest_end(client: &Client, of: &Instrumentation) -> Result<u64> {
        let reply = client.get(&format!("{}/value/raw", of.path()))?;
        let point = Point::read(&reply, of).ok_or_else(|| malformed("value"))?;
        Ok(point.end())
    }

    pub(crate) fn fetch(
        self,
        client: &Client,
        of: &Instrumentation,
        mut each: impl FnMut(Point) -> Result<()>,
    ) -> Result<()> {
        let longest = MAX_SLOTS * of.granularity;
        let (mut at, mut most) = (self.start, MAX_POINTS);
        while at < self.end {
            let step = self.step.min(self.end - at);
            if step > longest {
                each(Self::joined(client, of, at, step, longest)?)?;
                at += step;
                continue;
            }
            let count = ((self.end - at) / step).min(longest / step).min(most);
            let query = format!("start_time={at}&duration={step}&ndatapoints={count}");
            let reply = match client.get(&format!("{}/value/raw?{query}", of.path())) {
                // The reply would be too large.
                Err(failure) if failure.status() == Some(409) && count > 1 => {
                    most = count / 2;
                    continue;
                }
                reply => reply?,
            };
            let points = reply.as_array().filter(|it| it.len() as u64 == count);
            for point in points.ok_or_else(|| malformed("value"))? {
                each(Point::read(point, of).ok_or_else(|| malformed("value"))?)?;
            }
            at += count * step;
        }
        Ok(())
    }

    /// One point that is too long for one request.
    fn joined(
        client: &Client,
        of: &Instrumentation,
        start: u64,
        duration: u64,
        step: u64,
    ) -> Result<Point> {
        let (end, mut whole) = (start + duration, None::<Point>);
        // Before the creation, one empty part can stand for all: there may be decades of them.
        let empty_parts = (of.crtime / 1000).min(end).saturating_sub(start) / step;
        let skipped = empty_parts.saturating_sub(1) * step;
        // Through `dyn`, or each level of this recursion would be a new type.
        let add: &mut dyn FnMut(Point) -> Result<()> = &mut |part| {
            match &mut whole {
                Some(whole) => whole.extend(&part, of.metric.sums),
                None => whole = Some(part),
            }
            Ok(())
        };
        Self {
            start: start + skipped,
            end,
            step,
        }
        .fetch(client, of, add)?;
        let mut whole = whole.ok_or_else(|| malformed("value"))?;
        (whole.start, whole.duration) = (start, duration);
        Ok(whole)
    }
}
