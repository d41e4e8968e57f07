//! Ascending points of one series, compressed a column at a time.
//!
//! A chunk is a column of times, a byte for its shape, the columns of that shape, and a CRC-32 of
//! all that. A plain chunk has one column of values, with NaN for null. A summary chunk has the
//! list of its percents, the columns of a [`Summary`], and one for each percent; there a plain
//! point has the count -1, its value as the sum, and no place in the other columns.
//!
//! A column starts with its coding: an even progression, pco's standalone format, or that of whole
//! numbers that are the values times a power of ten.

use crate::{Datum, Point, Summary, Time};
use calor_model::leb128::{put_number, put_part, take_number, take_part};
use pco::standalone::{simple_compress, simple_decompress};
use pco::{ChunkConfig, DeltaSpec, ModeSpec};
use std::collections::BTreeSet;

const PLAIN: u8 = 0;
const SUMMARIES: u8 = 1;
const PLAIN_COUNT: f64 = -1.0;

const PROGRESSION: u8 = 0;
const COMPRESSED: u8 = 1;
const CONSTANT: u8 = 2;
/// Followed by the number of decimals, and a column of whole numbers.
const DECIMAL: u8 = 3;
const MAX_DECIMALS: u8 = 6;

pub(crate) struct Chunk {
    pub(crate) first: Time,
    pub(crate) last: Time,
    pub(crate) points: usize,
    pub(crate) bytes: Vec<u8>,
}

/// There must be a point.
pub(crate) fn encode(points: &[Point]) -> Chunk {
    let mut bytes = Vec::new();
    let times = Vec::from_iter(points.iter().map(|point| point.time));
    put_wholes(&mut bytes, &times, ModeSpec::Auto);
    let summaries = Vec::from_iter(points.iter().filter_map(|point| match &point.datum {
        Datum::Summary(summary) => Some(&**summary),
        _ => None,
    }));
    let column = |of: fn(&Datum) -> f64| Vec::from_iter(points.iter().map(|it| of(&it.datum)));
    let values = column(|datum| match datum {
        Datum::Null => f64::NAN,
        Datum::Plain(value) => *value,
        Datum::Summary(summary) => summary.sum,
    });
    if summaries.is_empty() {
        bytes.push(PLAIN);
        put_reals(&mut bytes, &values);
    } else {
        bytes.push(SUMMARIES);
        let known = summaries.iter().flat_map(|it| &it.percentiles);
        let percents = Vec::from_iter(BTreeSet::from_iter(known.map(|it| it.0)));
        put_part(&mut bytes, &percents);
        let counts = column(|datum| match datum {
            Datum::Summary(summary) => summary.count as f64,
            _ => PLAIN_COUNT,
        });
        put_reals(&mut bytes, &counts);
        put_reals(&mut bytes, &values);
        let rows = Vec::from_iter(summaries.iter().map(|it| it.to_columns()));
        for index in 2..Summary::COLUMNS {
            put_reals(
                &mut bytes,
                &Vec::from_iter(rows.iter().map(|row| row[index])),
            );
        }
        for percent in percents {
            let of = |summary: &&Summary| {
                let found = summary.percentiles.iter().find(|it| it.0 == percent);
                found.map_or(f64::NAN, |it| it.1)
            };
            put_reals(&mut bytes, &Vec::from_iter(summaries.iter().map(of)));
        }
    }
    Chunk {
        first: times[0],
        last: times[times.len() - 1],
        points: points.len(),
        bytes: with_checksum(bytes),
    }
}

/// `None` unless the bytes are a chunk of so many points.
pub(crate) fn decode(bytes: &[u8], points: usize) -> Option<Vec<Point>> {
    let bytes = &mut checked(bytes)?;
    let times = take_wholes(bytes, points)?.into_iter();
    let plain = |value: f64| {
        if value.is_nan() {
            Datum::Null
        } else {
            Datum::Plain(value)
        }
    };
    let point = |(time, datum)| Point { time, datum };
    if *bytes.split_off_first()? == PLAIN {
        let data = take_reals(bytes, points)?.into_iter().map(plain);
        return Some(times.zip(data).map(point).collect());
    }
    let percents = take_part(bytes)?;
    let (counts, values) = (take_reals(bytes, points)?, take_reals(bytes, points)?);
    let summaries = counts.iter().filter(|&&it| it != PLAIN_COUNT).count();
    let rest: Vec<_> = (2..Summary::COLUMNS + percents.len())
        .map(|_| take_reals(bytes, summaries))
        .collect::<Option<_>>()?;
    let mut row = 0;
    let data = counts.into_iter().zip(values).map(|(count, value)| {
        if count == PLAIN_COUNT {
            return plain(value);
        }
        let mut cells = [count, value]
            .into_iter()
            .chain(rest.iter().map(|it| it[row]));
        let mut summary =
            Summary::from_columns(std::array::from_fn(|_| cells.next().unwrap_or_default()));
        let percentiles = percents.iter().copied().zip(cells);
        summary.percentiles = percentiles.filter(|it| !it.1.is_nan()).collect();
        row += 1;
        Datum::Summary(Box::new(summary))
    });
    Some(times.zip(data).map(point).collect())
}

