//! Answers from memory at once, and looks up in the background what is missing or old.

use serde_json::Value;
use std::collections::{HashMap, VecDeque};
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const MAX_ENTRIES: usize = 16_384;
const MAX_WAITING: usize = 4096;
const MAX_WORKERS: usize = 8;

/// What a lookup found, if anything, and how long that stays true.
pub(super) type Finding = (Option<Value>, Duration);

enum Entry {
    Pending,
    Found {
        value: Option<Value>,
        expires: Instant,
    },
}

#[derive(Default)]
struct State {
    entries: HashMap<IpAddr, Entry>,
    waiting: VecDeque<IpAddr>,
    workers: usize,
}

pub(super) struct Cache {
    state: Mutex<State>,
    look_up: Box<dyn Fn(IpAddr) -> Finding + Send + Sync>,
}

impl Cache {
    pub(super) fn new(look_up: impl Fn(IpAddr) -> Finding + Send + Sync + 'static) -> Arc<Self> {
        Arc::new(Self {
            state: Mutex::default(),
            look_up: Box::new(look_up),
        })
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Never waits for a lookup.
    pub(super) fn get(self: &Arc<Self>, address: IpAddr) -> Option<Value> {
        let mut state = self.lock();
        match state.entries.get(&address) {
            Some(Entry::Found { value, expires }) if Instant::now() < *expires => {
                return value.clone();
            }
            Some(Entry::Pending) => return None,
            _ if state.waiting.len() >= MAX_WAITING => return None,
            _ => {}
        }
        if state.entries.len() >= MAX_ENTRIES {
            state.make_room();
        }
        state.entries.insert(address, Entry::Pending);
        state.waiting.push_back(address);
        if state.workers < MAX_WORKERS {
            let cache = Arc::clone(self);
            let worker = std::thread::Builder::new()
                .name("calor-lookup".into())
                .spawn(move || cache.work());
            state.workers += usize::from(worker.is_ok());
        }
        None
    }

    fn work(&self) {
        let mut state = self.lock();
        while let Some(address) = state.waiting.pop_front() {
            drop(state);
            let (value, lifetime) = (self.look_up)(address);
            state = self.lock();
            state.entries.insert(
                address,
                Entry::Found {
                    value,
                    expires: Instant::now() + lifetime,
                },
            );
        }
        state.workers -= 1;
    }
}

impl State {
    /// Forgets the quarter of the findings that expire first.
    fn make_room(&mut self) {
        let expiry = |entry: &Entry| match entry {
            Entry::Found { expires, .. } => Some(*expires),
            Entry::Pending => None,
        };
        let mut expiries: Vec<_> = self.entries.values().filter_map(expiry).collect();
        expiries.sort_unstable();
        let cut = expiries.get(expiries.len() / 4).copied();
        self.entries
            .retain(|_, entry| expiry(entry).is_none_or(|expires| Some(expires) > cut));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cache_stays_within_its_bound_and_goes_on_answering() {
        let cache =
            Cache::new(|address| (Some(address.to_string().into()), Duration::from_secs(3600)));
        let addresses =
            (0..3 * MAX_ENTRIES as u32).map(|number| IpAddr::from(number.to_be_bytes()));
        for batch in addresses.collect::<Vec<_>>().chunks(1024) {
            while batch
                .iter()
                .filter(|&&address| cache.get(address) != Some(address.to_string().into()))
                .count()
                > 0
            {
                std::thread::yield_now();
            }
            assert!(cache.lock().entries.len() <= MAX_ENTRIES);
        }
    }
}
