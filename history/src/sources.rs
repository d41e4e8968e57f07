//! Where each stretch of a series' time is kept: as points, or as the rollups of one granularity.

use crate::policy::present_of;
use crate::stored::RAW;
use crate::time::{ceiling, common_multiple, floor};
use crate::{Archive, Error, LATEST, SeriesId, Time, View};
use rusqlite::OptionalExtension;
use std::ops::Range;

/// Which rollups sealed time is read from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    Finest,
    /// Of this granularity where they are kept, and else the finest.
    Preferred(Time),
    /// Of this granularity; and nothing, sealed or not, from before the oldest that is kept.
    Only(Time),
}

/// A stretch of time, and the granularity that it is read from.
type Source = (Time, Range<Time>);

impl View<'_> {
    /// An archive's granularity, and the time from which the series has it.
    fn kept(
        &self,
        series: SeriesId,
        archive: &Archive,
        present: Time,
    ) -> Result<(Time, Time), Error> {
        let mut select = self
            .db
            .prepare_cached("SELECT before FROM expired WHERE series = ?1 AND granularity = ?2")?;
        let expired = select
            .query_row([series.number, archive.granularity], |row| row.get(0))
            .optional()?;
        Ok((
            archive.granularity,
            archive.kept_from(present).max(expired.unwrap_or(0)),
        ))
    }

    /// Where each part of a range is best read from, oldest first.
    pub(crate) fn sources(
        &self,
        series: SeriesId,
        range: &Range<Time>,
        detail: Detail,
    ) -> Result<Vec<Source>, Error> {
        let (retention, mut sources) = (self.history.limits.retention, Vec::new());
        let present = || Ok::<_, Error>(self.extent(series)?.map_or(0, |it| present_of(it.1)));
        if series.has_policy {
            let mut select = self
                .db
                .prepare_cached("SELECT policy, sealed FROM series WHERE id = ?1")?;
            let found = select.query_row([series.number], |row| <(String, Time)>::try_from(row));
            if let Some((name, sealed)) = found.optional()?
                && let Some(policy) = self.history.policy(&name)
            {
                let present = present()?;
                let own = policy.archives.iter().filter(|it| {
                    [Detail::Preferred, Detail::Only]
                        .iter()
                        .any(|with| with(it.granularity) == detail)
                });
                let others = policy
                    .archives
                    .iter()
                    .filter(|_| !matches!(detail, Detail::Only(_)));
                let archives: Vec<_> = own
                    .chain(others)
                    .map(|it| self.kept(series, it, present))
                    .collect::<Result<_, _>>()?;
                let kept_from = archives.iter().map(|it| it.1).min();
                sources.push((RAW, sealed.max(kept_from.unwrap_or(LATEST))..LATEST));
                sources.extend(sealed_sources(&archives, range.start..sealed));
            }
        } else {
            let from = retention.map_or(Ok(0), |it| present().map(|present| present - it))?;
            sources.push((RAW, from..LATEST));
        }
        // A rollup cannot be cut, and to leave out the one that a range starts in would hide its time.
        let clip = |(granularity, own): Source| {
            let start = own.start.max(floor(range.start, granularity.max(1)));
            (granularity, start..own.end.min(range.end))
        };
        Ok(sources
            .into_iter()
            .rev()
            .map(clip)
            .filter(|it| !it.1.is_empty())
            .collect())
    }
}

/// Newest first: each archive serves from where the one before has expired.
fn sealed_sources(archives: &[(Time, Time)], range: Range<Time>) -> Vec<Source> {
    let mut sources: Vec<Source> = Vec::new();
    for &(granularity, start) in archives {
        let end = match sources.last_mut() {
            None => range.end,
            Some(newer) if start.max(range.start) >= newer.1.start => continue,
            // They meet where a bucket of each ends, so that no point counts twice or not at all.
            Some(newer) => {
                let both = common_multiple(newer.0, granularity).unwrap_or(granularity);
                newer.1.start = ceiling(newer.1.start, both).min(newer.1.end);
                newer.1.start
            }
        };
        if start < end {
            sources.push((granularity, start..end));
        }
    }
    sources
}
