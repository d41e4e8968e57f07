//! What the view knows, and what its keys change.

use super::super::feed::News;
use super::palette::Palette;
use crate::api::{Instrumentation, Point, Tally};
use crate::heat::Scale;
use ratatui::crossterm::event::KeyCode;
use std::collections::VecDeque;
use std::ops::Range;

pub(super) const MAX_SLOTS: usize = 600;
/// The most keys and buckets kept, over all slots: some 100 MB.
const MAX_ENTRIES: usize = 1_000_000;
/// The table ranks this many slots, so that its rows stay put long enough to be read.
const RANKED_SLOTS: usize = 10;

pub(super) struct State {
    pub(super) of: Instrumentation,
    /// Where the values come from.
    pub(super) source: String,
    pub(super) palette: Palette,
    pub(super) scale: Scale,
    /// Consecutive, and the newest last.
    pub(super) points: VecDeque<Point>,
    entries: usize,
    /// The most that the table has had to rank.
    pub(super) most_keys: usize,
    /// While paused, the index of the slot that is picked.
    pub(super) cursor: Option<usize>,
    /// While paused, the index after the chart's last slot.
    edge: usize,
    /// The key that the chart shows alone.
    pub(super) isolated: Option<String>,
    pub(super) outage: Option<String>,
    /// Whether this is the last frame, which stays on the screen.
    pub(super) finished: bool,
}

fn entries(point: &Point) -> usize {
    let tallies = point.keys.values().chain([&point.all]);
    tallies.map(|it| 1 + it.distribution.buckets().len()).sum()
}

impl State {
    pub(super) fn new(
        of: Instrumentation,
        source: String,
        scale: Option<Scale>,
        palette: Palette,
    ) -> Self {
        let usual = of.numeric.as_ref().map_or(Scale::Linear, Scale::usual);
        Self {
            of,
            source,
            palette,
            scale: scale.unwrap_or(usual),
            points: VecDeque::new(),
            entries: 0,
            most_keys: 0,
            cursor: None,
            edge: 0,
            isolated: None,
            outage: None,
            finished: false,
        }
    }

    pub(super) fn learn(&mut self, news: News) {
        match news {
            News::Earlier(point) | News::Value(point) => self.add(point),
            News::Lost(why) => self.outage = Some(why),
            News::Back => self.outage = None,
        }
    }

    fn add(&mut self, point: Point) {
        if self.points.back().is_some_and(|it| it.end() != point.start) {
            // The server's clock was set back, so the old slots have no place on the axis.
            (self.points, self.entries, self.cursor) = Default::default();
        }
        self.entries += entries(&point);
        self.points.push_back(point);
        while self.points.len() > MAX_SLOTS || (self.entries > MAX_ENTRIES && self.points.len() > 1)
        {
            self.entries -= self.points.pop_front().as_ref().map_or(0, entries);
            self.cursor = self.cursor.map(|index| index.saturating_sub(1));
            self.edge = self.edge.saturating_sub(1);
        }
    }

    pub(super) fn press(&mut self, key: KeyCode) {
        let Some(newest) = self.points.len().checked_sub(1) else {
            return;
        };
        if self.cursor.is_none() {
            self.edge = newest + 1;
        }
        match key {
            KeyCode::Char(' ' | 'p' | 'P') => self.cursor = self.cursor.xor(Some(newest)),
            KeyCode::Left => {
                self.cursor = Some(self.cursor.map_or(newest, |it| it.saturating_sub(1)))
            }
            KeyCode::Right => self.cursor = self.cursor.map(|it| it + 1).filter(|&it| it <= newest),
            KeyCode::Up | KeyCode::Down => self.isolate_neighbour(key == KeyCode::Down),
            KeyCode::Char('l' | 'L') if self.scale == Scale::Log => self.scale = Scale::Linear,
            KeyCode::Char('l' | 'L') => self.scale = Scale::Log,
            KeyCode::Esc => (self.cursor, self.isolated) = (None, None),
            _ => {}
        }
    }

    fn isolate_neighbour(&mut self, below: bool) {
        let Some((focus, _)) = self.focus() else {
            return;
        };
        let ranked = focus.ranked();
        let place = ranked
            .iter()
            .position(|it| Some(it.0) == self.isolated.as_ref());
        let place = match place {
            None => below.then_some(0),
            Some(place) if below => Some((place + 1).min(ranked.len() - 1)),
            Some(place) => place.checked_sub(1),
        };
        self.isolated = place.and_then(|it| ranked.get(it)).map(|it| it.0.clone());
    }

    /// The slots that a chart of this many columns shows. It scrolls to keep the cursor in sight.
    pub(super) fn window(&mut self, columns: usize) -> Range<usize> {
        self.edge = match self.cursor {
            Some(cursor) => self.edge.clamp(cursor + 1, cursor + columns.max(1)),
            None => self.points.len(),
        };
        self.edge.saturating_sub(columns)..self.edge
    }

    /// The slot that is picked, or else the newest.
    pub(super) fn current(&self) -> Option<&Point> {
        self.cursor
            .map_or(self.points.back(), |it| self.points.get(it))
    }

    /// What the table ranks, and how many of its seconds were measured.
    pub(super) fn focus(&self) -> Option<(Point, u64)> {
        let slots = match self.cursor {
            None if self.of.metric.sums => RANKED_SLOTS,
            _ => 1,
        };
        let end = self.cursor.map_or(self.points.len(), |it| it + 1);
        let mut points = self.points.range(end.saturating_sub(slots)..end);
        let measured = points.clone().filter(|it| !it.is_gap());
        let seconds = measured.map(|it| it.duration).sum();
        let mut whole = points.next()?.clone();
        points.for_each(|point| whole.extend(point, true));
        Some((whole, seconds))
    }

    /// The part of a point that the chart shows.
    pub(super) fn shown<'a>(&self, point: &'a Point) -> Option<&'a Tally> {
        self.isolated
            .as_ref()
            .map_or(Some(&point.all), |key| point.keys.get(key))
    }
}
