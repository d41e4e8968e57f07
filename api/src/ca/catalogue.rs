//! `GET /ca`, and the older routes that give parts of it.

use super::Scope;
use crate::{App, Shared, reply};
use axum::response::Response;
use calor_model::{Catalogue, Measure, Metric, Type};
use serde_json::{Map, Value, json};
use std::collections::{BTreeMap, BTreeSet};

pub(super) async fn all(app: Shared, scope: Scope) -> Response {
    let catalogue = &scope.catalogue(&app);
    let metrics = catalogue.metrics.iter();
    let modules: BTreeMap<_, _> = metrics
        .clone()
        .map(|it| (&it.module.name, json!({ "label": it.module.label })))
        .collect();
    let fields = metrics.clone().flat_map(|metric| &metric.fields);
    let fields: BTreeMap<_, _> = fields
        .map(|it| {
            (
                &it.name,
                json!({ "label": it.label, "type": it.kind.name() }),
            )
        })
        .collect();
    let metrics: Vec<_> = metrics.map(|metric| describe_metric(metric)).collect();
    reply::json(&json!({
        "modules": modules,
        "fields": fields,
        "types": used_types(catalogue),
        "metrics": metrics,
        "transformations": offered_transformations(&app, catalogue),
    }))
}

pub(super) async fn metrics_by_module(app: Shared, scope: Scope) -> Response {
    let mut modules = json!({});
    for metric in &scope.catalogue(&app).metrics {
        let fields = metric.fields.iter().map(|it| {
            (
                it.name.clone(),
                json!({ "label": it.label, "type": it.kind.name() }),
            )
        });
        let kind = match metric.measure {
            Measure::Type(kind) => kind,
            Measure::Unit(_) => Type::Number,
        };
        let module = &mut modules[&metric.module.name];
        module["label"] = json!(metric.module.label);
        module["stats"][&metric.stat] = json!({ "label": metric.label, "type": kind.name(), "fields": fields.collect::<Map<_, _>>() });
    }
    reply::json(&modules)
}

pub(super) async fn types(app: Shared, scope: Scope) -> Response {
    reply::json(&used_types(&scope.catalogue(&app)))
}

pub(super) async fn transformations(app: Shared, scope: Scope) -> Response {
    reply::json(&offered_transformations(&app, &scope.catalogue(&app)))
}

fn offered_transformations(app: &App, catalogue: &Catalogue) -> Value {
    app.transformations
        .describe(catalogue.metrics.iter().flat_map(|metric| &metric.fields))
}

fn describe_metric(metric: &Metric) -> Value {
    let fields: Vec<_> = metric.fields.iter().map(|field| &field.name).collect();
    let mut described = json!({
        "module": metric.module.name,
        "stat": metric.stat,
        "label": metric.label,
        "interval": metric.scope.name(),
        "fields": fields,
        "description": metric.description,
    });
    match &metric.measure {
        Measure::Unit(unit) => described["unit"] = json!(unit),
        Measure::Type(kind) => described["type"] = json!(kind.name()),
    }
    described
}

fn used_types(catalogue: &Catalogue) -> Map<String, Value> {
    let mut used = BTreeSet::new();
    for metric in &catalogue.metrics {
        used.extend(metric.fields.iter().map(|field| field.kind));
        if let Measure::Type(kind) = metric.measure {
            used.insert(kind);
        }
    }
    used.into_iter()
        .map(|kind| (kind.name().into(), describe_type(kind)))
        .collect()
}

fn describe_type(kind: Type) -> Value {
    let mut described = match kind {
        Type::String | Type::Number => json!({ "unit": "" }),
        Type::Percent => json!({ "unit": "percent", "abbr": "%", "minmax": 100 }),
        Type::Size => json!({ "unit": "bytes", "abbr": "B", "base": 2 }),
        Type::Time => json!({ "unit": "seconds", "abbr": "s", "base": 10, "power": -9 }),
        Type::Subsecond => json!({ "unit": "seconds", "abbr": "s", "base": 10, "power": -3 }),
    };
    described["name"] = json!(kind.name());
    described["arity"] = json!(if kind.scale().is_some() {
        "numeric"
    } else {
        "discrete"
    });
    described
}
