//! A value while it is being added up.

use crate::{Distribution, Value};
use std::cmp::Reverse;
use std::collections::HashMap;

/// The key of everything that had no room under its own key.
pub const OTHER: &str = "(other)";

/// Amounts by key and bucket. Without a discrete field the key is empty; without a numeric field
/// the bucket is 0. So one shape serves every kind of value.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    rows: HashMap<Box<str>, Distribution>,
}

impl Tally {
    /// The most keys that a finished value has, beside [`OTHER`].
    pub const MAX_KEYS: usize = 4096;
    /// How many keys may pile up before the lightest are folded away.
    const WORKING_KEYS: usize = 16 * Self::MAX_KEYS;

    pub fn add(&mut self, key: &str, bucket: u16, amount: u64) {
        self.add_row(key, [(bucket, amount)]);
    }

    pub fn add_row(&mut self, key: &str, cells: impl IntoIterator<Item = (u16, u64)>) {
        if let Some(row) = self.rows.get_mut(key) {
            return row.extend(cells);
        }
        if self.rows.len() >= Self::WORKING_KEYS {
            self.fold_light_keys();
        }
        self.rows.entry(key.into()).or_default().extend(cells);
    }

    /// Adds another second, or another host.
    pub fn merge(&mut self, value: &Value) {
        for row in value.rows() {
            self.add_row(row.key, row.cells());
        }
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        let rows = self
            .rows
            .iter()
            .map(|(key, row)| key.len() + size_of_val(row.cells()));
        self.rows.capacity() * size_of::<(Box<str>, Distribution)>() + rows.sum::<usize>()
    }

    pub fn finish(mut self) -> Value {
        self.fold_light_keys();
        let mut rows: Vec<_> = self.rows.iter().map(|(key, row)| (&**key, row)).collect();
        rows.sort_unstable_by_key(|row| row.0);
        Value::pack(rows)
    }

    /// Keeps the heaviest keys and moves the rest to [`OTHER`], so that totals hold.
    fn fold_light_keys(&mut self) {
        if self.rows.len() - usize::from(self.rows.contains_key(OTHER)) <= Self::MAX_KEYS {
            return;
        }
        let mut other = self.rows.remove(OTHER).unwrap_or_default();
        let rows = self
            .rows
            .drain()
            .map(|(key, row)| (Reverse(row.total()), key, row));
        let mut rows: Vec<_> = rows.collect();
        rows.select_nth_unstable_by(Self::MAX_KEYS, |a, b| (a.0, &a.1).cmp(&(b.0, &b.1)));
        for (_, _, light) in rows.drain(Self::MAX_KEYS..) {
            other.extend(light.cells().iter().copied());
        }
        self.rows
            .extend(rows.into_iter().map(|(_, key, row)| (key, row)));
        self.rows.insert(OTHER.into(), other);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use std::collections::BTreeMap;

    #[test]
    fn too_many_keys_fold_the_lightest_and_keep_the_total() {
        let keys = Tally::WORKING_KEYS as u64 + 10;
        let mut tally = Tally::default();
        for key in 1..=keys {
            tally.add(&key.to_string(), 7, key);
        }
        let value = tally.finish();
        assert_eq!(value.total(), keys * (keys + 1) / 2);
        assert_eq!(value.rows().count(), Tally::MAX_KEYS + 1);
        let lightest = value.rows().map(|row| row.total()).min();
        assert_eq!(lightest, Some(keys - Tally::MAX_KEYS as u64 + 1));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn merging_packed_values_equals_adding_every_event(
            seconds in prop::collection::vec(
                prop::collection::vec(("[a-cé]{0,2}", 0..1639u16, 0..1u64 << 50), 0..30),
                0..5,
            ),
        ) {
            let mut expected = BTreeMap::new();
            let mut merged = Tally::default();
            for events in seconds {
                let mut second = Tally::default();
                for (key, bucket, amount) in events {
                    second.add(&key, bucket, amount);
                    *expected.entry((key, bucket)).or_insert(0) += amount;
                }
                merged.merge(&second.finish());
            }
            let value = merged.finish();
            let found: Vec<_> = value
                .rows()
                .flat_map(|row| row.cells().map(move |cell| ((row.key.to_owned(), cell.0), cell.1)))
                .collect();
            prop_assert_eq!(found, Vec::from_iter(expected));
        }
    }
}
