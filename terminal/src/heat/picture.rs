//! Lays out a heatmap as a PNG, with its title, axes and legend.

use super::canvas::{Canvas, Colour, LETTER_HEIGHT, LETTER_WIDTH, mix, text_width};
use super::{Axis, Shading};
use crate::api::{Point, Unit};
use crate::output::text::{printable, shortened};
use crate::output::{time, units};
use std::ops::Range;

const INK: Colour = [25, 25, 30];
const FAINT_INK: Colour = [95, 95, 105];
const GRID: Colour = [234, 234, 238];
const PARTIAL: Colour = [40, 110, 220];
const DROPPED: Colour = [0, 150, 130];
const RAMP: [Colour; 5] = [
    [253, 208, 140],
    [250, 150, 60],
    [225, 75, 45],
    [150, 25, 80],
    [50, 10, 70],
];

const MARGIN: usize = 16;
const LEFT: usize = 76;
const RIGHT: usize = 32;
const TOP: usize = 72;
const BOTTOM: usize = 66;
const ROW_HEIGHT: usize = 5;

fn heat(intensity: f64) -> Colour {
    let place = intensity * (RAMP.len() - 1) as f64;
    let below = (place as usize).min(RAMP.len() - 2);
    mix(RAMP[below], RAMP[below + 1], place - below as f64)
}

fn hatching(x: usize, y: usize) -> Colour {
    if (x + y).is_multiple_of(8) {
        [190; 3]
    } else {
        [245; 3]
    }
}

/// The most columns that a picture of this width can show.
pub(crate) fn columns(width: u16) -> u64 {
    (usize::from(width) - LEFT - RIGHT) as u64
}

pub(crate) struct Picture<'a> {
    pub(crate) title: &'a str,
    pub(crate) subtitle: &'a str,
    /// What the cells count, and in what unit.
    pub(crate) measure: (&'a str, Unit),
    /// Whether amounts add up over time, so that a short last column holds less.
    pub(crate) sums: bool,
    pub(crate) axis: Axis,
    /// Consecutive, a column each.
    pub(crate) points: &'a [Point],
    pub(crate) period: Range<u64>,
}

struct Sheet<'a> {
    picture: &'a Picture<'a>,
    canvas: Canvas,
    /// The plot's pixels.
    xs: Range<usize>,
    ys: Range<usize>,
}

impl Picture<'_> {
    pub(crate) fn png(&self, width: u16, height: u16) -> Result<Vec<u8>, png::EncodingError> {
        let (width, height) = (usize::from(width), usize::from(height));
        let mut sheet = Sheet {
            picture: self,
            canvas: Canvas::white(width, height),
            xs: LEFT..width - RIGHT,
            ys: TOP..height - BOTTOM,
        };
        let room = (width - 2 * MARGIN) / LETTER_WIDTH;
        for (top, text, colour) in [(12, self.title, INK), (32, self.subtitle, FAINT_INK)] {
            sheet
                .canvas
                .write(MARGIN, top, &shortened(&printable(text), room), colour);
        }
        sheet.value_axis();
        sheet.time_axis();
        let shading = sheet.cells();
        sheet.legend(shading);
        sheet.canvas.png()
    }
}

