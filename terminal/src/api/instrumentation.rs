//! Finds, creates and deletes instrumentations.

use super::{Catalogue, Client, Field, Metric, Unit, malformed, text, texts};
use crate::failure::{Failure, Result};
use crate::input::{nearest, predicate};
use crate::output::text::{printable, say};
use serde_json::Value;

const ALL: &str = "/instrumentations";

#[derive(Clone, Debug)]
pub(crate) struct Instrumentation {
    pub(crate) id: String,
    pub(crate) metric: Metric,
    pub(crate) discrete: Option<Field>,
    pub(crate) numeric: Option<Field>,
    /// Seconds, and never 0.
    pub(crate) granularity: u64,
    /// Unix milliseconds. Ids are reused after a restart, so this is part of its identity.
    pub(crate) crtime: u64,
    /// As the server sent them.
    pub(crate) properties: Value,
}

impl Instrumentation {
    pub(crate) fn read(properties: Value, catalogue: &Catalogue) -> Result<Self> {
        let name = [&properties["module"], &properties["stat"]]
            .map(text)
            .join(".");
        // In a fleet, the last host that had the metric may have left.
        let metric = catalogue.metric(&name).cloned().unwrap_or_else(|| Metric {
            label: name.clone(),
            name,
            description: String::new(),
            noun: "value".into(),
            unit: Unit::Count,
            sums: properties["value-scope"] != "point",
            fields: Vec::new(),
        });
        let decomposition = texts(&properties["decomposition"]);
        let mut fields = decomposition.iter().filter_map(|name| metric.field(name));
        let id = text(&properties["id"]);
        let fits_a_path = |it: char| it.is_ascii_alphanumeric() || "-_;".contains(it);
        let granularity = properties["granularity"].as_u64().unwrap_or(0);
        let sound = !id.is_empty()
            && id.chars().all(fits_a_path)
            && (1..=u32::MAX.into()).contains(&granularity);
        let crtime = properties["crtime"].as_u64().filter(|_| sound);
        Ok(Self {
            id,
            discrete: fields.clone().find(|it| it.unit.is_none()).cloned(),
            numeric: fields.find(|it| it.unit.is_some()).cloned(),
            granularity,
            crtime: crtime.ok_or_else(|| malformed("instrumentation"))?,
            metric,
            properties,
        })
    }

    pub(crate) fn list(client: &Client, catalogue: &Catalogue) -> Result<Vec<Self>> {
        let Value::Array(all) = client.get(ALL)? else {
            return Err(malformed("list of instrumentations"));
        };
        all.into_iter()
            .map(|it| Self::read(it, catalogue))
            .collect()
    }

    /// The id in `7`, `#7` or a URI that ends in `/instrumentations/7`.
    pub(crate) fn id_in(typed: &str) -> Option<u64> {
        let typed = typed.trim().trim_end_matches('/');
        let last = typed.rsplit("/instrumentations/").next()?;
        last.trim_start_matches('#').parse().ok()
    }

    /// By its id, or by the name that the server's configuration gives it.
    pub(crate) fn find(client: &Client, catalogue: &Catalogue, typed: &str) -> Result<Self> {
        let id = Self::id_in(typed).map(|id| id.to_string());
        let wanted = id.as_deref().unwrap_or(typed.trim());
        let all = Self::list(client, catalogue)?;
        let named = |it: &&Self| it.name().is_some_and(|it| it.eq_ignore_ascii_case(wanted));
        let by_id = all.iter().find(|it| it.id == wanted);
        if let Some(found) = by_id.or_else(|| all.iter().find(named)) {
            return Ok(found.clone());
        }
        let advice = match nearest(wanted, all.iter().filter_map(Self::name)) {
            Some(name) => format!("did you mean {}?", printable(name)),
            None if catalogue.metric(wanted).is_some() => {
                format!("`calor create {wanted}` makes one of that metric, and prints its id")
            }
            None => "`calor list` shows those that exist".into(),
        };
        Err(Failure::Other(format!(
            "there is no instrumentation {wanted}; {advice}"
        )))
    }

    pub(crate) fn create(client: &Client, catalogue: &Catalogue, request: &Value) -> Result<Self> {
        match client.post(ALL, request) {
            Ok(properties) => Self::read(properties, catalogue),
            Err(failure) if failure.status() == Some(403) && client.reader => {
                Err(Failure::Other(format!(
                    "{failure}\nThis token can use what exists: see `calor list`, then \
                     `calor watch ID` or `calor get ID`."
                )))
            }
            Err(failure) => Err(failure),
        }
    }

    pub(super) fn path(&self) -> String {
        format!("{ALL}/{}", self.id)
    }

    /// Whether its id still means this instrumentation.
    pub(crate) fn exists(&self, client: &Client) -> Result<bool> {
        match client.get(&self.path()) {
            Ok(current) => Ok(current["crtime"] == self.crtime),
            Err(failure) if failure.status() == Some(404) => Ok(false),
            Err(failure) => Err(failure),
        }
    }

    pub(crate) fn delete(&self, client: &Client) -> Result<()> {
        client.delete(&self.path())
    }

    pub(crate) fn name(&self) -> Option<&str> {
        self.properties["name"].as_str()
    }

    /// The measurement type that it is in history, if it is archived.
    pub(crate) fn archive_name(&self) -> Option<&str> {
        self.properties["archive-name"].as_str()
    }

    pub(crate) fn decomposition(&self) -> String {
        texts(&self.properties["decomposition"]).join(",")
    }

    /// As `--where` takes it. Empty if everything matches.
    pub(crate) fn predicate(&self) -> String {
        predicate::show(&self.properties["predicate"], &self.metric)
    }

    /// The question that it answers, in one printable line.
    pub(crate) fn title(&self) -> String {
        let mut title = self.metric.name.clone();
        for (word, part) in [("by", self.decomposition()), ("where", self.predicate())] {
            if !part.is_empty() {
                title += &format!(" {word} {part}");
            }
        }
        printable(&title)
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        let warnings = texts(&self.properties["warnings"]);
        warnings.iter().map(|it| printable(it)).collect()
    }

    pub(crate) fn say_warnings(&self) {
        for warning in self.warnings() {
            say(format!("warning: {warning}"));
        }
    }

    /// The start of the first slot that it has measured from beginning to end.
    pub(crate) fn first_whole_slot(&self) -> u64 {
        let second = self.crtime.div_ceil(1000);
        second.next_multiple_of(self.granularity)
    }
}
