//! One write's points, as a row of the journal.
//!
//! Each point is the step from the previous point's series, the step from its time, a byte for its
//! kind, and its numbers as they are in memory. A CRC-32 ends the row.

use crate::chunk::{checked, put_signed, take_real, take_signed, with_checksum};
use crate::{Datum, Point, Summary};

const NULL: u8 = 0;
const PLAIN: u8 = 1;
const SUMMARY: u8 = 2;

/// Points with the numbers of their series, by series and then time, and with no time twice.
pub(crate) type Batch = Vec<(i64, Point)>;

pub(crate) fn encode(batch: &Batch) -> Vec<u8> {
    let (mut bytes, mut previous) = (Vec::with_capacity(12 * batch.len()), (0, 0));
    for (series, point) in batch {
        put_signed(&mut bytes, series - previous.0);
        put_signed(&mut bytes, point.time - previous.1);
        previous = (*series, point.time);
        match &point.datum {
            Datum::Null => bytes.push(NULL),
            Datum::Plain(value) => {
                bytes.push(PLAIN);
                bytes.extend(value.to_le_bytes());
            }
            Datum::Summary(summary) => {
                bytes.push(SUMMARY);
                bytes.extend(summary.to_columns().iter().flat_map(|it| it.to_le_bytes()));
            }
        }
    }
    with_checksum(bytes)
}

pub(crate) fn decode(bytes: &[u8]) -> Option<Batch> {
    let (bytes, mut batch, mut series, mut time) = (&mut checked(bytes)?, Vec::new(), 0, 0);
    while !bytes.is_empty() {
        series += take_signed(bytes)?;
        time += take_signed(bytes)?;
        let datum = match *bytes.split_off_first()? {
            NULL => Datum::Null,
            PLAIN => Datum::Plain(take_real(bytes)?),
            SUMMARY => {
                let mut columns = [0.0; Summary::COLUMNS];
                for column in &mut columns {
                    *column = take_real(bytes)?;
                }
                Datum::Summary(Box::new(Summary::from_columns(columns)))
            }
            _ => return None,
        };
        batch.push((series, Point { time, datum }));
    }
    Some(batch)
}
