//! The collector's own ticks.

use crate::declaration::{Counts, Declaration, Heading, field};
use crate::sampled::{Sample, Sampled, Snapshot};
use calor_model::Scope;

pub(super) fn declare() -> Vec<Declaration> {
    let ticks = Heading {
        module: ("ca", "Calor"),
        stat: "instr_ticks",
        label: "collector ticks",
        scope: Scope::Interval,
        counts: Counts::Unit("ticks"),
        decimals: 0,
        description: "The times that the collector read all its instrumentations: once a second.",
    };
    let fields = [
        field(
            "latency",
            "How long that took, the wait for the kernel's grace period included.",
        ),
        field("subsecond", "How far into the second it began."),
    ];
    vec![ticks.sampled(|| Box::new(sample), &fields)]
}

/// The previous tick is the one that ran in the second now being reported.
fn sample(now: Snapshot<'_>) -> Sampled {
    Ok(now.previous_tick.map(|tick| {
        vec![
            Sample::of(1)
                .number("latency", tick.took.as_nanos() as u64)
                .number("subsecond", tick.offset.as_millis() as u64),
        ]
    }))
}
