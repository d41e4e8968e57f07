//! What all value resources share: choosing the intervals, waiting for the last, and the
//! properties that every point has.

use crate::error::ApiError;
use crate::params::{Params, as_instant, as_integer};
use crate::transform::Transformation;
use crate::{App, reply};
use axum::response::Response;
use calor_aggregator::{Entry, Interval, Series, TimeRequest, Window, wall_clock};
use calor_history::SECOND;
use calor_model::{Instrumentation, Invalid, MAX_SLOTS, Tally, quoted};
use serde::Serialize;
use serde::ser::{SerializeMap, Serializer};
use serde_json::Value;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

const MAX_TIMEOUT_MS: u64 = 5000;

/// A valid request for points.
pub(super) struct Wanted {
    entry: Arc<Entry>,
    window: Window,
    timeout: Duration,
    transformations: Vec<Arc<Transformation>>,
    as_array: bool,
    delay: Option<Duration>,
}

impl Wanted {
    pub(super) fn parse(
        app: &App,
        entry: Arc<Entry>,
        params: &Params,
        default_duration: Option<u64>,
    ) -> Result<Self, Invalid> {
        let offered = app
            .transformations
            .of(entry.instrumentation().query.decomposition.fields());
        let find = |name: &String| match offered
            .iter()
            .find(|it| it.name.eq_ignore_ascii_case(name.trim()))
        {
            Some(found) => Ok(Arc::clone(found)),
            None if offered.is_empty() => Err(Invalid::expected(
                "transformations",
                quoted(name),
                "none: they need a decomposition by raddr",
            )),
            None => Err(Invalid::not_among(
                "transformations",
                name,
                offered.iter().map(|it| it.name),
            )),
        };
        let mut transformations = params
            .list("transformations")?
            .iter()
            .map(find)
            .collect::<Result<Vec<_>, _>>()?;
        transformations.sort_by_key(|it| it.name);
        transformations.dedup_by_key(|it| it.name);
        let time = |name| {
            params.convert(
                name,
                "seconds since 1970, or a date with its zone such as 2026-01-31T12:00:00Z",
                as_time,
            )
        };
        let request = TimeRequest {
            start_time: time("start_time")?,
            end_time: time("end_time")?,
            duration: params.convert("duration", "a whole number of seconds, 1 or more", |it| {
                as_integer(it).filter(|it| (1..=TimeRequest::LATEST).contains(it))
            })?,
            ndatapoints: params.integer("ndatapoints", 1..=MAX_SLOTS)?,
        };
        let timeout = params
            .integer("timeout", 0..=MAX_TIMEOUT_MS)?
            .unwrap_or(MAX_TIMEOUT_MS);
        let timeout = Duration::from_millis(timeout);
        let granularity = entry.instrumentation().settings.granularity();
        let window = request.resolve(
            granularity,
            default_duration.unwrap_or(granularity),
            entry.newest_end(timeout),
            entry.most_slots(),
        )?;

        let (end, latest) = (window.whole().end(), (wall_clock() + timeout).as_secs());
        if end > latest {
            let given = format!(
                "an interval of {} seconds that ends in the future, at {end}",
                window.whole().duration
            );
            let accepted = format!("one that ends by {latest} (now plus timeout)");
            let parameter = if request.end_time.is_some() {
                "end_time"
            } else {
                "start_time"
            };
            return Err(Invalid::expected(parameter, given, accepted));
        }
        Ok(Self {
            entry,
            window,
            timeout,
            transformations,
            as_array: request.ndatapoints.is_some(),
            delay: None,
        })
    }

    pub(super) fn count(&self) -> usize {
        self.window.points().len()
    }

    /// Waits for the last slot, if it is still being filled.
    pub(super) async fn wait(&mut self, app: &App) -> Result<(), ApiError> {
        let end = self.window.whole().end();
        if app.aggregator.ticks().have_stalled() {
            self.timeout = self
                .timeout
                .min(Duration::from_secs(end).saturating_sub(wall_clock()));
        }
        let will_wait = !self.timeout.is_zero() && !self.entry.has_reached(end);
        let _place = will_wait
            .then(|| app.work.place_to_wait(self.entry.id.customer.is_some()))
            .transpose()?;
        self.delay = self.entry.wait_until(end, self.timeout).await;
        Ok(())
    }

