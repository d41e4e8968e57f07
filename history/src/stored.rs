//! Finding chunks in the database, and loading them.

use crate::{Error, History, Point, SECOND, Time, chunk, lock};
use rusqlite::{Connection, params};
use std::ops::Range;
use tracing::error;

/// The granularity of points as they were sent.
pub(crate) const RAW: Time = 0;

/// What the index says of a chunk.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub(crate) id: i64,
    pub(crate) first: Time,
    pub(crate) last: Time,
    pub(crate) points: usize,
}

impl Entry {
    pub(crate) const SELECT: &str =
        "SELECT id, first, last, points FROM chunks WHERE series = ?1 AND granularity = ?2";

    pub(crate) fn from_row(row: &rusqlite::Row<'_>) -> rusqlite::Result<Self> {
        let (id, first, last, points) = row.try_into()?;
        Ok(Self {
            id,
            first,
            last,
            points,
        })
    }
}

/// The chunks that reach into a range, in order.
pub(crate) fn entries(
    db: &Connection,
    series: i64,
    granularity: Time,
    range: &Range<Time>,
) -> Result<Vec<Entry>, Error> {
    let mut select =
        db.prepare_cached(&format!("{} AND last >= ?3 ORDER BY last", Entry::SELECT))?;
    let all = select.query_map(params![series, granularity, range.start], Entry::from_row)?;
    let reaching = all.take_while(|it| it.as_ref().map_or(true, |entry| entry.first < range.end));
    Ok(reaching.collect::<Result<_, _>>()?)
}

pub(crate) fn stored_extent(db: &Connection, series: i64) -> Result<Option<(Time, Time)>, Error> {
    // The coarsest rollups reach furthest back, as a rule; and the newest point is never sealed.
    let mut select = db.prepare_cached(
        "SELECT (SELECT first FROM chunks WHERE series = ?1 ORDER BY granularity DESC, last LIMIT 1),
            (SELECT max(last) FROM chunks WHERE series = ?1 AND granularity = 0)",
    )?;
    let (first, last): (Option<Time>, Option<Time>) =
        select.query_row([series], |row| row.try_into())?;
    Ok(first.zip(last))
}

impl History {
    pub(crate) fn load_chunk(
        &self,
        db: &Connection,
        series: i64,
        entry: &Entry,
    ) -> Result<Vec<Point>, Error> {
        let mut select = db.prepare_cached("SELECT bytes FROM chunks WHERE id = ?1")?;
        let points = select.query_row([entry.id], |row| {
            let bytes = row.get_ref(0)?.as_blob().ok();
            Ok(bytes.and_then(|it| chunk::decode(it, entry.points)))
        })?;
        points.ok_or_else(|| {
            let (first, last) = (entry.first / SECOND, entry.last / SECOND);
            let damage = Error::Damaged(format!(
                "the points of series {series} from {first} to {last} fail their checksum"
            ));
            let count = &mut lock(&self.health).bad_chunks;
            *count += 1;
            if count.is_power_of_two() {
                error!("{damage}");
            }
            damage
        })
    }
}
