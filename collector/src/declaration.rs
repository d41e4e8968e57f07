//! How a metric is declared: its entry in the catalogue, and where its numbers come from.

use crate::kernel::{Codec, Probe, Word};
use crate::sampled::Sampler;
use calor_abi::control::Stream;
use calor_model::{Field, HOSTNAME, Measure, Metric, Module, Scope, Type};
use std::sync::Arc;

pub(crate) struct Declaration {
    pub(crate) metric: Arc<Metric>,
    pub(crate) probe: Option<Probe>,
    /// With the fields that it knows. Where it knows all that a query uses, it is preferred.
    pub(crate) sampler: Option<(NewSampler, Vec<&'static str>)>,
}

pub(crate) type NewSampler = fn() -> Box<dyn Sampler>;

impl Declaration {
    /// Makes a metric from probes add up its events' amounts, which are made from these words.
    pub(crate) fn weighted(mut self, words: u32) -> Self {
        self.probe
            .iter_mut()
            .for_each(|probe| probe.weight = Some(words));
        self
    }

    /// Spares the probes when a query uses only these fields.
    pub(crate) fn or_sampled(self, sampler: NewSampler, fields: &[&'static str]) -> Self {
        Self {
            sampler: Some((sampler, fields.into())),
            ..self
        }
    }
}

/// A field, with what it means for the metric that declares it.
#[derive(Clone, Copy)]
pub(crate) struct FieldSpec {
    name: &'static str,
    description: &'static str,
}

pub(crate) const fn field(name: &'static str, description: &'static str) -> FieldSpec {
    FieldSpec { name, description }
}

/// A field's label, type and indifference to case, which are the same for every metric.
const FIELDS: &[(&str, &str, Type, bool)] = &[
    ("busytime", "percent of time busy", Type::Percent, false),
    ("bytes", "bytes per second", Type::Size, false),
    ("bytes_read", "bytes read per second", Type::Size, false),
    ("bytes_write", "bytes written per second", Type::Size, false),
    ("cgroup", "cgroup", Type::String, false),
    ("cpu", "CPU identifier", Type::String, true),
    ("cpumode", "CPU mode", Type::String, true),
    ("cputime", "CPU time", Type::Time, false),
    ("direction", "direction", Type::String, true),
    ("disk", "device name", Type::String, false),
    ("errno", "error code", Type::String, true),
    ("errtype", "kind of error", Type::String, true),
    ("execname", "application name", Type::String, false),
    ("fstype", "filesystem type", Type::String, false),
    (HOSTNAME, "server hostname", Type::String, true),
    ("iops", "operations per second", Type::Number, false),
    ("iops_read", "reads per second", Type::Number, false),
    ("iops_write", "writes per second", Type::Number, false),
    ("latency", "latency", Type::Time, false),
    (
        "leavereason",
        "reason for leaving the CPU",
        Type::String,
        true,
    ),
    ("lport", "local port", Type::String, false),
    ("mount", "mount point", Type::String, false),
    ("nic", "network interface", Type::String, false),
    ("nthreads", "number of threads", Type::Number, false),
    ("offset", "byte offset", Type::Size, false),
    ("optype", "operation type", Type::String, true),
    ("packets", "packets per second", Type::Number, false),
    (
        "packets_in",
        "packets received per second",
        Type::Number,
        false,
    ),
    (
        "packets_out",
        "packets sent per second",
        Type::Number,
        false,
    ),
    ("pexecname", "parent application name", Type::String, false),
    ("pid", "process identifier", Type::String, false),
    ("pmodel", "data model", Type::String, true),
    ("ppid", "parent process identifier", Type::String, false),
    (
        "ppsargs",
        "parent application arguments",
        Type::String,
        false,
    ),
    ("psargs", "application arguments", Type::String, false),
    ("queuetime", "time in the queue", Type::Time, false),
    ("raddr", "remote IP address", Type::String, true),
    ("rport", "remote port", Type::String, false),
    ("rss", "resident set size", Type::Size, false),
    ("runtime", "time on CPU", Type::Time, false),
    ("size", "size", Type::Size, false),
    ("subsecond", "subsecond offset", Type::Subsecond, false),
    ("syscall", "system call", Type::String, true),
    ("tcpstack", "TCP stack", Type::String, true),
    (
        "totaltime",
        "time from submission to completion",
        Type::Time,
        false,
    ),
    ("uid", "user identifier", Type::String, false),
    ("unit", "systemd unit", Type::String, false),
    ("utilization", "percent utilization", Type::Percent, false),
    ("walltime", "lifetime", Type::Time, false),
    ("zonename", "container", Type::String, false),
];

impl FieldSpec {
    /// Places the field in the kernel's events.
    pub(crate) const fn at(self, index: usize, codec: Codec) -> (Self, Word) {
        (
            self,
            Word {
                field: self.name,
                index,
                codec,
            },
        )
    }

    fn resolve(self) -> Field {
        let known = FIELDS.iter().find(|known| known.0 == self.name);
        let &(name, label, kind, ignores_case) = known.expect("every declared field is in FIELDS");
        let description = self.description.into();
        Field {
            name: name.into(),
            label: label.into(),
            kind,
            ignores_case,
            description,
        }
    }
}

/// What a metric's values are numbers of.
#[derive(Clone, Copy)]
pub(crate) enum Counts {
    Unit(&'static str),
    Type(Type),
}

/// A metric without its fields and source.
#[derive(Clone, Copy)]
pub(crate) struct Heading {
    /// The module's name and label.
    pub(crate) module: (&'static str, &'static str),
    pub(crate) stat: &'static str,
    pub(crate) label: &'static str,
    pub(crate) scope: Scope,
    pub(crate) counts: Counts,
    pub(crate) decimals: u32,
    pub(crate) description: &'static str,
}

impl Heading {
    /// A metric from probes. `stream` chooses where to listen, given the words that are needed.
    pub(crate) fn probed(
        self,
        stream: fn(u32) -> Stream,
        fields: &[&[(FieldSpec, Word)]],
    ) -> Declaration {
        let (fields, words): (Vec<_>, _) = fields.concat().into_iter().unzip();
        Declaration {
            probe: Some(Probe {
                stream,
                words,
                weight: None,
            }),
            ..self.declare(&fields)
        }
    }

    /// A metric that is read once a second.
    pub(crate) fn sampled(self, sampler: NewSampler, fields: &[FieldSpec]) -> Declaration {
        let names: Vec<_> = fields.iter().map(|field| field.name).collect();
        self.declare(fields).or_sampled(sampler, &names)
    }

    fn declare(self, fields: &[FieldSpec]) -> Declaration {
        let hostname = field(HOSTNAME, "The host's name, as `--hostname` sets it.");
        let metric = Metric {
            module: Module {
                name: self.module.0.into(),
                label: self.module.1.into(),
            },
            stat: self.stat.into(),
            label: self.label.into(),
            scope: self.scope,
            measure: match self.counts {
                Counts::Unit(unit) => Measure::Unit(unit.into()),
                Counts::Type(kind) => Measure::Type(kind),
            },
            decimals: self.decimals,
            fields: [hostname]
                .iter()
                .chain(fields)
                .map(|field| field.resolve())
                .collect(),
            description: self.description.into(),
        };
        Declaration {
            metric: Arc::new(metric),
            probe: None,
            sampler: None,
        }
    }
}
