//! Writing: one tenant's changes to the catalogue and its points, all or none.

use crate::journal::{self, Batch};
use crate::policy::present_of;
use crate::store::{Work, Writer};
use crate::summary::within;
use crate::view::tenant_of;
use crate::{
    Datum, Error, History, LATEST, Point, SECOND, SeriesId, Summary, Time, View, lock, now,
};
use calor_model::Customer;
use std::collections::{BTreeMap, HashMap};
use std::ops::Deref;
use tracing::warn;

/// The most points of one change.
pub const MAX_BATCH_POINTS: usize = 100_000;
/// The sums of the squares of larger values would overflow.
const LARGEST: f64 = 1e145;
/// When what the writer remembers takes this many bytes, it starts again.
const KNOWN_BYTES: usize = 48 << 20;

/// What decides whether a series with a policy accepts a point.
struct Window {
    policy: String,
    newest: Option<Time>,
    sealed: Time,
}

/// What the writer remembers of the catalogue, to save looking it up for every point.
#[derive(Default)]
pub(crate) struct Known {
    series: HashMap<Box<[u8]>, SeriesId>,
    windows: HashMap<i64, Window>,
    bytes: usize,
}

impl Known {
    pub(crate) fn series(&self, key: &[u8]) -> Option<SeriesId> {
        self.series.get(key).copied()
    }

    pub(crate) fn learn_series(&mut self, key: &[u8], id: SeriesId) {
        self.make_room(key.len() + 96);
        self.series.insert(key.into(), id);
    }

    fn make_room(&mut self, bytes: usize) {
        if self.bytes > KNOWN_BYTES {
            self.forget_all();
        }
        self.bytes += bytes;
    }

    pub(crate) fn forget_all(&mut self) {
        *self = Self::default();
    }

    pub(crate) fn note_seal(&mut self, series: i64, sealed: Time) {
        self.windows
            .entry(series)
            .and_modify(|it| it.sealed = sealed);
    }
}

/// It reads its own changes to the catalogue. Its points can be read once it is done.
pub struct Change<'a> {
    view: View<'a>,
    pub(crate) known: &'a mut Known,
    /// What the latest series was looked up by, and where in that its tags start.
    pub(crate) key: (Vec<u8>, usize),
    pub(crate) added_series: usize,
    points: Batch,
    /// What is to be added to the points that are there.
    merged: BTreeMap<(SeriesId, Time), Summary>,
    /// The series of the latest point that had a policy, and the earliest time that it accepts.
    horizon: Option<(SeriesId, Time)>,
    late: u64,
    latest_time: Time,
}

impl<'a> Deref for Change<'a> {
    type Target = View<'a>;

    fn deref(&self) -> &View<'a> {
        &self.view
    }
}

