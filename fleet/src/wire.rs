//! What agents publish. A server reads every version that a released agent has written.
//!
//! A message is sent in as many *pieces* as the broker's payload limit demands. Numbers are LEB128,
//! and a *part* is bytes preceded by their length.
//!
//! ```text
//! piece    version (1), session (8 bytes), sent (Unix ms), sequence, length of the message,
//!          offset in it, then the rest is its bytes from there
//! message  0 and a report; or 1 and a status, as JSON
//! report   end, seconds, punctual, then readings to the end
//! reading  customer (part; empty for the operator), number, partial, events, dropped,
//!          value (part, packed as the model packs it)
//! ```

use calor_model::leb128::{put_number, put_part, take_number, take_part};
use calor_model::{Customer, Id, Reading, Report, Value};
use serde::{Deserialize, Serialize};

const VERSION: u8 = 1;
/// The longest message.
pub(crate) const MAX_BYTES: usize = 16 << 20;
const MAX_STATUS_BYTES: usize = 1 << 20;
/// More than the start of a piece can take.
const HEAD_BYTES: usize = 64;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Message {
    Report(Report),
    Status(Status),
}

/// What an agent is, and what it has made of the roster.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Status {
    pub(crate) version: String,
    pub(crate) lease_seconds: u64,
    pub(crate) metrics: Vec<String>,
    /// Each reason, with the metrics that it rules out.
    pub(crate) unavailable: Vec<(String, Vec<String>)>,
    /// For each instrumentation that applies to this host.
    pub(crate) answers: Vec<(Id, Answer)>,
    pub(crate) shared_bytes: u64,
    pub(crate) lost_reports: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Answer {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) failure: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) warnings: Vec<String>,
    pub(crate) table_bytes: u64,
}

pub(crate) fn encode_status(status: &Status) -> Vec<u8> {
    [vec![1], serde_json::to_vec(status).unwrap_or_default()].concat()
}

pub(crate) fn encode_report(report: &Report) -> Vec<u8> {
    let mut bytes = vec![0];
    for number in [report.end, report.seconds, report.punctual.into()] {
        put_number(&mut bytes, number);
    }
    for reading in &report.readings {
        put_part(
            &mut bytes,
            reading
                .id
                .customer
                .as_ref()
                .map_or("", Customer::as_str)
                .as_bytes(),
        );
        for number in [
            reading.id.number,
            reading.partial.into(),
            reading.events,
            reading.dropped,
        ] {
            put_number(&mut bytes, number);
        }
        put_part(&mut bytes, reading.value.packed());
    }
    bytes
}

impl Message {
    pub(crate) fn decode(bytes: &[u8]) -> Option<Self> {
        match bytes.split_first()? {
            (0, report) => decode_report(report).map(Self::Report),
            (1, status) if status.len() <= MAX_STATUS_BYTES => {
                serde_json::from_slice(status).ok().map(Self::Status)
            }
            _ => None,
        }
    }
}

fn take_numbers<const N: usize>(bytes: &mut &[u8]) -> Option<[u64; N]> {
    let mut numbers = [0; N];
    numbers
        .iter_mut()
        .try_for_each(|number| take_number(bytes).map(|taken| *number = taken))?;
    Some(numbers)
}

fn decode_report(mut bytes: &[u8]) -> Option<Report> {
    let [end, seconds, punctual] = take_numbers(&mut bytes)?;
    let mut readings = Vec::new();
    while !bytes.is_empty() {
        let customer = str::from_utf8(take_part(&mut bytes)?).ok()?;
        let customer = (!customer.is_empty())
            .then(|| Customer::new(customer))
            .transpose()
            .ok()?;
        let [number, partial, events, dropped] = take_numbers(&mut bytes)?;
        let value = Value::unpack(take_part(&mut bytes)?)?;
        readings.push(Reading {
            id: Id { customer, number },
            value,
            events,
            dropped,
            partial: partial != 0,
        });
    }
    (1..=end).contains(&seconds).then_some(Report {
        end,
        seconds,
        punctual: punctual != 0,
        readings,
    })
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Piece<'a> {
    /// New for each run of an agent.
    pub(crate) session: u64,
    /// When this attempt to send it was made, by the agent's clock.
    pub(crate) sent_ms: u64,
    /// Counts the session's messages from 1.
    pub(crate) sequence: u64,
    pub(crate) length: usize,
    pub(crate) offset: usize,
    pub(crate) bytes: &'a [u8],
}

