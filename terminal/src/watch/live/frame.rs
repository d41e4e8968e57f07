//! Lays out the screen: the question, the newest value, the chart, the keys and the help.

use super::state::State;
use super::{chart, keys};
use crate::api::{Point, Tally};
use crate::output::table::Cell;
use crate::output::text::{printable, shortened};
use crate::output::values::{PERCENTILES, percentiles};
use crate::output::{time, units};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

const SMALLEST: (u16, u16) = (30, 10);

pub(super) fn draw(buffer: &mut Buffer, state: &mut State) {
    let Rect { width, height, .. } = buffer.area;
    if width < SMALLEST.0 || height < SMALLEST.1 {
        if !buffer.area.is_empty() {
            buffer.set_string(0, 0, "Too small. q quits.", Style::new());
        }
        return;
    }
    title(buffer, state);
    buffer.set_line(0, 1, &summary(state), width);
    let warning = state.of.warnings().into_iter().next();
    let outage = state
        .outage
        .as_ref()
        .map(|why| format!("Reconnecting: {}", printable(why)));
    if let Some(notice) = outage.or(warning) {
        buffer.set_string(0, 2, notice, state.palette.warning());
    }

    let body = Rect::new(0, 3, width, height - 4);
    // By the most keys ever seen, or the chart would jump as they come and go.
    state.most_keys = state
        .most_keys
        .max(state.focus().map_or(0, |it| it.0.keys.len()));
    let wanted = state.most_keys.clamp(3, 1000) as u16 + 2;
    let table_height = match (&state.of.discrete, &state.of.numeric) {
        (None, _) => 0,
        (Some(_), Some(_)) => wanted.min(body.height * 2 / 5),
        (Some(_), None) => wanted.min(body.height * 3 / 5),
    };
    let chart_height = (body.height - table_height).max(5);
    if !state.points.is_empty() {
        chart::draw(
            buffer,
            Rect {
                height: chart_height,
                ..body
            },
            state,
        );
        let gap = u16::from(state.of.numeric.is_some());
        let left = (body.height - chart_height).saturating_sub(gap);
        let rest = Rect::new(0, body.y + chart_height + gap, width, left);
        keys::draw(buffer, rest, state);
    }
    if !state.finished {
        buffer.set_line(0, height - 1, &help(state), width);
    }
}

fn title(buffer: &mut Buffer, state: &State) {
    let width = usize::from(buffer.area.width);
    let title = shortened(&state.of.title(), width);
    buffer.set_string(0, 0, &title, Style::new().bold());
    if title.width() + 2 + state.source.width() <= width {
        let x = (width - state.source.width()) as u16;
        buffer.set_string(x, 0, &state.source, state.palette.faint());
    }
}

fn summary(state: &State) -> Line<'static> {
    let faint = state.palette.faint();
    let Some(point) = state.current() else {
        let due = state.of.first_whole_slot() + state.of.granularity;
        return Span::styled(
            format!("Waiting for the first value, at {}", time::clock(due)),
            faint,
        )
        .into();
    };
    let mut spans = vec![Span::styled(time::clock(point.start), faint)];
    if state.cursor.is_some() {
        spans.push(Span::styled(" paused", state.palette.warning()));
    }
    if let Some(key) = &state.isolated {
        spans.extend([
            "  ".into(),
            Span::styled(shortened(&printable(key), 24), Style::new().reversed()),
        ]);
    }
    if !point.is_gap() {
        spans.extend(figures(state, point));
    }
    spans.push(Span::styled(
        format!("  {}", point.caveats()),
        state.palette.warning(),
    ));
    spans.into()
}

fn figures(state: &State, point: &Point) -> Vec<Span<'static>> {
    let (metric, nothing) = (&state.of.metric, Tally::default());
    let tally = state.shown(point).unwrap_or(&nothing);
    let per = match point.duration {
        _ if !metric.sums => String::new(),
        1 => "/s".into(),
        seconds => format!(" in {}", units::duration(seconds)),
    };
    let total = printable(&units::counted(tally.total, metric));
    let mut spans = vec![Span::raw(format!("  {total}{per}"))];
    for ((name, _), cell) in PERCENTILES.iter().zip(percentiles(tally, &state.of)) {
        if let Cell::Amount { shown, .. } = cell {
            spans.extend([
                Span::styled(format!("  {name} "), state.palette.faint()),
                shown.into(),
            ]);
        }
    }
    spans
}

fn help(state: &State) -> Line<'static> {
    let narrowed = state.cursor.is_some() || state.isolated.is_some();
    let entries = [
        (true, "q", "quit"),
        (
            true,
            "space",
            if state.cursor.is_some() {
                "resume"
            } else {
                "pause"
            },
        ),
        (true, "←→", "time"),
        (state.of.discrete.is_some(), "↑↓", "isolate"),
        (state.of.numeric.is_some(), "l", "log/linear"),
        (narrowed, "esc", "reset"),
    ];
    let spans = entries
        .into_iter()
        .filter(|it| it.0)
        .flat_map(|(_, key, action)| {
            [
                Span::styled(key, Style::new().bold()),
                Span::styled(format!(" {action}   "), state.palette.faint()),
            ]
        });
    spans.collect()
}
