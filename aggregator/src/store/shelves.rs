//! The slots in the database: saving them, reading them, and clearing them away.

use super::definitions::to_json;
use super::{Store, StoreError};
use crate::slots::Resume;
use crate::{Slot, lock};
use calor_database::{open_for_reading, used_bytes};
use calor_model::Value;
use rusqlite::{Connection, OptionalExtension, Row, params};
use std::ops::Range;
use std::sync::Arc;
use tracing::{error, warn};

/// The most that one request reads into memory.
const MAX_READ_MIB: usize = 128;
/// The most slots that go in one step, so that clearing never holds up saving for long.
const STEP: u64 = 2000;

/// One instrumentation's slots.
#[derive(Clone)]
pub(crate) struct Shelf {
    store: Arc<Store>,
    pub(super) id: u64,
}

/// What is new for a shelf, and what it need no longer hold.
pub(crate) struct Batch {
    pub(crate) shelf: Shelf,
    /// Of two with one start, the later counts.
    pub(crate) slots: Vec<Slot>,
    pub(crate) resume: Resume,
    pub(crate) oldest_retained: u64,
    pub(crate) retained_slots: u64,
}

impl Shelf {
    pub(super) fn new(store: &Arc<Store>, id: u64) -> Self {
        Self {
            store: Arc::clone(store),
            id,
        }
    }

    /// The slots that start within these seconds, ascending.
    pub(crate) fn read(&self, seconds: Range<u64>) -> Result<Vec<Slot>, StoreError> {
        let path = &self.store.path;
        let failed = |error| match StoreError::sql("read", path)(error) {
            damage @ StoreError::Damaged { .. } => self.store.note(damage),
            other => other,
        };
        // A connection of its own, so that a long read delays no other.
        let connection = open_for_reading(path)?;
        let query = "SELECT start, reporting, dropped, checksum, value, expected FROM slots
            WHERE shelf = ?1 AND start >= ?2 AND start < ?3 ORDER BY start";
        let mut query = connection.prepare(query).map_err(failed)?;
        let mut rows = query
            .query((self.id, seconds.start, seconds.end))
            .map_err(failed)?;
        let (mut slots, mut bytes) = (Vec::new(), 0);
        while let Some(row) = rows.next().map_err(failed)? {
            match intact_slot(row) {
                Some(slot) => {
                    bytes += slot.bytes();
                    slots.push(slot);
                }
                None => {
                    let mut health = lock(&self.store.health);
                    health.bad_reads += 1;
                    if health.bad_reads.is_power_of_two() {
                        error!(
                            "a slot in {} is damaged, and is read as a gap",
                            path.display()
                        );
                    }
                }
            }
            if bytes > MAX_READ_MIB << 20 {
                return Err(StoreError::TooMuch(MAX_READ_MIB));
            }
        }
        Ok(slots)
    }
}

fn intact_slot(row: &Row<'_>) -> Option<Slot> {
    let slot = Slot {
        start: row.get(0).ok()?,
        reporting: row.get(1).ok()?,
        expected: row.get(5).ok()?,
        dropped: row.get::<_, i64>(2).ok()?.cast_unsigned(),
        value: Value::unpack(row.get_ref(4).ok()?.as_blob().ok()?)?,
    };
    (row.get(3) == Ok(checksum(&slot))).then_some(slot)
}

fn checksum(slot: &Slot) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    for number in [
        slot.start,
        slot.reporting.into(),
        slot.expected.into(),
        slot.dropped,
    ] {
        hasher.update(&number.to_le_bytes());
    }
    hasher.update(slot.value.packed());
    hasher.finalize()
}

