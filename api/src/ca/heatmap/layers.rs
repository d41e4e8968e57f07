//! Sorts a heatmap's data into layers: the background, and one for each selected key.

use super::grid::{Grid, Spread};
use super::paint::{Cell, Coloring};
use crate::params::{Params, as_integer};
use calor_aggregator::Series;
use calor_model::{Invalid, quoted};
use std::collections::{HashMap, HashSet};

/// Bounds the memory of a picture with many layers.
const MAX_CELLS: usize = 4_000_000;
const MAX_KEYS: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    Highlight,
    Isolate,
    Exclude,
    DecomposeAll,
}

#[derive(Debug)]
pub(super) struct Style {
    pub(super) mode: Mode,
    pub(super) selected: Vec<String>,
    /// Empty for the default sequence.
    pub(super) hues: Vec<u16>,
    pub(super) coloring: Coloring,
    pub(super) weighted: bool,
}

impl Style {
    pub(super) fn parse(params: &Params, keyed: bool) -> Result<Self, Invalid> {
        let mut chosen: Option<(&str, Mode)> = None;
        for (name, mode) in [
            ("isolate", Mode::Isolate),
            ("exclude", Mode::Exclude),
            ("decompose_all", Mode::DecomposeAll),
        ] {
            if params.boolean(name)? == Some(true)
                && let Some((earlier, _)) = chosen.replace((name, mode))
            {
                let accepted = "at most one of isolate, exclude and decompose_all";
                return Err(Invalid::expected(
                    name,
                    format!("true together with {earlier}"),
                    accepted,
                ));
            }
        }
        let mode = chosen.map_or(Mode::Highlight, |chosen| chosen.1);

        let selected = params.list("selected")?;
        if let Some(key) = selected.first().filter(|_| !keyed) {
            let accepted = "nothing, since the decomposition has no discrete field";
            return Err(Invalid::expected("selected", quoted(key), accepted));
        }
        let hue = |text: String| {
            let hue = as_integer(&text.as_str().into())
                .filter(|&hue| hue < 360)
                .map(|hue| hue as u16);
            hue.ok_or_else(|| {
                Invalid::expected("hues", quoted(&text), "whole numbers from 0 to 359")
            })
        };
        let hues: Vec<_> = params
            .list("hues")?
            .into_iter()
            .map(hue)
            .collect::<Result<_, _>>()?;
        let (needed, because) = match mode {
            Mode::Highlight => (
                selected.len() + 1,
                "one for the background and one for each selected key",
            ),
            Mode::Isolate => (selected.len(), "one for each selected key"),
            Mode::Exclude | Mode::DecomposeAll => (0, ""),
        };
        if (1..needed).contains(&hues.len()) {
            return Err(Invalid::expected(
                "hues",
                hues.len(),
                format!("at least {needed}: {because}"),
            ));
        }
        let coloring = params.choice(
            "coloring",
            &[("rank", Coloring::Rank), ("linear", Coloring::Linear)],
        )?;
        let weighted = params.choice("weights", &[("count", false), ("weight", true)])?;
        Ok(Self {
            mode,
            selected,
            hues,
            coloring: coloring.unwrap_or(Coloring::Rank),
            weighted: weighted.unwrap_or(false),
        })
    }

    /// The hue of layer 0, the background, or of the selected key that is layer 1, 2 and so on.
    fn hue(&self, layer: usize) -> u16 {
        let background = usize::from(self.mode != Mode::Isolate);
        match self.hues.as_slice() {
            [] => ((21 + 91 * layer) % 360) as u16,
            [first, ..] if layer == 0 => *first,
            [only] => *only,
            hues => hues[background + (layer - 1) % (hues.len() - background)],
        }
    }

    fn draws(&self, layer: usize) -> bool {
        match self.mode {
            Mode::Isolate => layer != 0,
            Mode::Exclude => layer == 0,
            Mode::Highlight | Mode::DecomposeAll => true,
        }
    }
}

pub(super) struct Layers {
    /// Every key in the data, in order, whether or not it is drawn.
    pub(super) present: Vec<String>,
    pub(super) cells: Vec<Cell>,
}

pub(super) fn stack(grid: &Grid, series: &Series, style: &Style) -> Result<Layers, Invalid> {
    let too_much = |what: String| {
        Invalid::expected(
            "duration",
            format!("an interval with over {what}"),
            "a shorter one, or fewer layers or rows",
        )
    };
    let mut present = HashSet::new();
    for slot in series.slots.iter().filter(|_| grid.frame.axis.keyed) {
        present.extend(slot.value.rows().map(|row| row.key));
        if present.len() > MAX_KEYS {
            return Err(too_much(format!("{MAX_KEYS} keys")));
        }
    }
    let mut present: Vec<_> = present.into_iter().map(str::to_owned).collect();
    present.sort_unstable();
    let selected = if style.mode == Mode::DecomposeAll {
        &present
    } else {
        &style.selected
    };
    let layer_of: HashMap<_, _> = selected.iter().map(String::as_str).zip(1..).collect();

    let spread = Spread::new(grid, style.weighted);
    let mut cells = Vec::new();
    let mut amounts = vec![0.0; grid.rows];
    for column in 0..grid.columns {
        let data = grid.column(series, column);
        let keys = data.slots.iter().flat_map(|slot| slot.value.rows());
        let keys = keys.map(|key| (layer_of.get(key.key).copied().unwrap_or(0), key));
        let mut keys: Vec<_> = keys.filter(|&(layer, _)| style.draws(layer)).collect();
        keys.sort_by_key(|&(layer, _)| layer);
        for layer in keys.chunk_by(|a, b| a.0 == b.0) {
            layer
                .iter()
                .for_each(|&(_, key)| spread.add(key, &mut amounts));
            let hue = style.hue(layer[0].0);
            for (row, amount) in amounts
                .iter_mut()
                .enumerate()
                .filter(|(_, amount)| **amount > 0.0)
            {
                // By the slot, or columns that hold one slot more would show as stripes.
                let amount = (std::mem::take(amount) / data.width() as f64) as f32;
                cells.push(Cell {
                    column: column as u16,
                    row: row as u16,
                    hue,
                    amount,
                });
            }
            if cells.len() > MAX_CELLS {
                return Err(too_much(format!("{MAX_CELLS} coloured cells")));
            }
        }
    }
    Ok(Layers { present, cells })
}