impl History {
    /// Blocks until the change is on disk. If `work` or the disk fails, nothing has changed.
    pub fn change<T, E: From<Error>>(
        &self,
        customer: Option<&Customer>,
        work: impl FnOnce(&mut Change<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        // Writers who outrun the flushes take a turn at it. If that fails, there is no room for points.
        let room = self.flush_if(|heads| heads.bytes() >= self.limits.memory);
        let mut writer = lock(&self.writer);
        let Writer { db, known } = &mut *writer;
        // A panic has undone a change, whose series' numbers will be given out again.
        if self.writer.is_poisoned() {
            known.forget_all();
            self.writer.clear_poison();
        }
        let mut added_series = 0;
        let done = self.transact(db, Work::Writing, |db| {
            let mut change = Change {
                view: View::new(self, db, tenant_of(customer)),
                known,
                key: Default::default(),
                added_series: 0,
                points: Vec::new(),
                merged: BTreeMap::new(),
                horizon: None,
                late: 0,
                latest_time: self
                    .limits
                    .future
                    .map_or(LATEST, |it| now().saturating_add(it)),
            };
            let result = work(&mut change);
            added_series = change.added_series;
            let (result, late) = (result?, change.late);
            let journalled = change
                .journal(room)
                .map_err(|it| self.note(Work::Writing, it))?;
            Ok::<_, E>((result, late, journalled))
        });
        if done.is_err() && added_series != 0 {
            known.forget_all();
        }
        let (result, late, journalled) = done?;
        self.count_late(late);
        if let Some((row, batch)) = journalled {
            self.show(known, row, batch);
        }
        Ok(result)
    }

    fn count_late(&self, late: u64) {
        let total = &mut lock(&self.health).late_points;
        // A client that keeps sending them must not fill the log.
        if (*total + late).checked_ilog2() > total.checked_ilog2() {
            warn!(
                "dropped {late} points that were behind the back window of their archive policy ({} so far)",
                *total + late
            );
        }
        *total += late;
    }

    fn show(&self, known: &mut Known, row: i64, batch: Batch) {
        lock(&self.health).written_points += batch.len() as u64;
        for run in batch.chunk_by(|one, other| one.0 == other.0) {
            if let Some(window) = known.windows.get_mut(&run[0].0) {
                window.newest = window.newest.max(run.last().map(|it| it.1.time));
            }
        }
        let mut heads = lock(&self.heads);
        heads.active.add(row, batch);
        if self.is_half_full(&heads) {
            self.keeper.get().inspect(|thread| thread.unpark());
        }
    }
}

impl Change<'_> {
    /// Replaces whatever the series has at this time. False if the point is behind the back window
    /// of the series' policy, as that was before this change, and so is left out.
    pub fn put(&mut self, series: SeriesId, time: Time, datum: Datum) -> Result<bool, Error> {
        let is_admitted = self.admits(series, time, &datum)?;
        if is_admitted {
            self.points.push((series.number, Point { time, datum }));
        }
        Ok(is_admitted)
    }

    /// As [`Self::put`], but adds to whatever the series has at this time. It is not for an attempt.
    pub fn merge(&mut self, series: SeriesId, time: Time, datum: &Datum) -> Result<bool, Error> {
        if !self.admits(series, time, datum)? {
            return Ok(false);
        }
        self.merged.entry((series, time)).or_default().absorb(datum);
        Ok(true)
    }

    /// For one item of a batch that may fail alone. If `work` is refused, what it changed and put
    /// is undone, and the inner error says why. The outer error is the disk's.
    pub fn attempt<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<Result<T, Error>, Error> {
        match self.undoable(work, Result::is_ok)? {
            Err(failure @ (Error::Failed(_) | Error::Damaged(_))) => Err(failure),
            outcome => Ok(outcome),
        }
    }