impl Store {
    /// Saves all the batches or none. Trouble is over when this succeeds.
    pub(crate) fn save<'a>(
        &self,
        batches: impl Iterator<Item = &'a Batch>,
    ) -> Result<(), StoreError> {
        let troubled = self.health().trouble.is_some();
        self.write(|transaction| {
            if troubled {
                // Something to write even if no slot is, which `tidy` clears away.
                transaction.execute("INSERT INTO shelves DEFAULT VALUES", [])?;
            }
            let mut put = transaction.prepare(
                "INSERT INTO slots VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)
                ON CONFLICT DO UPDATE SET reporting = ?3, expected = ?4, dropped = ?5, checksum = ?6, value = ?7",
            )?;
            for batch in batches {
                let shelf = batch.shelf.id;
                for slot in &batch.slots {
                    put.execute(params![
                        shelf,
                        slot.start,
                        slot.reporting,
 slot.expected,
                        slot.dropped.cast_signed(),
                        checksum(slot),
                        slot.value.packed()
                    ])?;
                }
                if !batch.slots.is_empty() {
                    transaction.execute(
                        "UPDATE shelves SET resume = ?2 WHERE id = ?1",
                        (shelf, to_json(&batch.resume)?),
                    )?;
                }
                // Age alone is not enough: a clock that jumps ahead must not wipe the shelf.
                let spare = transaction.query_row(
                    "SELECT slots FROM shelves WHERE id = ?1",
                    [shelf],
                    |row| row.get::<_, u64>(0),
                )?;
                let spare = spare
                    .saturating_sub(batch.retained_slots)
                    .min(STEP + batch.slots.len() as u64);
                delete_oldest(transaction, shelf, spare, batch.oldest_retained)?;
            }
            Ok(())
        })?;
        if troubled {
            self.note_recovery();
        }
        Ok(())
    }

    /// Takes one step towards a database that has no disowned shelf and fits its budget. False if
    /// there was nothing left to do.
    pub(crate) fn tidy(&self) -> Result<bool, StoreError> {
        let (busy, shed) = self.write(|transaction| {
            let disowned = "SELECT id FROM shelves WHERE id NOT IN (SELECT shelf FROM instrumentations WHERE shelf NOT NULL)";
            if let Some(shelf) = transaction.query_row(disowned, [], |row| row.get(0)).optional()? {
                if delete_oldest(transaction, shelf, STEP, ALL_TIME)? < STEP {
                    transaction.execute("DELETE FROM shelves WHERE id = ?1", [shelf])?;
                }
                return Ok((true, 0));
            }
            if let Some(excess @ 1..) = used_bytes(transaction)?.checked_sub(self.budget) {
                let largest = "SELECT id, bytes / slots FROM shelves WHERE slots > 1 ORDER BY bytes DESC";
                let largest = transaction.query_row(largest, [], |row| Ok((row.get(0)?, row.get::<_, u64>(1)?)));
                if let Some((shelf, each)) = largest.optional()? {
                    let shed = delete_oldest(transaction, shelf, excess.div_ceil(each.max(1)).min(STEP), ALL_TIME)?;
                    return Ok((true, shed));
                }
            }
            Ok((give_back_free_pages(transaction)?, 0))
        })?;
        let mut health = lock(&self.health);
        if health.shed_slots == 0 && shed != 0 {
            warn!(
                "{} has reached its budget; the largest instrumentations now lose their oldest slots",
                self.path.display()
            );
        }
        health.shed_slots += shed;
        Ok(busy)
    }
}

const ALL_TIME: u64 = i64::MAX as u64;

fn delete_oldest(
    connection: &Connection,
    shelf: u64,
    count: u64,
    before: u64,
) -> rusqlite::Result<u64> {
    let statement = "DELETE FROM slots WHERE rowid IN
        (SELECT rowid FROM slots WHERE shelf = ?1 AND start < ?2 ORDER BY start LIMIT ?3)";
    Ok(connection
        .prepare_cached(statement)?
        .execute((shelf, before, count))? as u64)
}

/// Shrinks the file once more than a little of it is free. True if it did.
fn give_back_free_pages(connection: &Connection) -> rusqlite::Result<bool> {
    let free = || connection.pragma_query_value(None, "freelist_count", |row| row.get::<_, u64>(0));
    let before = free()?;
    if before > 256 {
        connection.pragma(None, "incremental_vacuum", STEP, |_| Ok(()))?;
    }
    Ok(free()? < before)
}
