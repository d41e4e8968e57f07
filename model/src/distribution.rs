//! Amounts by bucket.

/// The buckets that hold something, in ascending order, with their amounts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Distribution(Vec<(u16, u64)>);

impl Distribution {
    /// Adds amounts, in one pass if their buckets ascend.
    pub fn extend(&mut self, cells: impl IntoIterator<Item = (u16, u64)>) {
        let mut at = 0;
        for (bucket, amount) in cells {
            let expected_here = self.0.get(at).is_some_and(|cell| cell.0 == bucket);
            if !expected_here {
                at = self.0.partition_point(|cell| cell.0 < bucket);
            }
            match self.0.get_mut(at) {
                Some(cell) if cell.0 == bucket => cell.1 = cell.1.saturating_add(amount),
                _ => self.0.insert(at, (bucket, amount)),
            }
            at += 1;
        }
    }

    pub fn cells(&self) -> &[(u16, u64)] {
        &self.0
    }

    pub fn total(&self) -> u64 {
        self.0
            .iter()
            .fold(0, |total, cell| total.saturating_add(cell.1))
    }
}
