//! A finished value, packed so that an hour of slots stays small.
//!
//! The bytes are rows in key order. A row is its key, then its cells, each preceded by its length
//! in bytes. A cell is the distance from the previous bucket, then the amount. Numbers are LEB128.

use crate::leb128::{put_number, put_part, take_number, take_part};
use crate::{BUCKETS, Distribution, Tally};
use std::sync::Arc;

/// Amounts by key and bucket, as a [`Tally`] left them. Cloning shares the bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Value {
    bytes: Arc<[u8]>,
    top: Option<u16>,
}

/// One key's part of a value.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    pub key: &'a str,
    cells: &'a [u8],
}

impl Value {
    pub(crate) fn pack(rows: Vec<(&str, &Distribution)>) -> Self {
        let (mut bytes, mut cells) = (Vec::new(), Vec::new());
        let top = rows
            .iter()
            .filter_map(|row| row.1.cells().last())
            .map(|cell| cell.0)
            .max();
        for (key, distribution) in rows {
            cells.clear();
            let mut previous = 0;
            for &(bucket, amount) in distribution.cells() {
                put_number(&mut cells, u64::from(bucket - previous));
                put_number(&mut cells, amount);
                previous = bucket;
            }
            put_part(&mut bytes, key.as_bytes());
            put_part(&mut bytes, &cells);
        }
        Self {
            bytes: bytes.into(),
            top,
        }
    }

    /// The packed rows. Data directories and agents' reports hold these bytes.
    pub fn packed(&self) -> &[u8] {
        &self.bytes
    }

    /// `None` unless the bytes are packed rows.
    pub fn unpack(packed: &[u8]) -> Option<Self> {
        let (mut rest, mut top, mut previous_key) = (packed, None, None);
        while !rest.is_empty() {
            let key = Some(str::from_utf8(take_part(&mut rest)?).ok()?);
            if key <= std::mem::replace(&mut previous_key, key) {
                return None;
            }
            let (mut cells, mut bucket) = (take_part(&mut rest)?, 0u64);
            while !cells.is_empty() {
                bucket = bucket
                    .checked_add(take_number(&mut cells)?)
                    .filter(|&it| it < BUCKETS as u64)?;
                take_number(&mut cells)?;
                top = top.max(Some(bucket as u16));
            }
        }
        Some(Self {
            bytes: packed.into(),
            top,
        })
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let mut bytes = &*self.bytes;
        std::iter::from_fn(move || {
            let key = str::from_utf8(take_part(&mut bytes)?).ok()?;
            Some(Row {
                key,
                cells: take_part(&mut bytes)?,
            })
        })
    }

    /// The highest bucket that holds anything.
    pub fn top(&self) -> Option<u16> {
        self.top
    }

    pub fn total(&self) -> u64 {
        self.rows()
            .fold(0, |total, row| total.saturating_add(row.total()))
    }

    /// The memory that the packed rows take.
    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    /// One of `parts` near-equal shares. Together they add up to the value exactly.
    pub fn share(&self, index: u64, parts: u64) -> Self {
        let mut share = Tally::default();
        // Remainders are dealt round the shares in turn, or rare cells would all land in the first.
        let mut dealt = 0;
        for row in self.rows() {
            for (bucket, amount) in row.cells() {
                let place = (index + parts - dealt) % parts;
                let part = amount / parts + u64::from(place < amount % parts);
                dealt = (dealt + amount % parts) % parts;
                if part > 0 {
                    share.add(row.key, bucket, part);
                }
            }
        }
        share.finish()
    }
}

impl<'a> Row<'a> {
    /// Buckets in ascending order, with their amounts.
    pub fn cells(self) -> impl Iterator<Item = (u16, u64)> + 'a {
        let (mut bytes, mut bucket) = (self.cells, 0);
        std::iter::from_fn(move || {
            bucket += take_number(&mut bytes)? as u16;
            Some((bucket, take_number(&mut bytes)?))
        })
    }

    pub fn total(self) -> u64 {
        self.cells()
            .fold(0, |total, cell| total.saturating_add(cell.1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_packed_rows_unpack() {
        let mut tally = Tally::default();
        tally.add_row("a", [(3, 1), (200, 300)]);
        let value = tally.finish();
        assert_eq!(value.packed(), [1, b'a', 6, 3, 1, 0xc5, 1, 0xac, 2]);
        assert_eq!(Value::unpack(value.packed()), Some(value));
        for (fault, bytes) in [
            ("cut short", &[1, b'a', 6, 3, 1][..]),
            ("a bucket without its amount", &[0, 1, 3]),
            ("a key that is not text", &[1, 0xff, 0]),
            ("a key twice", &[1, b'a', 0, 1, b'a', 0]),
            ("no such bucket", &[0, 3, 0xff, 0x7f, 1]),
            ("an endless number", &[0xff; 20]),
        ] {
            assert_eq!(Value::unpack(bytes), None, "{fault}");
        }
    }

    #[test]
    fn shares_are_even_and_add_up_to_the_value() {
        let mut tally = Tally::default();
        for bucket in 0..100 {
            tally.add("rare", bucket, 1);
        }
        tally.add("common", 3, 1003);
        let value = tally.finish();

        let mut together = Tally::default();
        for index in 0..5 {
            let share = value.share(index, 5);
            assert!((220..=221).contains(&share.total()));
            together.merge(&share);
        }
        assert_eq!(together.finish(), value);
    }
}
