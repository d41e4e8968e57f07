//! How many values fall into each of a row of equal bins.

use crate::Error;

/// Beyond this, neighbouring bins cannot be told apart in floating point.
const MAX_BIN_NUMBER: f64 = 1e14;

#[derive(Clone, Debug, PartialEq)]
pub struct Histogram {
    pub bin_size: f64,
    /// Where the first bin starts and the last one ends: multiples of the size.
    pub min: f64,
    pub max: f64,
    pub bins: u64,
    /// By the bin's place, for those that are not empty. Only the last bin includes its end.
    pub counts: Vec<(u64, u64)>,
}

impl Histogram {
    /// Of ascending values; `None` unless two of them differ. Without a size, which is above zero,
    /// it is the largest power of ten that gives a hundred bins or more.
    pub fn of(sorted: &[f64], bin_size: Option<f64>) -> Result<Option<Self>, Error> {
        let Some((&least, &most)) = sorted.first().zip(sorted.last()).filter(|it| it.0 < it.1)
        else {
            return Ok(None);
        };
        let fitting = || 10f64.powf(((most - least) / 100.0).log10().floor());
        let bin_size = bin_size.unwrap_or_else(fitting);
        // In floating point 0.3 / 0.1 is just under 3.
        let place = |value: f64| match value / bin_size {
            it if (it - it.round()).abs() <= it.abs() * 4.0 * f64::EPSILON => it.round(),
            it => it,
        };
        let (first, end) = (place(least).floor(), place(most).ceil());
        if !(bin_size.is_finite() && -MAX_BIN_NUMBER < first && end < MAX_BIN_NUMBER) {
            return Err(Error::Limit(format!(
                "bins of {bin_size:e} are too narrow for values from {least:e} to {most:e}"
            )));
        }
        let bins = ((end - first) as u64).max(1);
        let bin = |value: f64| ((place(value).floor() - first) as u64).min(bins - 1);
        let runs = sorted.chunk_by(|&one, &other| bin(one) == bin(other));
        Ok(Some(Self {
            bin_size,
            min: first * bin_size,
            max: (first + bins as f64) * bin_size,
            bins,
            counts: runs.map(|run| (bin(run[0]), run.len() as u64)).collect(),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_on_an_edge_is_in_the_bin_above_unless_that_is_the_end() {
        let of = |values: &[f64], size| Histogram::of(values, size).unwrap().unwrap();
        let tens = of(&[-3.0, 0.0, 9.0, 25.0, 30.0], Some(10.0));
        assert_eq!((tens.min, tens.max, tens.bins), (-10.0, 30.0, 4));
        assert_eq!(tens.counts, [(0, 1), (1, 2), (3, 2)]);
        let tenths = of(&[0.0, 0.3, 0.55], Some(0.1));
        assert_eq!(tenths.counts, [(0, 1), (3, 1), (5, 1)]);
        assert_eq!(of(&[1.0, 4866.0], None).bin_size, 10.0);
    }

    #[test]
    fn equal_values_have_none_and_absurd_bins_are_refused() {
        assert_eq!(Histogram::of(&[2.0, 2.0], Some(1.0)), Ok(None));
        assert_eq!(Histogram::of(&[], None), Ok(None));
        assert!(Histogram::of(&[0.0, 1e300], Some(1e-300)).is_err());
    }
}
