//! Draws the slots against time: a heatmap if there is a numeric field, and otherwise bars.

use super::state::State;
use crate::api::{Distribution, Point, Unit};
use crate::heat::{Axis, Scale, Shading};
use crate::output::text::printable;
use crate::output::{time, units};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

/// Room for the vertical axis and its labels.
const LEFT: u16 = 9;
/// The time axis, its labels and the legend.
const BELOW: u16 = 3;
const EIGHTHS: [&str; 9] = [" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"];
const GAP: &str = "╱";
const PARTIAL: &str = "?";
const DROPPED: &str = "!";

struct Chart<'a> {
    buffer: &'a mut Buffer,
    state: &'a State,
    plot: Rect,
    /// The last is at the right edge.
    points: Vec<&'a Point>,
    /// Characters to a slot.
    stride: u16,
}

pub(super) fn draw(buffer: &mut Buffer, area: Rect, state: &mut State) {
    let plot = Rect::new(LEFT, area.y, area.width - LEFT - 1, area.height - BELOW);
    // About a minute across, on any terminal.
    let stride = (plot.width / 50).max(1);
    let window = state.window((plot.width / stride).into());
    let points = state.points.range(window).collect();
    let mut chart = Chart {
        buffer,
        state,
        plot,
        points,
        stride,
    };
    let mut legend = match state.of.numeric.as_ref().and_then(|field| field.unit) {
        Some(unit) => chart.heatmap(unit),
        None => chart.bars(),
    };
    chart.time_axis();
    legend.extend(chart.caveats());
    buffer.set_line(LEFT, plot.bottom() + 2, &Line::from(legend), plot.width);
}

