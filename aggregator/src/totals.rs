//! Running sums since the process started, for readers that take differences themselves.

use calor_model::{Coarse, OTHER, Query, Value};
use std::collections::HashMap;

/// Fewer with a numeric field, since each key then has dozens of buckets.
const MAX_KEYS: [usize; 2] = [1000, 200];
/// A key that has had nothing for this many seconds gives its place up when that is needed.
const STALE: u64 = 600;

/// One key's sums, which only grow.
#[derive(Clone, Debug, Default)]
pub struct Total {
    /// By coarse bucket, as far as any is used; all in bucket 0 without a numeric field.
    pub amounts: Vec<u64>,
    /// The numeric field's values added up, each taken as the middle of its stored bucket.
    pub sum: f64,
    last_added: u64,
}

#[derive(Clone, Debug)]
pub struct Totals {
    pub coarse: Option<&'static Coarse>,
    pub by_key: HashMap<Box<str>, Total>,
    last_swept: u64,
}

impl Totals {
    pub fn new(query: &Query) -> Self {
        let mut by_key = HashMap::new();
        if query.decomposition.discrete().is_none() {
            by_key.insert("".into(), Total::default());
        }
        let coarse = query
            .decomposition
            .numeric()
            .and_then(|field| Coarse::of(field.kind));
        Self {
            coarse,
            by_key,
            last_swept: 0,
        }
    }

    pub fn add(&mut self, value: &Value, second: u64) {
        let most = MAX_KEYS[usize::from(self.coarse.is_some())];
        if self.by_key.len() >= most && std::mem::replace(&mut self.last_swept, second) != second {
            self.by_key
                .retain(|key, total| &**key == OTHER || total.last_added.abs_diff(second) < STALE);
        }
        for row in value.rows() {
            let known = self.by_key.contains_key(row.key);
            let key = if known || self.by_key.len() < most {
                row.key
            } else {
                OTHER
            };
            let total = match self.by_key.get_mut(key) {
                Some(total) => total,
                None => self.by_key.entry(key.into()).or_default(),
            };
            total.last_added = second;
            for (bucket, amount) in row.cells() {
                let (place, middle) = self.coarse.map_or((0, 0.0), |it| it.place(bucket));
                let place = usize::from(place);
                if total.amounts.len() <= place {
                    total.amounts.resize(place + 1, 0);
                }
                total.amounts[place] = total.amounts[place].saturating_add(amount);
                total.sum += middle * amount as f64;
            }
        }
    }
}
