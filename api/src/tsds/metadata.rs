//! `metadata.cgi`: what types there are, and what values and meta fields each has.

use super::call::{Call, Method, required};
use super::types::{Field, Type, ValueType};
use super::{field_values, measurements};
use crate::caller::Caller;
use crate::error::ApiError;
use crate::params::Params;
use crate::reply;
use axum::response::Response;
use calor_history::{LATEST, Origin, View};
use calor_model::Invalid;
use serde_json::{Map, Value, json};
use std::collections::BTreeSet;

type Answer = Result<Value, ApiError>;
type Work = fn(&View<'_>, &Params) -> Answer;

#[rustfmt::skip]
const METHODS: &[Method<Work>] = &[
    Method { name: "get_measurement_types", work: types, parameters: &["show_classifiers", "show_measurement_count", "show_required_fields"] },
    Method { name: "get_measurement_type_schemas", work: schemas, parameters: &["measurement_type", "flatten_fields"] },
    Method { name: "get_measurement_type_values", work: values, parameters: &["measurement_type"] },
    Method { name: "get_meta_fields", work: fields, parameters: &["measurement_type", "is_ordinal", "is_required", "meta_field"] },
    Method { name: "get_meta_field_values", work: |view, it| field_values::list(view, &named(view, it)?, it, false), parameters: field_values::PARAMETERS },
    Method { name: "get_distinct_meta_field_values", work: |view, it| field_values::list(view, &named(view, it)?, it, true), parameters: field_values::PARAMETERS },
];

pub(super) async fn serve(caller: Caller, call: Call) -> Result<Response, ApiError> {
    caller
        .read(move |view| {
            call.dispatch(METHODS, |work, params| {
                Ok(reply::json(&work(view, params)?))
            })
        })
        .await
}

/// `TYPE.CLASSIFIER` stands for the type.
fn named(view: &View<'_>, params: &Params) -> Result<Type, ApiError> {
    let name = required(params, "measurement_type", "a measurement type")?;
    if let Some((parent, classifier)) = name.trim().split_once('.')
        && let Some(kind) = Type::find(view, parent)?
        && kind.field(classifier).is_some_and(|it| it.is_classifier)
    {
        return Ok(kind);
    }
    Type::get(view, name)
}

/// Those with an ordinal come first, by it.
fn ranked<'a>(fields: impl Iterator<Item = &'a Field>) -> Vec<&'a Field> {
    let mut fields = Vec::from_iter(fields);
    fields.sort_by_key(|it| (it.ordinal.unwrap_or(u64::MAX), &it.name));
    fields
}

fn ranked_values(kind: &Type) -> Vec<&ValueType> {
    let mut values = Vec::from_iter(&kind.definition.values);
    values.sort_by_key(|it| (it.ordinal.unwrap_or(u64::MAX), &it.name));
    values
}

fn names(kind: &Type, parent: Option<&str>, test: fn(&Field) -> bool) -> Vec<String> {
    let fields = ranked(kind.fields_of(parent).filter(|it| test(it)));
    fields.iter().map(|it| it.name.clone()).collect()
}

/// An object of the members that are not null.
fn present(mut object: Value) -> Value {
    object
        .as_object_mut()
        .into_iter()
        .for_each(|it| it.retain(|_, value| !value.is_null()));
    object
}

/// Upstream's flags are 1 or absent.
fn one_if(is_set: bool) -> Option<u8> {
    is_set.then_some(1)
}

fn types(view: &View<'_>, params: &Params) -> Answer {
    let shows_classifiers = params.boolean("show_classifiers")?.unwrap_or(true);
    let shows_count = params.boolean("show_measurement_count")?.unwrap_or(false);
    let shows_required = params.boolean("show_required_fields")?.unwrap_or(false);
    let mut results = Vec::new();
    for name in &Type::names(view)? {
        let Some(kind) = Type::find(view, name)? else {
            continue;
        };
        let classifiers = names(&kind, None, |it| it.is_classifier);
        let classifiers = classifiers.iter().filter(|_| shows_classifiers);
        for classifier in [None]
            .into_iter()
            .chain(classifiers.map(|it| Some(it.as_str())))
        {
            view.charge_result(10)?;
            let definition = &kind.definition;
            results.push(present(json!({
                "name": classifier.unwrap_or(name),
                "parent": classifier.map(|_| name),
                "label": definition.label,
                "search_weight": definition.search_weight,
                "ignore_si": one_if(definition.ignore_si),
                "read_only": one_if(kind.origin != Origin::Tsds),
                "measurement_count": shows_count.then(|| count(view, &kind, classifier)).transpose()?,
                "required_fields": shows_required.then(|| names(&kind, classifier, |it| it.is_required)),
            })));
        }
    }
    Ok(json!({ "results": results }))
}