impl Chart<'_> {
    fn x(&self, index: usize) -> u16 {
        self.plot.right() - (self.points.len() - index) as u16 * self.stride
    }

    /// Fills a slot's width at `y`.
    fn put(&mut self, index: usize, y: u16, (symbol, style): (&str, Style)) {
        let text = symbol.repeat(self.stride.into());
        self.buffer.set_string(self.x(index), y, text, style);
    }

    /// Fills a slot's column, whose line 0 is at the bottom.
    fn column(&mut self, index: usize, character: impl Fn(usize) -> (&'static str, Style)) {
        let gap = self.points[index]
            .is_gap()
            .then(|| (GAP, self.state.palette.faint()));
        for line in 0..self.plot.height {
            let character = gap.unwrap_or_else(|| character(line.into()));
            self.put(index, self.plot.bottom() - 1 - line, character);
        }
    }

    /// Gives its legend.
    fn heatmap(&mut self, unit: Unit) -> Vec<Span<'static>> {
        let (state, nothing) = (self.state, Distribution::default());
        let palette = state.palette;
        // Fitted to all keys, so that isolating one shows where in the whole it lies.
        let axis = Axis::around(
            self.points.iter().map(|it| &it.all.distribution),
            unit,
            state.scale,
        );
        let split = palette.rows_per_line();
        let rows = |point: &&Point| {
            let distribution = state.shown(point).map_or(&nothing, |it| &it.distribution);
            axis.rows(distribution, usize::from(self.plot.height) * split)
        };
        let columns: Vec<_> = self.points.iter().map(rows).collect();
        let shading = Shading::of(columns.iter().flatten());
        for (index, rows) in columns.iter().enumerate() {
            self.column(index, |line| {
                let [lower, upper] =
                    [0, split - 1].map(|it| shading.intensity(rows[line * split + it]));
                palette.heat(lower, upper)
            });
        }
        let any = self.points.iter().any(|it| it.all.total > 0.0);
        self.value_axis(any.then_some(axis));
        if !any {
            return Vec::new();
        }

        let metric = &state.of.metric;
        let [least, most] =
            [shading.least, shading.most].map(|it| units::short(it.round(), metric.unit));
        let ramp = (0..10).map(|step| Some((f64::from(step) + 0.5) / 10.0));
        let ramp = ramp
            .map(|it| palette.heat(it, it))
            .map(|(symbol, style)| Span::styled(symbol, style));
        let after = format!(" {most} {} a cell   ", printable(&metric.noun));
        let [before, after] =
            [format!("{least} "), after].map(|it| Span::styled(it, palette.faint()));
        [before].into_iter().chain(ramp).chain([after]).collect()
    }

    fn bars(&mut self) -> Vec<Span<'static>> {
        let state = self.state;
        let total = |point: &&Point| state.shown(point).map_or(0.0, |it| it.total);
        let totals: Vec<_> = self.points.iter().map(total).collect();
        let tallest = totals.iter().copied().fold(0.0, f64::max).ceil() as u64;
        let axis = Axis::fit(
            Some((0, tallest.saturating_sub(1))),
            state.of.metric.unit,
            Scale::Linear,
        );
        for (index, total) in totals.into_iter().enumerate() {
            let eighths =
                (axis.position(total) * f64::from(self.plot.height) * 8.0).ceil() as usize;
            self.column(index, |line| {
                (
                    EIGHTHS[eighths.saturating_sub(line * 8).min(8)],
                    state.palette.bars(),
                )
            });
        }
        self.value_axis(Some(axis));
        Vec::new()
    }

    fn value_axis(&mut self, axis: Option<Axis>) {
        let (plot, faint) = (self.plot, self.state.palette.faint());
        for y in plot.top()..plot.bottom() {
            self.buffer.set_string(LEFT - 1, y, "│", faint);
        }
        let Some(axis) = axis else { return };
        for tick in axis.ticks(usize::from(plot.height) / 2 + 1) {
            // On the line that holds the value; the top of the axis is the top of its last line.
            let line = (axis.position(tick) * f64::from(plot.height) + 1e-6) as u16;
            let y = plot.bottom() - 1 - line.min(plot.height - 1);
            let label = format!("{:>7} ┤", units::short(tick, axis.unit));
            self.buffer.set_stringn(0, y, label, LEFT.into(), faint);
        }
    }

    fn time_axis(&mut self) {
        let (plot, palette) = (self.plot, self.state.palette);
        let (y, faint) = (plot.bottom(), palette.faint());
        self.buffer.set_string(
            LEFT - 1,
            y,
            format!("└{}", "─".repeat(plot.width.into())),
            faint,
        );
        let Some(&last) = self.points.last() else {
            return;
        };
        let (step, stride) = (self.state.of.granularity, u64::from(self.stride));
        let start = last
            .end()
            .saturating_sub(u64::from(plot.width) / stride * step);
        for (second, label) in time::ticks(start, last.start, (12 * step).div_ceil(stride)) {
            let x = plot.right() - ((last.end() - second) * stride / step) as u16;
            self.buffer.set_string(x, y, "┬", faint);
            let left = x - label.len() as u16 / 2;
            if left + label.len() as u16 <= self.buffer.area.width {
                self.buffer.set_string(left, y + 1, label, faint);
            }
        }
        let picked = self.state.cursor.and(self.state.current());
        for (index, point) in self.points.clone().into_iter().enumerate() {
            let mark = match point {
                _ if picked.is_some_and(|it| it.start == point.start) => "▲",
                _ if point.is_partial() => PARTIAL,
                _ if point.dropped > 0 => DROPPED,
                _ => continue,
            };
            self.put(index, y, (mark, palette.warning()));
        }
    }

    /// Explains the marks that are in sight.
    fn caveats(&self) -> Vec<Span<'static>> {
        let palette = self.state.palette;
        let any = |test: fn(&Point) -> bool| self.points.iter().any(|it| test(it));
        let marks = [
            (any(Point::is_gap), GAP, palette.faint(), " no data   "),
            (
                any(Point::is_partial),
                PARTIAL,
                palette.warning(),
                " incomplete   ",
            ),
            (
                any(|it| it.dropped > 0),
                DROPPED,
                palette.warning(),
                " dropped events",
            ),
        ];
        let seen = marks.into_iter().filter(|it| it.0);
        seen.flat_map(|(_, mark, style, meaning)| {
            [
                Span::styled(mark, style),
                Span::styled(meaning, palette.faint()),
            ]
        })
        .collect()
    }
}
