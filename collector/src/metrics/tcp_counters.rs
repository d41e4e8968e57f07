//! The TCP counters of every network namespace.

use crate::host::counters::{Counters, Totals};
use crate::host::{inode, processes};
use crate::kernel::tcp_stack;
use crate::sampled::{Sample, Sampled, Sampler, Snapshot};
use calor_abi::event::{direction, tcp_error};
use std::collections::BTreeMap;

type Values = &'static [(u64, &'static str)];

pub(super) const DIRECTIONS: Values =
    &[(direction::RECEIVED, "received"), (direction::SENT, "sent")];
pub(super) const ERRTYPES: Values = &[
    (tcp_error::FAILED_ATTEMPT, "failed connection attempt"),
    (tcp_error::RETRANSMIT, "retransmitted segment"),
    (tcp_error::TIMEOUT, "retransmit timeout"),
    (3, "listen backlog full"),
    (4, "half-open queue full"),
];

pub(super) fn segments() -> Box<dyn Sampler> {
    sampler("direction", DIRECTIONS, ["InSegs", "OutSegs"])
}

pub(super) fn errors() -> Box<dyn Sampler> {
    sampler(
        "errtype",
        ERRTYPES,
        [
            "AttemptFails",
            "RetransSegs",
            "TCPAbortOnTimeout",
            "ListenOverflows",
            "TCPReqQFullDrop",
        ],
    )
}

fn sampler<const N: usize>(
    field: &'static str,
    values: Values,
    names: [&'static str; N],
) -> Box<dyn Sampler> {
    let mut counters = Counters::default();
    Box::new(move |now: Snapshot<'_>| -> Sampled {
        // Our own is always readable; the others only with the right to trace their processes.
        let processes = ["self".to_owned()]
            .into_iter()
            .chain(processes::pids(now.root).map(|pid| pid.to_string()));
        let mut namespaces = BTreeMap::new();
        for process in processes {
            let namespace = inode(&now.path(format!("proc/{process}/ns/net")));
            if (namespace != 0 || namespaces.is_empty()) && !namespaces.contains_key(&namespace) {
                let read = |file| {
                    now.parse(&format!("proc/{process}/net/{file}"), |text| {
                        Some(text.to_owned())
                    })
                };
                match read("snmp").and_then(|snmp| Ok(snmp + &read("netstat")?)) {
                    Ok(text) => drop(namespaces.insert(
                        namespace,
                        names.map(|name| counter(&text, name).unwrap_or(0)),
                    )),
                    Err(error) if namespaces.is_empty() => return Err(error),
                    // The process has ended.
                    Err(_) => {}
                }
            }
        }
        // Namespace numbers are reused, so a new one cannot be told from one that had no process for
        // a while. Counting down makes each start from its first reading.
        let totals = namespaces.into_iter().map(|(source, totals)| Totals {
            serial: u64::MAX - source,
            source,
            totals,
        });
        let samples = |(namespace, added): (u64, [u64; N])| {
            added.into_iter().zip(values).map(move |(amount, value)| {
                Sample::of(amount)
                    .text("tcpstack", tcp_stack(namespace))
                    .text(field, value.1)
            })
        };
        Ok(counters
            .advance(now.time, totals.collect())
            .map(|increase| increase.sources.into_iter().flat_map(samples).collect()))
    })
}

/// These files are pairs of lines: the names of a protocol's counters, then their values.
fn counter(text: &str, name: &str) -> Option<u64> {
    let lines: Vec<_> = text
        .lines()
        .filter(|line| line.starts_with("Tcp"))
        .collect();
    let mut pairs = lines
        .chunks_exact(2)
        .flat_map(|pair| pair[0].split(' ').zip(pair[1].split(' ')));
    pairs.find(|pair| pair.0 == name)?.1.parse().ok()
}
