//! Draws the top table: the discrete field's keys, heaviest first.

use super::state::State;
use crate::output::table::{Cell, Table};
use crate::output::text::{printable, shortened};
use crate::output::units;
use crate::output::values::{PERCENTILES, percentiles};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use unicode_width::UnicodeWidthStr;

const LONGEST_BAR: usize = 40;

pub(super) fn draw(buffer: &mut Buffer, area: Rect, state: &State) {
    let (Some(field), Some((focus, seconds))) = (&state.of.discrete, state.focus()) else {
        return;
    };
    let (metric, ranked) = (&state.of.metric, focus.ranked());
    let room = usize::from(area.height.saturating_sub(1));
    // The last line may be needed to say how many more there are.
    let room = if ranked.len() > room {
        room.saturating_sub(1)
    } else {
        room
    };
    if room == 0 {
        return;
    }
    let picked = ranked
        .iter()
        .position(|it| Some(it.0) == state.isolated.as_ref());
    let first = picked.map_or(0, |it| (it + 1).saturating_sub(room));
    let shown = &ranked[first..ranked.len().min(first + room)];

    let (measure, per) = match metric.sums {
        true => (format!("{}/s", metric.noun), seconds.max(1) as f64),
        false => (metric.noun.clone(), 1.0),
    };
    let mut headings = vec![&field.name, &measure, "share"];
    headings.extend(
        state
            .of
            .numeric
            .iter()
            .flat_map(|_| PERCENTILES.map(|it| it.0)),
    );
    let width = usize::from(area.width);
    let key_width = width.saturating_sub(9 * headings.len()).max(12);
    let mut table = Table::new(headings);
    for (key, tally) in shown {
        let first = vec![
            Cell::text(shortened(&printable(key), key_width)),
            Cell::plain(units::full(tally.total / per, metric.unit)),
            Cell::plain(units::share(tally.total, focus.all.total)),
        ];
        table.push([first, percentiles(tally, &state.of)].concat());
    }

    let (lines, faint) = (table.lines(), state.palette.faint());
    let x = (lines[0].width() + 2).min(width);
    buffer.set_string(0, area.y, &lines[0], Style::new().bold());
    if metric.sums {
        let which = if state.cursor.is_some() {
            "in this"
        } else {
            "over the last"
        };
        let span = format!("{which} {}", units::duration(focus.duration));
        if x + span.len() <= width {
            buffer.set_string(x as u16, area.y, span, faint);
        }
    }
    for ((y, line), (key, tally)) in (area.y + 1..).zip(&lines[1..]).zip(shown) {
        let is_picked = state.isolated.as_ref() == Some(key);
        let style = if is_picked {
            Style::new().reversed()
        } else {
            Style::new()
        };
        buffer.set_string(0, y, line, style);
        let length = tally.total / ranked[0].1.total * (width - x).min(LONGEST_BAR) as f64;
        let bar = "■".repeat((length.ceil() as usize).min(LONGEST_BAR));
        buffer.set_string(x as u16, y, bar, state.palette.bars());
    }
    if ranked.len() > room {
        let more = format!("and {} more", ranked.len() - room);
        buffer.set_string(0, area.bottom() - 1, more, faint);
    }
}