/// The measurements; or those whose latest metadata has a classifier.
fn count(view: &View<'_>, kind: &Type, classifier: Option<&str>) -> Result<usize, ApiError> {
    let (wanted, mut count) = (BTreeSet::from_iter(classifier), 0);
    measurements::each(view, kind, |measurement| {
        measurement.each_version(view, kind, &wanted, |span, meta| {
            let is_set = |it: &&Value| it.as_array().is_none_or(|items| !items.is_empty());
            count += usize::from(
                span.end == LATEST && meta.values().filter(is_set).count() == wanted.len(),
            );
            Ok::<_, ApiError>(())
        })
    })?;
    Ok(count)
}

fn describe_value(value: &ValueType) -> Value {
    present(json!({
        "name": value.name,
        "description": value.description.as_ref().unwrap_or(&value.name),
        "units": value.units,
        "ordinal": value.ordinal,
        "is_counter": value.is_counter.map(u8::from),
    }))
}

fn values(view: &View<'_>, params: &Params) -> Answer {
    let kind = named(view, params)?;
    Ok(json!({ "results": Vec::from_iter(ranked_values(&kind).into_iter().map(describe_value)) }))
}

/// Without the name of the field that it is part of.
fn own_name<'a>(field: &'a Field, parent: Option<&str>) -> &'a str {
    &field.name[parent.map_or(0, |it| it.len() + 1)..]
}

fn describe_fields(kind: &Type, parent: Option<&str>) -> Vec<Value> {
    let describe = |field: &Field| {
        let parts = describe_fields(kind, Some(&field.name));
        let mut described = present(json!({
            "name": own_name(field, parent),
            "ordinal": field.ordinal,
            "array": one_if(field.is_array),
            "classifier": one_if(field.is_classifier),
            "search_weight": field.search_weight,
            "fields": (!parts.is_empty()).then_some(parts),
        }));
        described["required"] = json!(one_if(field.is_required));
        described
    };
    ranked(kind.fields_of(parent))
        .into_iter()
        .map(describe)
        .collect()
}

fn fields(view: &View<'_>, params: &Params) -> Answer {
    let (kind, parent) = (named(view, params)?, params.text("meta_field")?);
    if let Some(unknown) = parent.as_deref().filter(|it| kind.field(it).is_none()) {
        let known = kind.definition.fields.iter().map(|it| it.name.as_str());
        return Err(Invalid::not_among("meta_field", unknown, known).into());
    }
    let mut results = describe_fields(&kind, parent.as_deref());
    for (parameter, member) in [("is_ordinal", "ordinal"), ("is_required", "required")] {
        if let Some(wanted) = params.boolean(parameter)? {
            results.retain(|it| it[member].is_null() != wanted);
        }
    }
    Ok(json!({ "results": results }))
}

fn schemas(view: &View<'_>, params: &Params) -> Answer {
    let is_flat = params.boolean("flatten_fields")?.unwrap_or(false);
    let mut wanted = params.list("measurement_type")?;
    if wanted.is_empty() {
        wanted.extend(Type::names(view)?);
    }
    let mut results = Map::new();
    for name in wanted {
        let kind = Type::get(view, &name)?;
        view.charge_result(10 * (kind.definition.fields.len() + kind.definition.values.len()))?;
        results.insert(kind.name.clone(), schema(&kind, is_flat));
    }
    Ok(json!({ "results": results }))
}

fn schema(kind: &Type, is_flat: bool) -> Value {
    let classifier = |name: String| {
        let ordinal = match kind.fields_of(Some(&name)).next() {
            Some(_) => names(kind, Some(&name), |it| it.ordinal.is_some()),
            None => vec![name.clone()],
        };
        (name, json!({ "ordinal": ordinal }))
    };
    let values = ranked_values(kind);
    let value = |value: &&ValueType| {
        let mut described = describe_value(value);
        described["name"].take();
        (value.name.clone(), present(described))
    };
    json!({
        "label": kind.definition.label,
        "ignore_si": u8::from(kind.definition.ignore_si),
        "meta": {
            "fields": field_lookup(kind, None, is_flat),
            "required": names(kind, None, |it| it.is_required),
            "ordinal": names(kind, None, |it| it.ordinal.is_some()),
            "classifier": Map::from_iter(names(kind, None, |it| it.is_classifier).into_iter().map(classifier)),
        },
        "value": {
            "fields": Map::from_iter(values.iter().map(value)),
            "ordinal": Vec::from_iter(values.iter().filter(|it| it.ordinal.is_some()).map(|it| &it.name)),
        },
    })
}

fn field_lookup(kind: &Type, parent: Option<&str>, is_flat: bool) -> Map<String, Value> {
    let mut lookup = Map::new();
    for field in ranked(kind.fields_of(parent)) {
        let parts = field_lookup(kind, Some(&field.name), is_flat);
        let name = own_name(field, parent.filter(|_| !is_flat)).to_owned();
        if parts.is_empty() {
            let own = json!({ "ordinal": field.ordinal, "required": one_if(field.is_required) });
            lookup.insert(name, present(own));
        } else if is_flat {
            lookup.extend(parts);
        } else {
            lookup.insert(name, json!({ "fields": parts }));
        }
    }
    lookup
}