    /// The points, unless they have to be read from disk.
    pub(super) fn in_memory(&self) -> Option<Points> {
        Some(self.divide(&self.entry.series_in_memory(self.window.whole())?))
    }

    /// Reads the points and presents them, away from the threads that answer requests.
    pub(super) async fn render<E: Into<ApiError>>(
        self,
        app: &App,
        present: impl FnOnce(&Points) -> Result<Response, E> + Send + 'static,
    ) -> Result<Response, ApiError> {
        let work = move || {
            let all = self
                .entry
                .series(self.window.whole())
                .map_err(calor_aggregator::Error::from)?;
            present(&self.divide(&all)).map_err(Into::<ApiError>::into)
        };
        app.work.rendering.run(work).await
    }

    fn divide(&self, all: &Series) -> Points {
        Points {
            instrumentation: self.entry.instrumentation(),
            points: self
                .window
                .points()
                .map(|(requested, actual)| (requested, all.part(actual)))
                .collect(),
            delay: self.delay,
            transformations: self.transformations.clone(),
            as_array: self.as_array,
        }
    }
}

fn as_time(value: &Value) -> Option<u64> {
    as_instant(value, None)
        .and_then(|time| time.div_euclid(SECOND).try_into().ok())
        .filter(|&time| time <= TimeRequest::LATEST)
}

/// The data of a reply, before a resource presents it.
pub(super) struct Points {
    pub(super) instrumentation: Arc<Instrumentation>,
    points: Vec<(Interval, Series)>,
    delay: Option<Duration>,
    transformations: Vec<Arc<Transformation>>,
    as_array: bool,
}

/// A resource's own properties of one point.
pub(super) trait Properties {
    fn write<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error>;
}

impl Properties for Value {
    fn write<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        self.as_object()
            .into_iter()
            .flatten()
            .try_for_each(|(name, value)| map.serialize_entry(name, value))
    }
}

impl Points {
    pub(super) fn series(&self) -> impl Iterator<Item = &Series> {
        self.points.iter().map(|(_, series)| series)
    }

    fn transform(&self, series: &Series) -> Value {
        let transform = |it: &Arc<Transformation>| {
            let keys: BTreeSet<_> = series
                .slots
                .iter()
                .flat_map(|slot| slot.value.rows())
                .map(|row| row.key)
                .collect();
            (it.name, it.apply(keys.into_iter().take(Tally::MAX_KEYS)))
        };
        self.transformations.iter().map(transform).collect()
    }

    /// One object, or an array of them if the request gave `ndatapoints`.
    pub(super) fn reply<P: Properties, E>(
        &self,
        mut present: impl FnMut(&Series) -> Result<P, E>,
    ) -> Result<Response, E> {
        let mut objects = Vec::with_capacity(self.points.len());
        for (requested, series) in &self.points {
            objects.push(Point {
                of: self,
                requested: *requested,
                series,
                properties: present(series)?,
            });
        }
        Ok(match objects.as_slice() {
            [only] if !self.as_array => reply::json(only),
            all => reply::json(&all),
        })
    }
}

struct Point<'a, P> {
    of: &'a Points,
    requested: Interval,
    series: &'a Series,
    properties: P,
}

impl<P: Properties> Serialize for Point<'_, P> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self {
            of,
            requested,
            series,
            properties,
        } = self;
        let mut map = serializer.serialize_map(None)?;
        properties.write(&mut map)?;
        map.serialize_entry("transformations", &of.transform(series))?;
        for (name, number) in [
            ("start_time", series.interval.start),
            ("duration", series.interval.duration),
            ("end_time", series.interval.end()),
            (
                "nsources",
                series
                    .nsources()
                    .unwrap_or(of.instrumentation.nsources)
                    .into(),
            ),
            ("minreporting", series.minreporting().into()),
            ("maxreporting", series.maxreporting().into()),
            ("dropped", series.dropped()),
            ("requested_start_time", requested.start),
            ("requested_duration", requested.duration),
            ("requested_end_time", requested.end()),
        ] {
            map.serialize_entry(name, &number)?;
        }
        if let Some(delay) = of.delay {
            map.serialize_entry("delay", &(delay.as_millis() as u64))?;
        }
        map.end()
    }
}
