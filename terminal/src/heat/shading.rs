//! How strongly a cell is coloured for its amount.

/// By the logarithm, so that one slow event shows beside a million quick ones.
#[derive(Clone, Copy)]
pub(crate) struct Shading {
    pub(crate) least: f64,
    pub(crate) most: f64,
}

impl Shading {
    pub(crate) fn of<'a>(amounts: impl Iterator<Item = &'a f64>) -> Self {
        let filled = amounts.filter(|&&amount| amount > 0.0);
        let (least, most) = filled.fold((f64::MAX, 1f64), |(least, most), &amount| {
            (least.min(amount), most.max(amount))
        });
        // Less than one is a sliver of a shared bucket. And a map of equal cells should be strong.
        Self {
            least: if least < most { least.max(1.0) } else { 1.0 },
            most,
        }
    }

    /// From 0 to 1, or nothing for an empty cell.
    pub(crate) fn intensity(self, amount: f64) -> Option<f64> {
        let span = (self.most / self.least).ln();
        let share = if span > 0.0 {
            (amount / self.least).ln() / span
        } else {
            0.5
        };
        (amount > 0.0).then(|| share.clamp(0.0, 1.0))
    }
}
