//! The messages that the broker has yet to acknowledge, oldest first.

use crate::BUFFERED;
use crate::wire::MAX_BYTES;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

#[derive(Clone)]
pub(super) struct Letter {
    pub(super) sequence: u64,
    pub(super) message: Arc<[u8]>,
    is_report: bool,
    written: Instant,
}

pub(super) struct Outbox {
    letters: VecDeque<Letter>,
    bytes: usize,
    max_bytes: usize,
    last_sequence: u64,
    pub(super) lost_reports: u64,
}

impl Outbox {
    pub(super) fn new(max_bytes: usize) -> Self {
        Self {
            letters: VecDeque::new(),
            bytes: 0,
            max_bytes,
            last_sequence: 0,
            lost_reports: 0,
        }
    }

    /// The oldest give way when they are too old, or too many.
    pub(super) fn add(&mut self, message: Vec<u8>, is_report: bool, now: Instant) {
        if message.len() > MAX_BYTES.min(self.max_bytes) {
            self.lost_reports += u64::from(is_report);
            return;
        }
        self.last_sequence += 1;
        self.bytes += message.len();
        self.letters.push_back(Letter {
            sequence: self.last_sequence,
            message: message.into(),
            is_report,
            written: now,
        });
        while let Some(oldest) = self
            .letters
            .pop_front_if(|it| self.bytes > self.max_bytes || now - it.written > BUFFERED)
        {
            self.bytes -= oldest.message.len();
            self.lost_reports += u64::from(oldest.is_report);
        }
    }

    pub(super) fn oldest(&self) -> Option<Letter> {
        self.letters.front().cloned()
    }

    pub(super) fn acknowledge(&mut self, sequence: u64) {
        if let Some(letter) = self.letters.pop_front_if(|it| it.sequence == sequence) {
            self.bytes -= letter.message.len();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    /// The oldest sequence and the count of lost reports, after a report each second for 400 s.
    fn after_a_long_cut(report_bytes: usize, max_bytes: usize) -> (Option<u64>, u64) {
        let (mut outbox, start) = (Outbox::new(max_bytes), Instant::now());
        (1..=400).for_each(|second| {
            outbox.add(
                vec![0; report_bytes],
                true,
                start + Duration::from_secs(second),
            )
        });
        (outbox.oldest().map(|it| it.sequence), outbox.lost_reports)
    }

    #[test]
    fn it_keeps_the_newest_five_minutes_or_as_much_of_them_as_fits() {
        assert_eq!(after_a_long_cut(100, 1 << 20), (Some(100), 99));
        assert_eq!(after_a_long_cut(100, 1000), (Some(391), 390));
        assert_eq!(after_a_long_cut(1001, 1000), (None, 400));
    }
}
