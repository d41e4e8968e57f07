//! Moves the head into chunks.
//!
//! Compressing holds no lock that a write needs. The results are committed a slice at a time.

use crate::chunk::{self, Chunk};
use crate::head::{Head, Heads};
use crate::store::{Work, Writer};
use crate::stored::{Entry, RAW, entries};
use crate::summary::overlay;
use crate::{Error, History, Point, Time, lock};
use rusqlite::{Connection, params};
use std::sync::Arc;
use tracing::error;

/// A slice is committed when it has about this many bytes to write.
const SLICE_BYTES: usize = 1 << 20;
/// What deleting or adding a chunk counts for, beside its bytes.
const ROW_BYTES: usize = 200;

/// What is to become of one series' chunks.
#[derive(Default)]
pub(crate) struct Edit {
    pub(crate) series: i64,
    pub(crate) removed: Vec<i64>,
    /// Each with its granularity.
    pub(crate) added: Vec<(Time, Chunk)>,
    pub(crate) sealed: Option<Time>,
}

impl Edit {
    pub(crate) fn new(series: i64) -> Self {
        Self {
            series,
            ..Self::default()
        }
    }

    fn weight(&self) -> usize {
        let added = self.added.iter().map(|it| ROW_BYTES + it.1.bytes.len());
        ROW_BYTES * self.removed.len() + added.sum::<usize>()
    }

    fn apply(&self, db: &Connection) -> Result<(), Error> {
        if !db
            .prepare_cached("SELECT 1 FROM series WHERE id = ?1")?
            .exists([self.series])?
        {
            return Ok(());
        }
        let mut delete = db.prepare_cached("DELETE FROM chunks WHERE id = ?1")?;
        for id in &self.removed {
            delete.execute([id])?;
        }
        let mut insert =
            db.prepare_cached("INSERT INTO chunks VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6)")?;
        for (granularity, it) in &self.added {
            insert.execute(params![
                self.series,
                granularity,
                it.first,
                it.last,
                it.points,
                it.bytes
            ])?;
        }
        if let Some(sealed) = self.sealed {
            let mut update = db.prepare_cached("UPDATE series SET sealed = ?2 WHERE id = ?1")?;
            update.execute([self.series, sealed])?;
        }
        Ok(())
    }
}

impl History {
    pub(crate) fn is_half_full(&self, heads: &Heads) -> bool {
        heads.active.bytes >= self.limits.memory / 2
    }

    /// Flushes for as long as that is `due`. A head whose flush fails stays, for the next time.
    pub(crate) fn flush_if(&self, due: impl Fn(&Heads) -> bool) -> Result<(), Error> {
        while due(&lock(&self.heads)) {
            let _turn = lock(&self.flushing);
            let frozen = {
                let heads = &mut *lock(&self.heads);
                if !due(heads) || heads.bytes() == 0 {
                    break;
                }
                let freeze = || Arc::new(std::mem::take(&mut heads.active));
                Arc::clone(heads.frozen.get_or_insert_with(freeze))
            };
            self.with_reader(|db| self.flush(db, frozen))
                .map_err(|it| self.note(Work::Flushing, it))?;
        }
        Ok(())
    }

    fn flush(&self, db: &Connection, head: Arc<Head>) -> Result<(), Error> {
        let mut all = Vec::from_iter(head.runs.keys().copied());
        all.sort_unstable();
        self.edit_each(&all, |series| {
            let mut edit = Edit::new(series);
            self.file(db, &mut edit, RAW, &head.runs[&series])?;
            Ok(edit)
        })?;
        self.transact(&mut lock(&self.writer).db, Work::Flushing, |db| {
            Ok::<_, Error>(db.execute("DELETE FROM journal WHERE id <= ?1", [head.through])?)
        })?;
        lock(&self.heads).frozen = None;
        drop(head);
        self.edit_each(&all, |series| self.age(db, series))
    }

    fn edit_each(
        &self,
        all: &[i64],
        plan: impl Fn(i64) -> Result<Edit, Error>,
    ) -> Result<(), Error> {
        let (mut slice, mut weight) = (Vec::new(), 0);
        for &series in all {
            let edit = plan(series)?;
            weight += edit.weight();
            slice.extend((edit.weight() != 0).then_some(edit));
            if weight >= SLICE_BYTES {
                self.commit(std::mem::take(&mut slice))?;
                weight = 0;
            }
        }
        self.commit(slice)
    }

