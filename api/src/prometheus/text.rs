//! Prometheus's text format, version 0.0.4.

use std::collections::BTreeMap;
use std::fmt::{Display, Write};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Counter,
    Gauge,
    Histogram,
}

/// As they stand between the braces.
#[derive(Default)]
pub(super) struct Labels(String);

impl Labels {
    pub(super) fn with(&self, name: &str, value: &str) -> Self {
        let value = value
            .replace('\\', r"\\")
            .replace('"', "\\\"")
            .replace('\n', r"\n");
        let comma = if self.0.is_empty() { "" } else { "," };
        Self(format!("{}{comma}{name}=\"{value}\"", self.0))
    }
}

/// A family's lines must stand together, though they come from several instrumentations.
#[derive(Default)]
pub(super) struct Exposition(BTreeMap<String, Family>);

pub(super) struct Family {
    name: String,
    lines: String,
}

impl Exposition {
    /// `help` is one line of our own text.
    pub(super) fn family(&mut self, name: &str, kind: Kind, help: &str) -> &mut Family {
        let kind = match kind {
            Kind::Counter => "counter",
            Kind::Gauge => "gauge",
            Kind::Histogram => "histogram",
        };
        self.0.entry(name.into()).or_insert_with(|| Family {
            name: name.into(),
            lines: format!("# HELP {name} {help}\n# TYPE {name} {kind}\n"),
        })
    }

    pub(super) fn finish(self) -> String {
        self.0.into_values().map(|family| family.lines).collect()
    }
}

impl Family {
    pub(super) fn sample(&mut self, suffix: &str, labels: &Labels, value: impl Display) {
        let (open, close) = if labels.0.is_empty() {
            ("", "")
        } else {
            ("{", "}")
        };
        // Writing to a string cannot fail.
        let _ = writeln!(
            self.lines,
            "{}{suffix}{open}{}{close} {value}",
            self.name, labels.0
        );
    }
}
