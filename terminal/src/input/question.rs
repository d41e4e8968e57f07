//! Checks a metric, `--by` and `--where` against the catalogue, and makes a request of them.

use super::{Mistake, amount, nearest, predicate};
use crate::api::{Catalogue, Client, Field, Metric};
use crate::arguments::Question;
use crate::failure::{Failure, Result};
use crate::output::text::printable;
use serde_json::{Value, json};
use std::ops::Range;

/// A name as the catalogue would spell it.
pub(crate) fn normal(typed: &str) -> String {
    let name = typed.trim().to_lowercase();
    name.replace([':', '/', ' '], ".").replace('-', "_")
}

pub(crate) fn metric<'a>(
    client: &Client,
    catalogue: &'a Catalogue,
    typed: &str,
) -> Result<&'a Metric> {
    let name = normal(typed);
    if let Some(metric) = catalogue.metric(&name) {
        return Ok(metric);
    }
    if let Some((_, reason)) = Catalogue::missing(client).iter().find(|it| it.0 == name) {
        let reason = printable(reason);
        return Err(Failure::Other(format!("{name} is not available: {reason}")));
    }
    let names = catalogue.metrics.iter().map(|it| it.name.as_str());
    let module = format!("{}.", name.split('.').next().unwrap_or_default());
    let siblings: Vec<_> = names.clone().filter(|it| it.starts_with(&module)).collect();
    let is_module = siblings.len() > 1 && !name.contains('.');
    let advice = match nearest(&name, names).filter(|_| !is_module) {
        Some(near) => format!("did you mean {near}?"),
        None if siblings.is_empty() => "`calor metrics` lists them".into(),
        None => format!("there are {}", siblings.join(", ")),
    };
    Err(Mistake::new(0..typed.len(), "no such name", advice).within("metric", typed))
}

pub(super) fn field<'a>(
    metric: &'a Metric,
    typed: &str,
    place: Range<usize>,
) -> Result<&'a Field, Mistake> {
    metric.field(&normal(typed)).ok_or_else(|| {
        let names = metric.fields.iter().map(|it| it.name.as_str());
        let advice = match nearest(typed, names.clone()) {
            Some(near) => format!("did you mean {near}?"),
            None => format!("it has {}", names.collect::<Vec<_>>().join(", ")),
        };
        Mistake::new(
            place,
            format!("{} has no field \"{typed}\"", metric.name),
            advice,
        )
    })
}

fn decomposition<'a>(metric: &'a Metric, typed: &str) -> Result<Vec<&'a str>, Mistake> {
    let (mut chosen, mut at) = (Vec::<&Field>::new(), 0);
    let separates = |it: char| it == ',' || it.is_whitespace();
    for piece in typed.split_inclusive(separates) {
        let name = piece.trim_end_matches(separates);
        let place = at..at + name.len();
        at += piece.len();
        if name.is_empty() {
            continue;
        }
        let field = field(metric, name, place.clone())?;
        match chosen
            .iter()
            .find(|it| it.unit.is_some() == field.unit.is_some())
        {
            None => chosen.push(field),
            Some(rival) if rival.name == field.name => {}
            Some(rival) => {
                let arity = field.arity();
                let problem = format!("{} and {} are both {arity}", rival.name, field.name);
                let advice =
                    "use at most one discrete and one numeric field; --where can fix another";
                return Err(Mistake::new(place, problem, advice));
            }
        }
    }
    Ok(chosen.iter().map(|it| it.name.as_str()).collect())
}

/// The properties of a new instrumentation.
pub(crate) fn request(metric: &Metric, question: &Question) -> Result<Value> {
    let by = question.by.join(",");
    let fields = decomposition(metric, &by).map_err(|it| it.within("--by", &by))?;
    let predicates = question
        .predicates
        .iter()
        .map(|typed| predicate::parse(typed, metric).map_err(|it| it.within("--where", typed)));
    let (module, stat) = metric.name.split_once('.').unwrap_or_default();
    let mut request = json!({
        "module": module,
        "stat": stat,
        "decomposition": fields,
        "predicate": predicate::join("and", predicates.collect::<Result<_>>()?),
    });
    if let Some(typed) = &question.granularity {
        request["granularity"] = amount::seconds("--granularity", typed)?.into();
    }
    Ok(request)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::example_metric;

    #[test]
    fn fields_may_be_separated_and_capitalised_at_will() {
        let metric = example_metric();
        for typed in [
            "pid,latency",
            " PID, Latency,",
            "pid latency",
            "pid,pid,latency",
        ] {
            assert_eq!(decomposition(&metric, typed).unwrap(), ["pid", "latency"]);
        }
    }

    #[test]
    fn an_unknown_or_surplus_field_is_marked() {
        for (typed, marked) in [("pid, latncy", "latncy"), ("pid,size,execname", "execname")] {
            let mistake = decomposition(&example_metric(), typed).unwrap_err();
            assert_eq!(&typed[mistake.place], marked);
        }
    }
}