impl Sheet<'_> {
    fn x(&self, second: u64) -> usize {
        let Range { start, end } = self.picture.period;
        let passed = second.clamp(start, end) - start;
        self.xs.start + (passed * self.xs.len() as u64 / (end - start)) as usize
    }

    fn y(&self, position: f64) -> usize {
        self.ys.end - (position.clamp(0.0, 1.0) * self.ys.len() as f64).round() as usize
    }

    fn value_axis(&mut self) {
        let (axis, left) = (self.picture.axis, self.xs.start);
        for tick in axis.ticks(self.ys.len() / 36 + 1) {
            let (y, label) = (self.y(axis.position(tick)), units::short(tick, axis.unit));
            self.canvas.fill(self.xs.clone(), y..y + 1, GRID);
            self.canvas.fill(left - 5..left, y..y + 1, FAINT_INK);
            let x = left.saturating_sub(9 + text_width(&label));
            self.canvas.write(x, y - LETTER_HEIGHT / 2, &label, INK);
        }
        self.canvas.fill(left - 1..left, self.ys.clone(), FAINT_INK);
    }

    fn time_axis(&mut self) {
        let (Range { start, end }, bottom) = (self.picture.period.clone(), self.ys.end);
        self.canvas.fill(
            self.xs.start - 1..self.xs.end,
            bottom..bottom + 1,
            FAINT_INK,
        );
        let spacing = ((end - start) * 90).div_ceil(self.xs.len() as u64);
        for (second, label) in time::ticks(start, end, spacing) {
            let x = self.x(second) - 1;
            self.canvas.fill(x..x + 1, bottom..bottom + 6, FAINT_INK);
            self.canvas
                .write(x - text_width(&label) / 2, bottom + 9, &label, INK);
        }
    }

    fn cells(&mut self) -> Shading {
        let Picture {
            axis, points, sums, ..
        } = *self.picture;
        let count = self.ys.len() / ROW_HEIGHT;
        let column = |point: &Point| {
            let stretch = if sums {
                points[0].duration as f64 / point.duration as f64
            } else {
                1.0
            };
            let rows = axis.rows(&point.all.distribution, count).into_iter();
            rows.map(|amount| amount * stretch).collect()
        };
        let columns: Vec<Vec<_>> = points.iter().map(column).collect();
        let shading = Shading::of(columns.iter().flatten());
        for (point, column) in points.iter().zip(columns) {
            let xs = self.x(point.start)..self.x(point.end());
            if point.is_gap() {
                self.canvas.paint(xs.clone(), self.ys.clone(), hatching);
            }
            for (row, amount) in column.into_iter().enumerate() {
                if let Some(intensity) = shading.intensity(amount) {
                    let [top, bottom] = [row + 1, row].map(|it| self.y(it as f64 / count as f64));
                    self.canvas.fill(xs.clone(), top..bottom, heat(intensity));
                }
            }
            for (marked, top, colour) in [
                (point.is_partial(), TOP - 6, PARTIAL),
                (point.dropped > 0, TOP - 11, DROPPED),
            ] {
                if marked {
                    self.canvas.fill(xs.clone(), top..top + 4, colour);
                }
            }
        }
        shading
    }

    fn legend(&mut self, shading: Shading) {
        let Picture {
            points,
            measure: (noun, unit),
            ..
        } = *self.picture;
        let (top, mut x) = (self.ys.end + 38, MARGIN);
        let mut entry = |width: usize, colour: &dyn Fn(usize, usize) -> Colour, label: &str| {
            let left = x;
            self.canvas
                .paint(x..x + width, top + 2..top + 14, |x, y| colour(x - left, y));
            self.canvas.write(x + width + 6, top, label, FAINT_INK);
            x += width + 26 + text_width(label);
        };
        if points.iter().any(Point::is_gap) {
            entry(16, &hatching, "no data");
        }
        if points.iter().any(Point::is_partial) {
            entry(12, &|_, _| PARTIAL, "incomplete");
        }
        let dropped = points.iter().fold(0.0, |sum, it| sum + it.dropped as f64);
        if dropped > 0.0 {
            entry(
                12,
                &|_, _| DROPPED,
                &format!("{} dropped", units::full(dropped, Unit::Count)),
            );
        }
        // Last, since in a narrow picture it is the one to lose.
        if points.iter().any(|point| point.all.total > 0.0) {
            let [least, most] =
                [shading.least, shading.most].map(|it| units::short(it.round(), unit));
            let label = format!("{least} to {most} {} a cell", printable(noun));
            entry(80, &|x, _| heat(x as f64 / 79.0), &label);
        }
    }
}