    fn commit(&self, mut edits: Vec<Edit>) -> Result<(), Error> {
        let Writer { db, known } = &mut *lock(&self.writer);
        // A point may have been accepted since for time that was to be sealed. It waits for the next flush.
        edits.retain(|edit| {
            edit.sealed
                .is_none_or(|sealed| lock(&self.heads).count(edit.series, &(0..sealed)) == 0)
        });
        self.transact(db, Work::Flushing, |db| {
            edits.iter().try_for_each(|edit| edit.apply(db))
        })?;
        for edit in &edits {
            edit.sealed
                .inspect(|&sealed| known.note_seal(edit.series, sealed));
        }
        Ok(())
    }

    /// Plans the chunks that hold ascending `points` as well as what the series has.
    pub(crate) fn file(
        &self,
        db: &Connection,
        edit: &mut Edit,
        granularity: Time,
        mut points: &[Point],
    ) -> Result<(), Error> {
        let (Some(first), Some(last)) = (points.first(), points.last()) else {
            return Ok(());
        };
        let (end, mut late) = (last.time + 1, Vec::new());
        for entry in entries(db, edit.series, granularity, &(first.time..end))? {
            let before = points.split_off(..points.partition_point(|it| it.time < entry.first));
            late.extend_from_slice(before.unwrap_or_default());
            let inside = points.split_off(..points.partition_point(|it| it.time <= entry.last));
            if let Some(inside @ [_, ..]) = inside {
                late.extend(overlay(
                    self.salvage(db, edit, &entry)?,
                    inside.iter().cloned(),
                ));
                // Late points may reach into any number of chunks, which must not all be held at once.
                if points
                    .first()
                    .is_some_and(|_| late.len() >= self.chunk_points)
                {
                    self.add_chunks(edit, granularity, &std::mem::take(&mut late));
                }
            } else {
                self.add_chunks(edit, granularity, &std::mem::take(&mut late));
            }
        }
        late.extend_from_slice(points);
        if edit.added.iter().all(|it| it.0 != granularity) {
            late = self.with_small_neighbours(db, edit, granularity, late)?;
        }
        self.add_chunks(edit, granularity, &late);
        Ok(())
    }

    /// Takes in the chunks on either side that are small, or not much larger. So a series that grows
    /// slowly has few small chunks, and a point is rewritten only a few times.
    fn with_small_neighbours(
        &self,
        db: &Connection,
        edit: &mut Edit,
        granularity: Time,
        mut points: Vec<Point>,
    ) -> Result<Vec<Point>, Error> {
        let (first, last) = (points[0].time, points[points.len() - 1].time);
        for (side, from) in [
            ("last < ?3 ORDER BY last DESC", first),
            ("last > ?3 ORDER BY last", last),
        ] {
            let mut select = db.prepare_cached(&format!("{} AND {side}", Entry::SELECT))?;
            for entry in
                select.query_map(params![edit.series, granularity, from], Entry::from_row)?
            {
                let entry = entry?;
                let is_small = entry.points <= (2 * points.len()).max(self.chunk_points / 4);
                if !is_small || entry.points + points.len() > self.chunk_points {
                    break;
                }
                match self.load_chunk(db, edit.series, &entry) {
                    Ok(older) => points = overlay(older, points),
                    Err(_) => break,
                }
                edit.removed.push(entry.id);
            }
        }
        Ok(points)
    }

    /// The points of a chunk that is to go. One that is damaged must not hold up all that follows.
    pub(crate) fn salvage(
        &self,
        db: &Connection,
        edit: &mut Edit,
        entry: &Entry,
    ) -> Result<Vec<Point>, Error> {
        edit.removed.push(entry.id);
        match self.load_chunk(db, edit.series, entry) {
            Err(Error::Damaged(detail)) => {
                error!("giving up on what cannot be read: {detail}");
                Ok(Vec::new())
            }
            loaded => loaded,
        }
    }

    pub(crate) fn add_chunks(&self, edit: &mut Edit, granularity: Time, points: &[Point]) {
        let chunks = points.chunks(self.chunk_points).map(chunk::encode);
        edit.added.extend(chunks.map(|chunk| (granularity, chunk)));
    }
}
