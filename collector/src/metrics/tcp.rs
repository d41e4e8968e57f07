//! TCP.

use super::process::PROCESS;
use super::tcp_counters::{self, DIRECTIONS, ERRTYPES};
use crate::declaration::{Counts, Declaration, FieldSpec, Heading, field};
use crate::kernel::{Codec, Word};
use calor_abi::control::Stream;
use calor_abi::event::{bit, word};
use calor_model::Scope;

const ENDS: &[(FieldSpec, Word)] = &[
    field("raddr", "The peer's address. An IPv4 peer of a dual-stack socket has its IPv4 form.").at(word::RADDR, Codec::Address),
    field("rport", "The peer's port.").at(word::RPORT, Codec::Decimal),
    field("lport", "This end's port.").at(word::LPORT, Codec::Decimal),
    field("tcpstack", "The network namespace: `tcp0` for Calor's own, else `tcp` and the number that `lsns` shows.").at(word::TCPSTACK, Codec::TcpStack),
];

pub(super) fn declare() -> Vec<Declaration> {
    let connects = Heading {
        module: ("tcp", "TCP"),
        stat: "connects",
        label: "connections made",
        scope: Scope::Interval,
        counts: Counts::Unit("connects"),
        decimals: 0,
        description: "Outgoing connections, blocking or not, counted when they are established. \
            Attempts that fail are in `tcp.errors`.",
    };
    let accepts = Heading {
        stat: "accepts",
        label: "connections accepted",
        counts: Counts::Unit("accepts"),
        description: "Connections that `accept` or `accept4` returned. Those taken through \
            `io_uring` or the 32-bit `socketcall` are not seen.",
        ..connects
    };
    let retransmits = Heading {
        stat: "retransmits",
        label: "segments retransmitted",
        counts: Counts::Unit("segments"),
        description: "Segments sent again, SYN and SYN-ACK included, as `RetransSegs` counts them. \
            The process is the one that connected or accepted. If that was before the \
            instrumentation, only `uid` and the cgroup fields are known, and the rest are `(unknown)`.",
        ..connects
    };
    let errors = Heading {
        stat: "errors",
        label: "errors",
        counts: Counts::Unit("errors"),
        description: "With only `tcpstack` and `errtype`, this reads the counters of each network \
            namespace that has a process, from the first tick that sees it, and needs no probe. \
            Any other field makes it use probes, \
            which see the first three kinds of error and not the two about queues. The process is \
            as for `tcp.retransmits`.",
        ..connects
    };
    let segments = Heading {
        stat: "segments",
        label: "segments sent and received",
        description: "With only `tcpstack` and `direction`, this reads `InSegs` and `OutSegs`. Any \
            other field makes it follow each connection's own counts, at a probe on every packet \
            received: a sent segment then counts when the next one arrives, retransmissions \
            count, and segments that belong to no connection do not. The process is as for \
            `tcp.retransmits`.",
        ..retransmits
    };
    let latency = [field(
        "latency",
        "From sending the first SYN to being established.",
    )
    .at(word::LATENCY, Codec::Numeric)];
    let errtype = [field(
        "errtype",
        "`failed connection attempt`, `retransmitted segment`, `retransmit timeout`, `listen backlog full` or `half-open queue full`.",
    )
    .at(word::ERRTYPE, Codec::OneOf(&ERRTYPES[..3]))];
    let direction = [
        field("direction", "`received` or `sent`.").at(word::DIRECTION, Codec::OneOf(DIRECTIONS))
    ];
    vec![
        connects.probed(|_| Stream::Connects, &[PROCESS, ENDS, &latency]),
        accepts.probed(|_| Stream::Accepts, &[PROCESS, ENDS]),
        retransmits
            .probed(|_| Stream::Retransmits, &[PROCESS, ENDS])
            .weighted(0),
        errors
            .probed(|_| Stream::TcpErrors, &[PROCESS, ENDS, &errtype])
            .weighted(0)
            .or_sampled(tcp_counters::errors, &["tcpstack", "errtype"]),
        segments
            .probed(|_| Stream::Segments, &[PROCESS, ENDS, &direction])
            .weighted(bit(word::DIRECTION))
            .or_sampled(tcp_counters::segments, &["tcpstack", "direction"]),
    ]
}
