//! The scheduler.

use super::cpu::MODULE;
use super::process::PROCESS;
use crate::declaration::{Counts, Declaration, Heading, field};
use crate::kernel::Codec;
use calor_abi::control::Stream;
use calor_abi::event::{bit, leave, word};
use calor_model::{Scope, Type};

const LEAVE_REASONS: Codec = Codec::OneOf(&[
    (leave::RUNNABLE, "runnable"),
    (leave::SLEEPING, "sleeping"),
    (leave::STOPPED, "stopped"),
    (leave::EXITED, "exited"),
]);

pub(super) fn declare() -> Vec<Declaration> {
    let executions = Heading {
        module: MODULE,
        stat: "thread_executions",
        label: "thread executions",
        scope: Scope::Interval,
        counts: Counts::Unit("operations"),
        decimals: 0,
        description: "Stretches that a thread spent on a CPU, counted when it leaves. The idle task \
            is left out. A thread that has a CPU to itself appears only when it gives it up.",
    };
    let execution_fields = [
        field("cpu", "Where the thread ran, such as `cpu0`.").at(word::CPU, Codec::Cpu),
        field("leavereason", "`runnable` (preempted, or yielded), `sleeping` (interruptibly or not), `stopped` or `exited`.")
            .at(word::LEAVEREASON, LEAVE_REASONS),
        field("runtime", "How long it ran, interrupts included.").at(word::RUNTIME, Codec::Numeric),
        field("subsecond", "When in its second it began to run.").at(word::SUBSECOND, Codec::Numeric),
    ];
    let waits = Heading {
        stat: "runqueue",
        label: "waits for a CPU",
        counts: Counts::Unit("waits"),
        description: "Times that a runnable thread waited for a CPU, counted when it gets one. A \
            wait starts when the thread is woken, created or preempted. The process is the one \
            that waited, not the one that woke it.",
        ..executions
    };
    let wait_fields = [
        field("cpu", "The CPU that the thread got.").at(word::CPU, Codec::Cpu),
        field("latency", "How long it waited.").at(word::LATENCY, Codec::Numeric),
    ];
    let waiting = Heading {
        stat: "waittime",
        label: "time spent waiting for a CPU",
        counts: Counts::Type(Type::Time),
        description: "The lengths of the waits that `cpu.runqueue` counts, added up. A wait belongs \
            wholly to the second in which it ends.",
        ..waits
    };
    let samples = Heading {
        stat: "thread_samples",
        label: "thread samples",
        counts: Counts::Unit("samples"),
        description: "What each CPU is running, 99 times a second, unless it is idle. Decomposed by \
            `subsecond`, this shows the rhythm of the work within each second.",
        ..waits
    };
    let sample_fields = [
        field("cpu", "The CPU that was sampled.").at(word::CPU, Codec::Cpu),
        field("subsecond", "When in its second the sample was taken.")
            .at(word::SUBSECOND, Codec::Numeric),
    ];
    vec![
        waiting
            .probed(|_| Stream::Runqueue, &[PROCESS, &wait_fields])
            .weighted(bit(word::LATENCY)),
        samples.probed(|_| Stream::Samples, &[PROCESS, &sample_fields]),
        executions.probed(|_| Stream::Executions, &[PROCESS, &execution_fields]),
        waits.probed(|_| Stream::Runqueue, &[PROCESS, &wait_fields]),
    ]
}
