//! Turns a heatmap's cells into colours, and those into a PNG.

use super::grid::Grid;
use std::io::Write;

const WHITE: [u8; 3] = [255; 3];

/// One layer's amount in one cell of the grid. Always above zero. A column's cells stand together.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    pub(super) column: u16,
    pub(super) row: u16,
    pub(super) hue: u16,
    pub(super) amount: f32,
}

/// How an amount becomes an intensity between 0 and 1.
#[derive(Clone, Copy, Debug)]
pub(super) enum Coloring {
    /// The share of cells that hold no more. Rare outliers stay visible.
    Rank,
    /// The share of the largest amount.
    Linear,
}

pub(super) fn png(
    grid: &Grid,
    cells: &[Cell],
    coloring: Coloring,
) -> Result<Vec<u8>, png::EncodingError> {
    let colours = colours(grid, cells, coloring);
    let (width, height) = (grid.frame.width, grid.frame.height);
    let columns: Vec<_> = (0..width).map(|x| grid.column_at(x) * grid.rows).collect();
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    encoder.set_filter(png::Filter::Up);
    let mut writer = encoder.write_header()?;
    // Line by line: fresh memory for a whole picture costs more than drawing it.
    let mut stream = writer.stream_writer_with_size(1 << 16)?;
    let (mut line, mut drawn) = (Vec::with_capacity(width), None);
    for row in (0..height).map(|y| grid.row_at(y)) {
        if drawn.replace(row) != Some(row) {
            line.clear();
            line.extend(columns.iter().map(|column| colours[column + row]));
        }
        stream.write_all(line.as_flattened())?;
    }
    stream.finish()?;
    writer.finish()?;
    Ok(bytes)
}

/// Where layers meet, their colours are averaged by intensity.
fn colours(grid: &Grid, cells: &[Cell], coloring: Coloring) -> Vec<[u8; 3]> {
    let mut colours = vec![WHITE; grid.columns * grid.rows];
    let mut intensities = intensities(cells, coloring).into_iter();
    let mut sums = vec![([0.0; 3], 0.0); grid.rows];
    for column in cells.chunk_by(|a, b| a.column == b.column) {
        for (cell, intensity) in column.iter().zip(&mut intensities) {
            let (colour, weight) = &mut sums[usize::from(cell.row)];
            for (sum, channel) in colour.iter_mut().zip(shade(cell.hue, intensity)) {
                *sum += channel * intensity;
            }
            *weight += intensity;
        }
        for cell in column {
            let (colour, weight) = std::mem::take(&mut sums[usize::from(cell.row)]);
            if weight > 0.0 {
                // The small addition keeps a lone layer's whole numbers from being cut to one less.
                colours[usize::from(cell.column) * grid.rows + usize::from(cell.row)] =
                    colour.map(|sum| (sum / weight + 0.001) as u8);
            }
        }
    }
    colours
}

fn intensities(cells: &[Cell], coloring: Coloring) -> Vec<f32> {
    match coloring {
        Coloring::Linear => {
            let largest = cells.iter().map(|cell| cell.amount).fold(1.0, f32::max);
            cells.iter().map(|cell| cell.amount / largest).collect()
        }
        Coloring::Rank => {
            // The bits of positive floats sort as the floats do.
            let mut order: Vec<u64> = cells
                .iter()
                .zip(0..)
                .map(|(cell, index)| u64::from(cell.amount.to_bits()) << 32 | index)
                .collect();
            order.sort_unstable();
            let (mut ranks, mut no_more) = (vec![0.0; cells.len()], 0);
            for equals in order.chunk_by(|a, b| a >> 32 == b >> 32) {
                no_more += equals.len();
                for &entry in equals {
                    ranks[entry as u32 as usize] = no_more as f32 / cells.len() as f32;
                }
            }
            ranks
        }
    }
}

/// The colour of a hue at a value of 0.95 and a saturation of 0.9 times the intensity.
fn shade(hue: u16, intensity: f32) -> [f32; 3] {
    [300, 180, 60].map(|offset| {
        let angle = f32::from((hue + offset) % 360) / 60.0;
        let drained = angle.min(4.0 - angle).clamp(0.0, 1.0);
        f32::from((0.95 * 255.0 * (1.0 - 0.9 * intensity * drained) + 0.5) as u8)
    })
}
