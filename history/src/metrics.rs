//! Resources, and the metrics that name series by UUID and attach them to a resource. They are
//! Gnocchi's, and are here because archived instrumentations make them too.

use crate::series::COLUMNS;
use crate::{Change, Error, Origin, Record, Series, SeriesId, Time, View};
use rusqlite::{Row, params};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use uuid::Uuid;

/// Gnocchi's, in which an id that is no UUID becomes one.
const RESOURCE_IDS: Uuid = Uuid::from_u128(0x0a7a15ff_aa13_4ac2_897c_9bdf30ce175b);

/// In its usual spelling, if it is a UUID in any.
pub fn parse_uuid(text: &str) -> Option<String> {
    Some(Uuid::try_parse(text).ok()?.to_string())
}

pub fn resource_id(original: &str) -> String {
    parse_uuid(original).unwrap_or_else(|| hashed_uuid(original))
}

pub(crate) fn hashed_uuid(text: &str) -> String {
    Uuid::new_v5(&RESOURCE_IDS, text.as_bytes()).to_string()
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Creator {
    pub user: Option<String>,
    pub project: Option<String>,
}

#[derive(Clone, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Attribute {
    Flag(bool),
    Number(f64),
    Text(String),
    Time(Time),
}

/// A thing that is measured.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Resource {
    pub kind: String,
    pub original_id: String,
    pub creator: Creator,
    /// `started_at`, and those that are set of `ended_at`, `user_id`, `project_id` and its kind's own.
    pub attributes: BTreeMap<String, Attribute>,
}

impl Record for Resource {
    const KIND: &str = "resource";
}

#[derive(Clone, Debug)]
pub struct Metric {
    pub id: String,
    pub series: SeriesId,
    pub origin: Origin,
    pub policy: String,
    pub resource: Option<String>,
    pub name: Option<String>,
    pub unit: Option<String>,
    pub creator: Creator,
}

impl Metric {
    fn from_row(row: &Row<'_>) -> Result<Self, Error> {
        let series = Series::from_row(row)?;
        Ok(Self {
            id: row.get("uuid")?,
            series: series.id,
            origin: series.origin,
            policy: series.policy.unwrap_or_default(),
            resource: row.get("resource")?,
            name: row.get("label")?,
            unit: row.get("unit")?,
            creator: Creator {
                user: row.get("user")?,
                project: row.get("project")?,
            },
        })
    }
}

impl View<'_> {
    fn metrics_where<E: From<Error>>(
        &self,
        test: &str,
        parameters: impl rusqlite::Params,
        mut visit: impl FnMut(Metric) -> Result<(), E>,
    ) -> Result<(), E> {
        let query = format!(
            "SELECT {COLUMNS}, uuid, resource, metrics.name AS label, unit, user, project
            FROM metrics CROSS JOIN series ON series.id = metrics.series WHERE metrics.tenant = ?1 {test}"
        );
        self.each_row(&query, parameters, |row| visit(Metric::from_row(row)?))
    }

    fn list_metrics(
        &self,
        test: &str,
        parameters: impl rusqlite::Params,
    ) -> Result<Vec<Metric>, Error> {
        let mut found = Vec::new();
        self.metrics_where(test, parameters, |it| {
            self.charge_result(1).map(|()| found.push(it))
        })?;
        Ok(found)
    }

    pub fn metric(&self, id: &str) -> Result<Option<Metric>, Error> {
        let id = parse_uuid(id).unwrap_or_default();
        Ok(self
            .list_metrics("AND uuid = ?2", [self.tenant, &id])?
            .pop())
    }

    pub fn metric_of(&self, series: SeriesId) -> Result<Option<Metric>, Error> {
        Ok(self
            .list_metrics(
                "AND metrics.series = ?2",
                params![self.tenant, series.number],
            )?
            .pop())
    }

    pub fn named_metric(&self, resource: &str, name: &str) -> Result<Option<Metric>, Error> {
        let test = "AND resource = ?2 AND metrics.name = ?3";
        Ok(self
            .list_metrics(test, [self.tenant, resource, name])?
            .pop())
    }

    /// By name.
    pub fn metrics_of(&self, resource: &str) -> Result<Vec<Metric>, Error> {
        self.list_metrics(
            "AND resource = ?2 ORDER BY metrics.name",
            [self.tenant, resource],
        )
    }

    /// `visit` must not read points.
    pub fn each_metric<E: From<Error>>(
        &self,
        visit: impl FnMut(Metric) -> Result<(), E>,
    ) -> Result<(), E> {
        self.metrics_where("", [self.tenant], visit)
    }
}

impl Change<'_> {
    /// A metric with a new series, which has yet to be named, attached and stored by [`Self::store_metric`].
    pub fn new_metric(&mut self, policy: &str, creator: Creator) -> Result<Metric, Error> {
        let (id, origin) = (Uuid::new_v4().to_string(), Origin::Gnocchi);
        Ok(Metric {
            series: self.series(origin, &id, [], Some(policy))?,
            id,
            origin,
            policy: policy.into(),
            resource: None,
            name: None,
            unit: None,
            creator,
        })
    }

    /// No other metric of its resource may have its name.
    pub fn store_metric(&mut self, metric: &Metric) -> Result<(), Error> {
        let mut upsert = self.db.prepare_cached(
            "INSERT INTO metrics VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)
            ON CONFLICT (series) DO UPDATE SET resource = ?4, name = ?5, unit = ?6",
        )?;
        let Metric {
            id,
            resource,
            name,
            unit,
            creator,
            ..
        } = metric;
        upsert.execute(params![
            metric.series.number,
            self.tenant,
            id,
            resource,
            name,
            unit,
            creator.user,
            creator.project
        ])?;
        Ok(())
    }

    /// With its revisions, its metrics and their points.
    pub fn delete_resource(&mut self, id: &str) -> Result<(), Error> {
        for metric in self.metrics_of(id)? {
            self.delete_series(metric.series)?;
        }
        self.forget::<Resource>(id).map(drop)
    }
}
