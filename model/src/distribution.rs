//! Amounts by bucket.

/// The buckets that hold something, in ascending order, with their amounts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Distribution(Vec<(u16, u64)>);

impl Distribution {
    /// Adds amounts, in one pass if their buckets ascend.
    pub fn extend(&mut self, cells: impl IntoIterator<Item = (u16, u64)>) {
        let mut at = 0;
        for (bucket, amount) in cells {
            if at > 0 && self.0[at - 1].0 >= bucket {
                at = 0;
            }
            // The next is usually here or a step further on, so walking beats searching.
            let near = self.0[at..]
                .iter()
                .take(4)
                .position(|cell| cell.0 >= bucket);
            at += near.unwrap_or_else(|| self.0[at..].partition_point(|cell| cell.0 < bucket));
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
