//! The parameters of a request for measurements.

use super::tags::Filter;
use crate::params::{Params, missing, pairs};
use calor_history::{Grid, LATEST, SECOND, Statistic, Time, now};
use calor_model::Invalid;
use jiff::tz::TimeZone;
use std::ops::Range;

pub(super) const MAX_RESOLUTION: u64 = 604_800;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Function {
    Of(Statistic),
    Derivative,
    All,
}

pub(super) const SUMMARY_FUNCTIONS: [(&str, Function); 10] = [
    ("mean", Function::Of(Statistic::Mean)),
    ("average", Function::Of(Statistic::Mean)),
    ("sum", Function::Of(Statistic::Sum)),
    ("min", Function::Of(Statistic::Min)),
    ("max", Function::Of(Statistic::Max)),
    ("count", Function::Of(Statistic::Count)),
    ("last", Function::Of(Statistic::Last)),
    ("stddev", Function::Of(Statistic::PopulationDeviation)),
    ("derivative", Function::Derivative),
    ("all", Function::All),
];

const GROUP_FUNCTIONS: [(&str, Statistic); 5] = [
    ("sum", Statistic::Sum),
    ("min", Statistic::Min),
    ("max", Statistic::Max),
    ("mean", Statistic::Mean),
    ("average", Statistic::Mean),
];

const PARAMETERS: [&str; 9] = [
    "start_time",
    "end_time",
    "duration",
    "resolution",
    "tags[NAME]",
    "tag_search",
    "group_by",
    "group_by_function",
    "summary_function",
];

pub(super) struct Request {
    pub(super) range: Range<Time>,
    pub(super) step: Time,
    pub(super) filter: Filter,
    pub(super) function: Option<Function>,
    /// The tags to group by, which may be none, and how.
    pub(super) grouping: Option<(Vec<String>, Statistic)>,
}

impl Request {
    pub(super) fn parse(query: &str) -> Result<Self, Invalid> {
        let all: Vec<_> = pairs(query, &['&']).collect::<Result<_, _>>()?;
        let (tags, others): (Vec<_>, _) = all
            .into_iter()
            .partition(|it| it.0.to_ascii_lowercase().starts_with("tags["));
        let respelled = |name: String| {
            name.to_ascii_lowercase()
                .replace("groupby", "group_by")
                .replace("tags_search", "tag_search")
        };
        let params = Params::from_iter(others.into_iter().map(|it| (respelled(it.0), it.1)));
        params.refuse_others(&PARAMETERS)?;
        let filter = match params.text("tag_search")? {
            Some(_) if !tags.is_empty() => {
                return Err(Invalid::new("tag_search", "may not be given with tags"));
            }
            Some(search) => Filter::of_search(&search)?,
            None => Filter::of_parameters(&tags)?,
        };
        let resolution = params.integer("resolution", 1..=MAX_RESOLUTION)?;
        let resolution = resolution
            .ok_or_else(|| missing("resolution", format!("seconds, from 1 to {MAX_RESOLUTION}")))?;
        let range = time_range(&params)?;
        let (function, grouping) = (
            params.choice("summary_function", &SUMMARY_FUNCTIONS)?,
            grouping(&params)?,
        );
        if function == Some(Function::All) && grouping.is_some() {
            return Err(Invalid::new(
                "group_by",
                "may not be given with summary_function=all",
            ));
        }
        let range = range
            .ok_or_else(|| missing("start_time", "seconds since the epoch, or else a duration"))?;
        let step = resolution as Time * SECOND;
        Ok(Self {
            // A part of a bucket would pass for a dip.
            range: Grid::Every(step).widen(&range),
            step,
            filter,
            function,
            grouping,
        })
    }
}

/// It takes in the second of `end_time`. `None` if it has no start.
pub(super) fn time_range(params: &Params) -> Result<Option<Range<Time>>, Invalid> {
    let instant = |name| params.instant(name, Some(&TimeZone::UTC));
    let duration = params
        .integer("duration", 0..=(LATEST / SECOND) as u64)?
        .map(|it| it as Time * SECOND);
    let (start, end) = match (instant("start_time")?, instant("end_time")?, duration) {
        (Some(_), Some(_), Some(_)) => {
            return Err(Invalid::new(
                "duration",
                "may not be given with both start_time and end_time",
            ));
        }
        (Some(start), Some(end), _) if end < start => {
            return Err(Invalid::new("end_time", "is before start_time"));
        }
        (Some(start), end, duration) => (
            start,
            end.or(duration.map(|it| start + it)).unwrap_or_else(now),
        ),
        (None, end, Some(duration)) => {
            let end = end.unwrap_or_else(now);
            ((end - duration).max(0), end)
        }
        (None, _, None) => return Ok(None),
    };
    Ok(Some(Grid::Every(SECOND).widen(&(start..end + 1))))
}

fn grouping(params: &Params) -> Result<Option<(Vec<String>, Statistic)>, Invalid> {
    let lists = params.texts("group_by");
    let names = lists
        .iter()
        .flat_map(|it| it.split(','))
        .map(|it| it.trim().to_lowercase());
    let names = Vec::from_iter(names.filter(|it| !it.is_empty()));
    match (
        names.is_empty(),
        params.choice("group_by_function", &GROUP_FUNCTIONS)?,
    ) {
        (true, None) => Ok(None),
        (true, Some(_)) => Err(missing(
            "group_by",
            "tag names or *, since there is a group_by_function",
        )),
        (false, None) => Err(missing(
            "group_by_function",
            "sum, min, max or mean, since there is a group_by",
        )),
        (false, Some(function)) if names == ["*"] => Ok(Some((Vec::new(), function))),
        _ if names.iter().any(|it| it.contains('*')) => {
            Err(Invalid::new("group_by", "* must stand alone"))
        }
        (false, Some(function)) => Ok(Some((names, function))),
    }
}
