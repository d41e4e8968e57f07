//! How a metric is declared: its entry in the catalogue, and where its numbers come from.

use crate::kernel::{Codec, Probe, Word};
use crate::sampled::Sampler;
use calor_abi::control::Stream;
use calor_model::{Field, Measure, Metric, Module, Scope, Type};
use std::sync::Arc;

/// The field that every metric has, and that the collector fills in.
pub(crate) const HOSTNAME: &str = "hostname";

pub(crate) struct Declaration {
    pub(crate) metric: Arc<Metric>,
    pub(crate) source: Source,
}

pub(crate) enum Source {
    Kernel(Probe),
    /// Makes a sampler, which is asked once a second.
    Sampled(fn() -> Box<dyn Sampler>),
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
    ("cpu", "CPU identifier", Type::String, true),
    ("cpumode", "CPU mode", Type::String, true),
    ("disk", "device name", Type::String, false),
    ("errno", "error code", Type::String, true),
    ("execname", "application name", Type::String, false),
    (HOSTNAME, "server hostname", Type::String, true),
    ("latency", "latency", Type::Time, false),
    (
        "leavereason",
        "reason for leaving the CPU",
        Type::String,
        true,
    ),
    ("offset", "byte offset", Type::Size, false),
    ("optype", "operation type", Type::String, true),
    ("pexecname", "parent application name", Type::String, false),
    ("pid", "process identifier", Type::String, false),
    ("ppid", "parent process identifier", Type::String, false),
    ("queuetime", "time in the queue", Type::Time, false),
    ("runtime", "time on CPU", Type::Time, false),
    ("size", "size", Type::Size, false),
    ("subsecond", "subsecond offset", Type::Subsecond, false),
    ("syscall", "system call", Type::String, true),
    (
        "totaltime",
        "time from submission to completion",
        Type::Time,
        false,
    ),
    ("uid", "user identifier", Type::String, false),
    ("utilization", "percent utilization", Type::Percent, false),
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
        self.declare(&fields, Source::Kernel(Probe { stream, words }))
    }

    /// A metric that is read once a second.
    pub(crate) fn sampled(
        self,
        sampler: fn() -> Box<dyn Sampler>,
        fields: &[FieldSpec],
    ) -> Declaration {
        self.declare(fields, Source::Sampled(sampler))
    }

    fn declare(self, fields: &[FieldSpec], source: Source) -> Declaration {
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
            source,
        }
    }
}
