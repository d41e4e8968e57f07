//! The shapes of the bodies.

use serde_json::{Value, json};

pub(super) fn named(schema: &str) -> Value {
    json!({ "$ref": format!("#/components/schemas/{schema}") })
}

pub(super) fn of_type(kind: &str) -> Value {
    json!({ "type": kind })
}

pub(super) fn list(items: Value) -> Value {
    json!({ "type": "array", "items": items })
}

fn map(values: Value) -> Value {
    json!({ "type": "object", "additionalProperties": values })
}

fn pair(first: Value, second: Value) -> Value {
    json!({ "type": "array", "prefixItems": [first, second], "minItems": 2, "maxItems": 2 })
}

/// An object with these groups of properties. A name that ends with `?` may be absent.
fn object(groups: &[&Value]) -> Value {
    let properties = groups
        .iter()
        .filter_map(|group| group.as_object())
        .flatten();
    let required: Vec<_> = properties
        .clone()
        .map(|it| it.0)
        .filter(|name| !name.ends_with('?'))
        .collect();
    let properties = properties.map(|(name, schema)| (name.trim_end_matches('?'), schema.clone()));
    json!({ "type": "object", "properties": Value::from_iter(properties), "required": required })
}

pub(super) fn all() -> Value {
    let groups = [catalogue(), instrumentations(), values()];
    Value::from_iter(
        groups
            .iter()
            .filter_map(Value::as_object)
            .flatten()
            .map(|(name, schema)| (name, schema.clone())),
    )
}

fn catalogue() -> Value {
    let (text, whole) = (of_type("string"), of_type("integer"));
    let field = object(&[&json!({ "label": text, "type": text })]);
    let stat = object(&[&json!({ "label": text, "type": text, "fields": map(field.clone()) })]);
    let metric = object(&[&json!({
        "module": text, "stat": text, "label": text, "interval": { "enum": ["interval", "point"] },
        "fields": list(text.clone()), "description": text, "unit?": text, "type?": text,
    })]);
    json!({
        "Error": object(&[&json!({ "error": object(&[&json!({ "code": text, "message": text })]) })]),
        "Catalogue": object(&[&json!({
            "modules": map(object(&[&json!({ "label": text })])), "fields": map(field), "metrics": list(metric),
            "types": named("Types"), "transformations": named("Transformations"),
        })]),
        "Modules": map(object(&[&json!({ "label": text, "stats": map(stat) })])),
        "Types": map(object(&[&json!({
            "name": text, "arity": { "enum": ["discrete", "numeric"] }, "unit": text,
            "abbr?": text, "base?": whole, "power?": whole, "minmax?": whole,
        })])),
        "Transformations": map(object(&[&json!({ "label": text, "fields": list(text.clone()) })])),
        "Status": object(&[&json!({
            "version": text, "ticks": map(whole.clone()), "kernel_bytes": whole, "user_bytes": whole, "shed_slots": whole,
            "storage": { "type": ["object", "null"] }, "instrumentations": list(of_type("object")), "hooks": list(of_type("object")),
            "hosts?": list(of_type("object")), "fleet?": of_type("object"),
        })]),
    })
}

fn instrumentations() -> Value {
    let (text, whole) = (of_type("string"), of_type("integer"));
    let comparison = pair(text.clone(), json!({ "type": ["string", "number"] }));
    let parts = json!({ "type": "array", "items": named("Predicate"), "minItems": 2 });
    let settable = json!({
        "module": text, "stat": text, "predicate": named("Predicate"),
        "decomposition": { "type": "array", "items": text, "maxItems": 2 },
        "granularity": { "type": "integer", "minimum": 1, "maximum": 604_800, "description": "1, or a multiple of 5." },
        "retention-time": { "type": "integer", "minimum": 10 },
        "idle-max": { "type": "integer", "minimum": 0, "maximum": 604_800 },
        "persist-data": of_type("boolean"),
    });
    let mut given = settable.clone();
    given["archive-policy"] = json!({ "type": ["string", "null"] });
    let example =
        json!({ "module": "unix", "stat": "processes", "decomposition": ["execname", "rss"] });
    json!({
        "Predicate": {
            "type": "object", "maxProperties": 1, "additionalProperties": false,
            "properties": {
                "eq": comparison, "ne": comparison, "lt": comparison, "le": comparison, "gt": comparison, "ge": comparison,
                "and": parts, "or": parts,
            },
        },
        "Properties": { "type": "object", "properties": given },
        "New": { "type": "object", "properties": given, "required": ["module", "stat"], "examples": [example] },
        "Link": object(&[&json!({ "uri": text, "name": text })]),
        "Instrumentation": object(&[&settable, &json!({
            "id": text, "uri": text, "uris": list(named("Link")), "name?": text, "crtime": whole, "nsources": whole,
            "enabled": of_type("boolean"), "value-dimension": whole, "value-scope": { "enum": ["interval", "point"] },
            "value-arity": { "enum": ["scalar", "discrete-decomposition", "numeric-decomposition"] },
            "transformations": named("Transformations"), "warnings": list(text.clone()),
            "archive-policy?": text, "archive-name?": text,
        })]),
    })
}

fn values() -> Value {
    let (whole, number) = (
        json!({ "type": "integer", "minimum": 0 }),
        of_type("number"),
    );
    let point = json!({
        "start_time": whole, "duration": whole, "end_time": whole,
        "nsources": whole, "minreporting": whole, "maxreporting": whole, "dropped": whole,
        "requested_start_time": whole, "requested_duration": whole, "requested_end_time": whole, "delay?": whole,
        "transformations": map(of_type("object")),
    });
    let frame =
        json!({ "nbuckets": whole, "width": whole, "height": whole, "ymin": whole, "ymax": whole });
    let of_heatmap = |own: Value| object(&[&own, &frame, &point]);
    json!({
        "Distribution": list(pair(pair(whole.clone(), whole.clone()), number.clone())),
        "Raw": object(&[
            &json!({ "value": { "anyOf": [number, named("Distribution"), map(number.clone()), map(named("Distribution"))] } }),
            &point,
        ]),
        "Image": of_heatmap(json!({ "image": { "type": "string", "contentEncoding": "base64" }, "present": list(of_type("string")) })),
        "Details": of_heatmap(json!({
            "bucket_time": whole, "bucket_ymin": whole, "bucket_ymax": whole, "total": whole, "present": map(whole.clone()),
        })),
        "Average": of_heatmap(json!({ "average": { "type": ["number", "null"] } })),
        "Percentile": of_heatmap(json!({ "percentile": number })),
    })
}
