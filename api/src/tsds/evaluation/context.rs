//! What all parts of one query share: the store, the time asked for, and what it may cost.

use super::Outcome;
use super::cell::Table;
use crate::error::ApiError;
use calor_history::{Time, View};
use std::cell::Cell;
use std::io;
use std::ops::Range;
use std::time::{Duration, Instant};

const MAX_HELD_BYTES: usize = 128 << 20;
const MAX_REPLY_BYTES: usize = 64 << 20;
const PATIENCE: Duration = Duration::from_secs(30);
const ADVICE: &str = "ask for a shorter time, longer buckets or fewer measurements";

pub(super) struct Context<'a> {
    pub(super) view: &'a View<'a>,
    pub(super) range: Range<Time>,
    read: Cell<(Time, Time)>,
    held: Cell<usize>,
    deadline: Instant,
}

impl<'a> Context<'a> {
    pub(super) fn new(view: &'a View<'a>, range: Range<Time>) -> Self {
        Self {
            view,
            read: Cell::new((range.start, range.end)),
            range,
            held: Cell::new(0),
            deadline: Instant::now() + PATIENCE,
        }
    }

    pub(super) fn note_read(&self, range: &Range<Time>) {
        self.read
            .update(|(start, end)| (start.min(range.start), end.max(range.end)));
    }

    pub(super) fn range_read(&self) -> Range<Time> {
        self.read.get().0..self.read.get().1
    }

    /// Counts memory that is about to be taken. Nothing is ever counted as given back.
    pub(super) fn hold(&self, bytes: usize) -> Outcome<()> {
        self.held.update(|it| it.saturating_add(bytes));
        if self.held.get() > MAX_HELD_BYTES {
            let limit = MAX_HELD_BYTES >> 20;
            return Err(ApiError::invalid(format!(
                "this query would take over {limit} MiB; {ADVICE}"
            )));
        }
        Ok(())
    }

    pub(super) fn check_time(&self) -> Outcome<()> {
        if Instant::now() > self.deadline {
            return Err(ApiError::invalid(format!(
                "this query has run for {PATIENCE:?}; {ADVICE}"
            )));
        }
        Ok(())
    }

    /// Cells are shared in memory, so a reply can be far larger than what was held.
    pub(super) fn check_reply(&self, table: &Table) -> Outcome<()> {
        serde_json::to_writer(Room(MAX_REPLY_BYTES), table).map_err(|_| {
            let limit = MAX_REPLY_BYTES >> 20;
            ApiError::invalid(format!("the results would take over {limit} MiB; {ADVICE}"))
        })
    }
}

/// Takes so many bytes, and keeps none.
struct Room(usize);

impl io::Write for Room {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 = self
            .0
            .checked_sub(bytes.len())
            .ok_or(io::ErrorKind::StorageFull)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