pub(crate) fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// The bytes without their checksum, if it holds.
pub(crate) fn checked(bytes: &[u8]) -> Option<&[u8]> {
    let (content, checksum) = bytes.split_last_chunk()?;
    (crc32fast::hash(content).to_le_bytes() == *checksum).then_some(content)
}

pub(crate) fn put_signed(bytes: &mut Vec<u8>, number: i64) {
    put_number(bytes, ((number << 1) ^ (number >> 63)) as u64);
}

pub(crate) fn take_signed(bytes: &mut &[u8]) -> Option<i64> {
    take_number(bytes).map(|it| (it >> 1) as i64 ^ -((it & 1) as i64))
}

pub(crate) fn take_real(bytes: &mut &[u8]) -> Option<f64> {
    Some(f64::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?))
}

fn put_compressed<T: pco::data_types::Number>(bytes: &mut Vec<u8>, column: &[T], how: ChunkConfig) {
    // Higher levels take three times as long over a chunk, and save a hundredth.
    let compressed = simple_compress(column, &how.with_compression_level(4));
    bytes.push(COMPRESSED);
    put_part(bytes, &compressed.expect("these settings suit any numbers"));
}

fn take_compressed<T: pco::data_types::Number>(bytes: &mut &[u8], length: usize) -> Option<Vec<T>> {
    let column = simple_decompress(take_part(bytes)?).ok()?;
    (column.len() == length).then_some(column)
}

fn put_wholes(bytes: &mut Vec<u8>, column: &[i64], mode: ModeSpec) {
    let steps = || column.windows(2).map(|pair| pair[1] - pair[0]);
    let step = steps().next().unwrap_or(0);
    if steps().all(|it| it == step) {
        bytes.push(PROGRESSION);
        put_signed(bytes, column[0]);
        return put_signed(bytes, step);
    }
    // pco would find out by trial whether the steps are smaller than the numbers, at four times the cost.
    let middle = column[column.len() / 2];
    let bits = |number: i64| u64::from(64 - number.unsigned_abs().leading_zeros());
    let drifts = steps().map(bits).sum::<u64>() < column.iter().map(|it| bits(it - middle)).sum();
    let delta = if drifts {
        DeltaSpec::TryConsecutive(1)
    } else {
        DeltaSpec::NoOp
    };
    let how = ChunkConfig::default().with_mode_spec(mode);
    put_compressed(bytes, column, how.with_delta_spec(delta));
}

fn take_wholes(bytes: &mut &[u8], length: usize) -> Option<Vec<i64>> {
    match *bytes.split_off_first()? {
        PROGRESSION => {
            let (first, step) = (take_signed(bytes)?, take_signed(bytes)?);
            Some(Vec::from_iter(
                (0..length as i64).map(|it| first + it * step),
            ))
        }
        COMPRESSED => take_compressed(bytes, length),
        _ => None,
    }
}

fn put_reals(bytes: &mut Vec<u8>, column: &[f64]) {
    if column.iter().all(|it| it.to_bits() == column[0].to_bits()) {
        bytes.push(CONSTANT);
        return bytes.extend(column[0].to_le_bytes());
    }
    for decimals in 0..=MAX_DECIMALS {
        let unit = f64::from(10u32.pow(decimals.into()));
        let exactly = |real: &f64| {
            let whole = (real * unit).round_ties_even() as i64;
            let is_exact = (whole as f64 / unit).to_bits() == real.to_bits();
            (is_exact && whole.unsigned_abs() < 1 << 60).then_some(whole)
        };
        if let Some(wholes) = column.iter().map(exactly).collect::<Option<Vec<_>>>() {
            bytes.extend([DECIMAL, decimals]);
            // Sizes in bytes tend to be multiples of a page, which pco's own choice of mode finds.
            let mode = if wholes.iter().all(|it| it % 4 == 0) {
                ModeSpec::Auto
            } else {
                ModeSpec::Classic
            };
            return put_wholes(bytes, &wholes, mode);
        }
    }
    put_compressed(bytes, column, ChunkConfig::default());
}

fn take_reals(bytes: &mut &[u8], length: usize) -> Option<Vec<f64>> {
    match *bytes.split_off_first()? {
        CONSTANT => Some(vec![take_real(bytes)?; length]),
        COMPRESSED => take_compressed(bytes, length),
        DECIMAL => {
            let unit = f64::from(10u32.checked_pow((*bytes.split_off_first()?).into())?);
            let wholes = take_wholes(bytes, length)?.into_iter();
            Some(wholes.map(|whole| whole as f64 / unit).collect())
        }
        _ => None,
    }
}
