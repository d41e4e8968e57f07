//! What the hosts' statuses add up to: the catalogue, each instrumentation's sources, and the cost.

use super::hosts::Hosts;
use crate::wire::Answer;
use calor_aggregator::Sources;
use calor_model::{Catalogue, Id, Instrumentation, KernelCost, Metric, Unavailable};
use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

/// How many hosts one warning names, and how many warnings there can be.
const NAMED: usize = 10;
const MAX_WARNING_CHARS: usize = 500;

/// Offers those of the metrics that some live agent can measure.
pub(super) fn catalogue<'a>(
    hosts: &Hosts,
    metrics: impl Iterator<Item = &'a Arc<Metric>>,
) -> Catalogue {
    let (mut offered, mut reasons) = (HashSet::new(), HashMap::new());
    for (member, _) in hosts.all().filter(|it| it.1.offering) {
        for status in member.status.iter() {
            offered.extend(&status.metrics);
            for (reason, names) in &status.unavailable {
                reasons.extend(names.iter().map(|name| (name, (&member.name, reason))));
            }
        }
    }
    let mut catalogue = Catalogue::default();
    for metric in metrics.cloned() {
        let reason = match reasons.get(&metric.name()) {
            _ if offered.contains(&metric.name()) => {
                catalogue.metrics.push(metric);
                continue;
            }
            Some((host, reason)) => {
                format!("no agent can measure it; on {host}, {}", shortened(reason))
            }
            None => "no agent that is reporting offers it".into(),
        };
        catalogue.unavailable.push(Unavailable { metric, reason });
    }
    catalogue
}

fn answer<'a>(member: &'a super::hosts::Member, id: &Id) -> Option<&'a Answer> {
    let answers = &member.status.as_ref()?.answers;
    answers
        .binary_search_by(|it| it.0.cmp(id))
        .ok()
        .map(|place| &answers[place].1)
}

/// Whether a host that is reporting has yet to say what it made of an instrumentation.
pub(super) fn is_awaited(hosts: &Hosts, instrumentation: &Instrumentation) -> bool {
    hosts.all().any(|(member, standing)| {
        standing.live
            && answer(member, &instrumentation.id).is_none()
            && instrumentation.query.applies_to(&member.name)
    })
}

pub(super) fn sources(hosts: &Hosts, instrumentation: &Instrumentation) -> Sources {
    let (mut count, mut by_problem) = (0, BTreeMap::<String, Vec<&str>>::new());
    for (member, standing) in hosts
        .all()
        .filter(|it| instrumentation.query.applies_to(&it.0.name))
    {
        count += 1;
        let mut note = |problem: &str| {
            by_problem
                .entry(shortened(problem).into())
                .or_default()
                .push(&member.name)
        };
        match answer(member, &instrumentation.id) {
            _ if standing.duplicate => note("two agents use this name"),
            None => note("did not answer"),
            Some(_) if !standing.live => note("not reporting"),
            Some(Answer {
                failure: Some(_), ..
            }) if instrumentation.id.customer.is_some() => note("failed"),
            Some(Answer {
                failure: Some(failure),
                ..
            }) => note(&format!("failed: {failure}")),
            Some(answer) => answer.warnings.iter().for_each(|warning| note(warning)),
        }
    }
    let describe = |(problem, names): (String, Vec<&str>)| match names.len() {
        // The hosts' names are not a customer's business.
        hosts if instrumentation.id.customer.is_some() => {
            format!("{hosts} of {count} hosts: {problem}")
        }
        ..=NAMED => format!("{}: {problem}", names.join(", ")),
        hosts => format!(
            "{} and {} more: {problem}",
            names[..NAMED].join(", "),
            hosts - NAMED
        ),
    };
    let mut warnings: Vec<_> = by_problem.into_iter().take(NAMED).map(describe).collect();
    if count == 0 {
        warnings.push(match &instrumentation.query.within {
            Some(within) if within.tops().is_empty() => {
                "this customer has no cgroups, and so no data".into()
            }
            _ => "it applies to no host that is known now".into(),
        });
    }
    Sources { count, warnings }
}

pub(super) fn cost(hosts: &Hosts) -> KernelCost {
    let mut cost = KernelCost::default();
    for status in hosts.all().filter_map(|it| it.0.status.as_ref()) {
        cost.shared_bytes += status.shared_bytes.min(u32::MAX.into());
        for (id, answer) in &status.answers {
            *cost.table_bytes.entry(id.clone()).or_default() +=
                answer.table_bytes.min(u32::MAX.into());
        }
    }
    cost
}

fn shortened(text: &str) -> &str {
    text.char_indices()
        .nth(MAX_WARNING_CHARS)
        .map_or(text, |(cut, _)| &text[..cut])
}
