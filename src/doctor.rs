//! `calor doctor`: tries every metric on this host, and says what stands in the way of any.

use calor_aggregator::Link;
use calor_collector::Collector;
use calor_model::{
    Comparison, Constant, Decomposition, Field, Id, Metric, Number, Operator, Predicate, Query,
};
use std::io::{self, Write};
use std::sync::Arc;

enum Verdict {
    Works,
    /// It works, but not with all its fields.
    Partly(String),
    Fails(String),
}

/// True if every metric works, at least in part.
pub(crate) fn run() -> io::Result<bool> {
    let Collector {
        catalogue,
        commands,
        outcomes,
        reports,
    } = Collector::start(String::new())?;
    std::thread::Builder::new().spawn(move || reports.iter().count())?;
    let link = Link { commands, outcomes };
    let attempt = |metric: &Arc<Metric>, fields: &[Field]| {
        let query = Query {
            within: None,
            metric: Arc::clone(metric),
            predicate: touching(metric, fields),
            decomposition: Decomposition::default(),
        };
        let enabled = link.enable(&Id::global(1), &query);
        enabled
            .and(link.disable(&Id::global(1)))
            .map_err(|refusal| refusal.to_string())
    };

    let mut output = io::stdout().lock();
    let mut reasons: Vec<String> = Vec::new();
    let mut all_work = true;
    for metric in calor_collector::all_metrics() {
        let verdict = match catalogue.unavailable.iter().find(|it| it.metric == metric) {
            Some(missing) => Verdict::Fails(missing.reason.clone()),
            None => match attempt(&metric, &metric.fields) {
                Ok(()) => Verdict::Works,
                Err(reason) => {
                    attempt(&metric, &[]).map_or_else(Verdict::Fails, |()| Verdict::Partly(reason))
                }
            },
        };
        all_work &= !matches!(verdict, Verdict::Fails(_));
        let mut note = |reason: String| {
            let known = reasons.iter().position(|it| *it == reason);
            1 + known.unwrap_or_else(|| (reasons.len(), reasons.push(reason)).0)
        };
        let said = match verdict {
            Verdict::Works => "works".into(),
            Verdict::Partly(reason) => {
                format!("works, but not with every field [{}]", note(reason))
            }
            Verdict::Fails(reason) => format!("does not work [{}]", note(reason)),
        };
        writeln!(output, "{:24} {said}", metric.name())?;
    }
    for (number, reason) in (1..).zip(reasons) {
        writeln!(output, "\n[{number}] {reason}")?;
    }
    Ok(all_work)
}

/// A predicate that uses each of these fields, and matches no process but this one.
fn touching(metric: &Metric, fields: &[Field]) -> Predicate {
    let comparison = |field: &Field| {
        let (operator, constant) = match field.name.as_str() {
            "pid" => (Operator::Eq, Constant::Text(std::process::id().to_string())),
            _ if field.is_numeric() => (Operator::Ge, Constant::Number(Number::Whole(0))),
            _ => (Operator::Ne, Constant::Text("-".into())),
        };
        Comparison::new(metric, &field.name, operator, constant)
            .ok()
            .map(Predicate::Compare)
    };
    Predicate::And(fields.iter().filter_map(comparison).collect())
}
