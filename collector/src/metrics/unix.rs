//! Processes and threads.

use super::process::PROCESS;
use crate::declaration::{Counts, Declaration, Heading, field};
use crate::host::processes;
use crate::kernel::Codec;
use crate::sampled::{Sample, Sampled, Snapshot};
use calor_abi::control::Stream;
use calor_abi::event::word;
use calor_model::Scope;

pub(super) fn declare() -> Vec<Declaration> {
    let execs = Heading {
        module: ("unix", "Unix"),
        stat: "proc_execs",
        label: "process execs",
        scope: Scope::Interval,
        counts: Counts::Unit("processes"),
        decimals: 0,
        description: "Programs started with `execve`, under their new name and arguments.",
    };
    let forks = Heading {
        stat: "proc_forks",
        label: "process forks",
        description: "New processes. The fields are those of the process that forked.",
        ..execs
    };
    let exits = Heading {
        stat: "proc_exits",
        label: "process exits",
        description: "Processes whose last thread ended.",
        ..execs
    };
    let threads = Heading {
        stat: "thr_creates",
        label: "thread creations",
        counts: Counts::Unit("threads"),
        description: "New threads, the first of each process included. The fields are those of the creator.",
        ..execs
    };
    let alive = Heading {
        stat: "processes",
        label: "processes",
        scope: Scope::Point,
        description: "Each process in `/proc` counts one. Pids and cgroups are as Calor's own namespaces show them.",
        ..execs
    };
    let moment = [
        field("subsecond", "When in its second it happened.").at(word::SUBSECOND, Codec::Numeric)
    ];
    let lifetime = [field("walltime", "How long ago the process was forked.")
        .at(word::WALLTIME, Codec::Numeric)];
    let state = [
        field("pmodel", "`64-bit` or `32-bit`."),
        field("rss", "Its resident memory."),
        field("nthreads", "How many threads it has."),
    ];
    let alive_fields: Vec<_> = PROCESS.iter().map(|field| field.0).chain(state).collect();
    vec![
        execs.probed(|_| Stream::Execs, &[PROCESS, &moment]),
        forks.probed(|_| Stream::Forks, &[PROCESS, &moment]),
        exits.probed(|_| Stream::Exits, &[PROCESS, &moment, &lifetime]),
        threads.probed(|_| Stream::Threads, &[PROCESS, &moment]),
        alive.sampled(|| Box::new(census), &alive_fields),
    ]
}

fn census(now: Snapshot<'_>) -> Sampled {
    let known = PROCESS
        .iter()
        .map(|field| field.1.field)
        .chain(["pmodel", "rss", "nthreads"]);
    let used: Vec<_> = known.filter(|name| now.query.uses(name)).collect();
    let sample = |process: processes::Process| Sample {
        amount: 1,
        fields: used
            .iter()
            .filter_map(|&name| Some((name, process.field(name)?)))
            .collect(),
    };
    Ok(Some(
        processes::candidates(now.root, now.query)
            .map(sample)
            .collect(),
    ))
}
