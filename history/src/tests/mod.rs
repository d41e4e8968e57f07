mod faults;
mod model;
mod records;

use crate::*;
use std::ops::Deref;
use tempfile::TempDir;

/// 2015-01-01.
pub(crate) const START: Time = 1_420_070_400 * SECOND;

/// A store with tiny chunks and no thread, so that a few points take every path, and only when told.
pub(crate) struct Store {
    history: Option<History>,
    directory: TempDir,
    limits: Limits,
}

impl Store {
    pub(crate) fn new(limits: Limits) -> Self {
        let mut store = Self {
            history: None,
            directory: tempfile::tempdir().unwrap(),
            limits,
        };
        store.reopen();
        store
    }

    /// Nothing is done on closing, so this is a crash.
    fn reopen(&mut self) {
        self.history = None;
        let mut history = History::load(self.directory.path(), self.limits.clone()).unwrap();
        history.chunk_points = 8;
        lock(&history.writer)
            .db
            .pragma_update(None, "synchronous", "OFF")
            .unwrap();
        self.history = Some(history);
    }

    fn sql(&self, statements: &str) {
        lock(&self.writer).db.execute_batch(statements).unwrap();
    }

    fn number(&self, query: &str) -> i64 {
        lock(&self.writer)
            .db
            .query_row(query, [], |row| row.get(0))
            .unwrap()
    }

    fn set_policy(&self, back_window: u64, archives: &[(Time, Option<u64>)]) {
        let policy = Policy {
            name: "policy".into(),
            back_window,
            archives: Vec::from_iter(archives.iter().map(|&(granularity, points)| Archive {
                granularity,
                points,
            })),
            methods: Method::USUAL
                .into_iter()
                .chain([Method::First, Method::Last])
                .collect(),
        };
        self.edit_policy("policy", |_| Ok::<_, Error>(Some(policy)))
            .unwrap();
    }

    /// A series whose name starts with `p` has the policy. Gives how many points were accepted.
    fn write(
        &self,
        name: &str,
        points: impl IntoIterator<Item = (Time, Datum)>,
    ) -> Result<usize, Error> {
        self.change(None, |change| {
            let series = change.series(
                Origin::Librato,
                name,
                [],
                name.starts_with('p').then_some("policy"),
            )?;
            points
                .into_iter()
                .map(|(time, datum)| change.put(series, time, datum).map(usize::from))
                .sum()
        })
    }

    fn with<T>(
        &self,
        name: &str,
        read: impl FnOnce(&View<'_>, SeriesId) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.read(None, |view| {
            read(view, view.series_with(Origin::Librato, name, [])?.unwrap())
        })
    }

    fn points(&self, name: &str) -> Result<Vec<(Time, Datum)>, Error> {
        let points = self.with(name, |view, series| view.points(series, &(0..LATEST)))?;
        Ok(points.into_iter().map(|it| (it.time, it.datum)).collect())
    }
}

impl Deref for Store {
    type Target = History;

    fn deref(&self) -> &History {
        self.history.as_ref().unwrap()
    }
}

/// Points whose values count up from zero.
fn ramp(step: Time, count: i64) -> impl Iterator<Item = (Time, Datum)> + Clone {
    (0..count).map(move |index| (START + index * step, Datum::Plain(index as f64)))
}