impl<'a> Piece<'a> {
    /// A message's pieces, none of which is longer than `limit` when it is encoded.
    pub(crate) fn split(
        session: u64,
        sequence: u64,
        message: &'a [u8],
        limit: usize,
    ) -> impl Iterator<Item = Self> {
        let size = limit.saturating_sub(HEAD_BYTES).max(1);
        message
            .chunks(size)
            .enumerate()
            .map(move |(index, bytes)| Self {
                session,
                sent_ms: calor_aggregator::wall_clock().as_millis() as u64,
                sequence,
                length: message.len(),
                offset: index * size,
                bytes,
            })
    }

    pub(crate) fn encode(self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(HEAD_BYTES + self.bytes.len());
        bytes.push(VERSION);
        bytes.extend(self.session.to_le_bytes());
        for number in [
            self.sent_ms,
            self.sequence,
            self.length as u64,
            self.offset as u64,
        ] {
            put_number(&mut bytes, number);
        }
        bytes.extend_from_slice(self.bytes);
        bytes
    }

    pub(crate) fn decode(payload: &'a [u8]) -> Option<Self> {
        let (session, mut bytes) = payload.strip_prefix(&[VERSION])?.split_first_chunk()?;
        let [sent_ms, sequence, length, offset] = take_numbers(&mut bytes)?;
        let fits = !bytes.is_empty()
            && length <= MAX_BYTES as u64
            && offset.checked_add(bytes.len() as u64)? <= length;
        fits.then(|| Self {
            session: u64::from_le_bytes(*session),
            sent_ms,
            sequence,
            length: length as usize,
            offset: offset as usize,
            bytes,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use calor_model::Tally;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    /// As version 1 was released.
    const PIECE: &[u8] = &[
        1, 9, 0, 0, 0, 0, 0, 0, 0, 0xe8, 7, 3, 17, 0, 0, 0xac, 2, 1, 1, 1, b'c', 7, 0, 5, 2, 5, 1,
        b'k', 2, 40, 5,
    ];

    #[test]
    fn version_1_has_these_bytes() {
        let mut tally = Tally::default();
        tally.add("k", 40, 5);
        let id = Id {
            customer: Some(Customer::new("c").unwrap()),
            number: 7,
        };
        let readings = vec![Reading {
            id,
            value: tally.finish(),
            events: 5,
            dropped: 2,
            partial: false,
        }];
        let report = Report {
            end: 300,
            seconds: 1,
            punctual: true,
            readings,
        };
        let bytes = encode_report(&report);
        let piece = Piece {
            session: 9,
            sent_ms: 1000,
            sequence: 3,
            length: bytes.len(),
            offset: 0,
            bytes: &bytes,
        };
        assert_eq!(
            (piece.encode().as_slice(), Piece::decode(PIECE)),
            (PIECE, Some(piece))
        );
        assert_eq!(Message::decode(&bytes), Some(Message::Report(report)));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

        #[test]
        fn a_damaged_piece_is_refused_or_gives_a_usable_report(
            changes in prop::collection::vec((0..PIECE.len(), any::<u8>()), 1..4),
        ) {
            let mut damaged = PIECE.to_vec();
            changes.into_iter().for_each(|(at, byte)| damaged[at] = byte);
            if let Some(Message::Report(report)) = Piece::decode(&damaged).and_then(|it| Message::decode(it.bytes)) {
                prop_assert_eq!(Message::decode(&encode_report(&report)), Some(Message::Report(report.clone())));
                let cells = report.readings.iter().flat_map(|it| it.value.rows()).flat_map(|row| row.cells());
                prop_assert!(cells.into_iter().all(|cell| usize::from(cell.0) < calor_model::BUCKETS));
            }
        }
    }
}