    /// Gives what `work` would give, and undoes what it changed and put.
    pub fn rehearse<T, E: From<Error>>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        self.undoable(work, |_| false)?
    }

    fn undoable<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> T,
        is_kept: fn(&T) -> bool,
    ) -> Result<T, Error> {
        let db = self.db;
        let run = |step: &str| db.prepare_cached(step)?.execute([]);
        let (points, added_series) = (self.points.len(), self.added_series);
        run("SAVEPOINT attempt")?;
        let outcome = work(self);
        if !is_kept(&outcome) {
            run("ROLLBACK TO attempt")?;
            self.points.truncate(points);
            // The numbers of series that were undone are given out again.
            if self.added_series != added_series {
                self.known.forget_all();
                self.horizon = None;
            }
        }
        run("RELEASE attempt")?;
        Ok(outcome)
    }

    /// The last tenth is the operator's, so that no customer can end its archives.
    pub(crate) fn check_room_on_disk(&self) -> Result<(), Error> {
        let (used, budget) = (lock(&self.history.health).bytes, self.history.limits.disk);
        let what = if used >= budget {
            "its budget of disk"
        } else if !self.tenant.is_empty() && used >= budget - budget / 10 {
            "the nine tenths that customers may fill of its budget of disk"
        } else {
            return Ok(());
        };
        Err(Error::Failed(format!(
            "it has reached {what} (history.disk); raise that, or delete series"
        )))
    }

    /// Whether any series could have a point at this time.
    pub fn check_time(&self, time: Time) -> Result<(), Error> {
        let seconds = time / SECOND;
        if !(0..LATEST).contains(&time) {
            return Err(Error::Refused(format!(
                "the time {seconds} is not from 1970 to 9998, in seconds since the epoch"
            )));
        }
        if time > self.latest_time {
            return Err(Error::Refused(format!(
                "the time {seconds} is further in the future than history.future_limit allows"
            )));
        }
        Ok(())
    }

    fn admits(&mut self, series: SeriesId, time: Time, datum: &Datum) -> Result<bool, Error> {
        self.check_time(time)?;
        if let Some(value) = datum
            .value()
            .filter(|it| !(-LARGEST..=LARGEST).contains(it))
        {
            return Err(Error::Refused(format!(
                "the value {value:e} is beyond ±{LARGEST:e}"
            )));
        }
        if self.points.len() + self.merged.len() >= MAX_BATCH_POINTS {
            return Err(Error::Limit(format!(
                "one request may write {MAX_BATCH_POINTS} points; send them in several"
            )));
        }
        let is_late = series.has_policy && time < self.horizon(series)?;
        self.late += u64::from(is_late);
        Ok(!is_late)
    }

    fn horizon(&mut self, series: SeriesId) -> Result<Time, Error> {
        if let Some((_, horizon)) = self.horizon.filter(|it| it.0 == series) {
            return Ok(horizon);
        }
        if !self.known.windows.contains_key(&series.number) {
            let query = "SELECT policy, sealed FROM series WHERE id = ?1";
            let (policy, sealed) = self
                .db
                .prepare_cached(query)?
                .query_row([series.number], |row| row.try_into())?;
            let window = Window {
                policy,
                sealed,
                newest: self.extent(series)?.map(|it| it.1),
            };
            self.known.make_room(160);
            self.known.windows.insert(series.number, window);
        }
        let window = &self.known.windows[&series.number];
        let policy = self.history.policy(&window.policy).zip(window.newest);
        let horizon = policy.map_or(0, |(policy, newest)| policy.horizon(present_of(newest)));
        Ok(self.horizon.insert((series, horizon.max(window.sealed))).1)
    }

    /// In order of time, so that no chunk is read twice.
    fn resolve_merges(&mut self) -> Result<(), Error> {
        let merged = Vec::from_iter(std::mem::take(&mut self.merged));
        for run in merged.chunk_by(|one, other| one.0.0 == other.0.0) {
            let ((series, _), (_, last)) = (run[0].0, run[run.len() - 1].0);
            let (mut stored, mut known_through) = (Vec::new(), -1);
            for ((_, time), later) in run {
                if *time > known_through {
                    stored = self.some_points(series, &(*time..last + 1))?;
                    known_through = stored.last().map_or(last, |it| it.time);
                }
                let mut summary = Summary::default();
                within(&stored, &(*time..time + 1))
                    .iter()
                    .for_each(|it| summary.absorb(&it.datum));
                summary.merge(later);
                self.points.push((
                    series.number,
                    Point {
                        time: *time,
                        datum: summary.into(),
                    },
                ));
            }
        }
        Ok(())
    }

    /// Adds the points to the journal, and gives them with their row.
    fn journal(mut self, room: Result<(), Error>) -> Result<Option<(i64, Batch)>, Error> {
        self.resolve_merges()?;
        if self.points.is_empty() {
            return Ok(None);
        }
        room?;
        self.check_room_on_disk()?;
        let mut batch = self.points;
        let place = |it: &(i64, Point)| (it.0, it.1.time);
        batch.sort_by_key(place);
        batch.dedup_by(|later, earlier| {
            let is_repeat = place(later) == place(earlier);
            if is_repeat {
                std::mem::swap(later, earlier);
            }
            is_repeat
        });
        let mut insert = self
            .view
            .db
            .prepare_cached("INSERT INTO journal (batch) VALUES (?1)")?;
        Ok(Some((insert.insert([journal::encode(&batch)])?, batch)))
    }
}
