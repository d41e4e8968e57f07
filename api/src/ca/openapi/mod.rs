//! `GET /openapi.json`: the Cloud Analytics API, described for tools.

mod parameters;
mod schemas;

use super::scope::{CUSTOMER, GLOBAL};
use crate::reply;
use axum::response::Response;
use parameters::{DETAILS, FRAME, IMAGE, LIST, PERCENTILE, Parameter, TIME};
use schemas::named;
use serde_json::{Value, json};

const ONE: &str = "/instrumentations/{id}";

/// What an operation answers with when it succeeds.
enum Answer {
    Json(&'static str),
    List(&'static str),
    /// One object, or an array of them with `ndatapoints`.
    Points(&'static str),
    Created,
    Nothing,
}

/// Its method, its path below the prefix or below one instrumentation, its name and its summary.
type Operation = (
    &'static str,
    &'static str,
    &'static str,
    &'static str,
    &'static [&'static [Parameter]],
    Answer,
);

#[rustfmt::skip]
const OF_SCOPE: &[Operation] = &[
    ("get", "", "describe", "The metrics, fields, types and transformations on offer", &[], Answer::Json("Catalogue")),
    ("get", "/metrics", "listMetrics", "The metrics, by module", &[], Answer::Json("Modules")),
    ("get", "/types", "listTypes", "The types", &[], Answer::Json("Types")),
    ("get", "/transformations", "listTransformations", "The transformations", &[], Answer::Json("Transformations")),
    ("get", "/instrumentations", "list", "All instrumentations", &[LIST], Answer::List("Instrumentation")),
    ("post", "/instrumentations", "create", "Start measuring", &[], Answer::Created),
];

#[rustfmt::skip]
const OF_ONE: &[Operation] = &[
    ("get", "", "get", "One instrumentation", &[], Answer::Json("Instrumentation")),
    ("put", "", "modify", "Change retention-time, idle-max, persist-data or archive-policy", &[], Answer::Json("Instrumentation")),
    ("delete", "", "delete", "Stop measuring, and forget the values", &[], Answer::Nothing),
    ("post", "/clone", "clone", "A new instrumentation with this one's properties as defaults", &[], Answer::Created),
    ("get", "/value", "listValues", "Links to the values", &[], Answer::List("Link")),
    ("get", "/value/raw", "getRaw", "Values as they were collected", &[TIME], Answer::Points("Raw")),
    ("get", "/value/heatmap", "listHeatmaps", "Links to the heatmap's resources", &[], Answer::List("Link")),
    ("get", "/value/heatmap/image", "getImage", "A heatmap", &[TIME, FRAME, IMAGE], Answer::Points("Image")),
    ("get", "/value/heatmap/details", "getDetails", "What is under one pixel; it needs ymax", &[TIME, FRAME, DETAILS], Answer::Points("Details")),
    ("get", "/value/heatmap/average", "getAverage", "The mean of the numeric field", &[TIME, FRAME], Answer::Points("Average")),
    ("get", "/value/heatmap/percentile", "getPercentile", "A percentile of the numeric field", &[TIME, FRAME, PERCENTILE], Answer::Points("Percentile")),
];

const ERRORS: [(&str, &str); 8] = [
    (
        "401",
        "The server has tokens, and the request had none of them.",
    ),
    (
        "403",
        "The token's role does not allow this, or the request came from a foreign web page.",
    ),
    (
        "404",
        "There is no such instrumentation, or it has no heatmap.",
    ),
    ("408", "The body did not arrive in time."),
    (
        "409",
        "A parameter is invalid, or a limit has been reached.",
    ),
    ("413", "The body is over 64 KiB."),
    ("415", "The body is a multipart form."),
    (
        "503",
        "A probe would not attach, the disk cannot be written, or the server is busy.",
    ),
];

pub(super) async fn get() -> Response {
    reply::json(&document())
}

fn document() -> Value {
    let mut paths = json!({});
    for (prefix, whose) in [(GLOBAL, ""), (CUSTOMER, "ForCustomer")] {
        for (middle, operations) in [("", OF_SCOPE), (ONE, OF_ONE)] {
            for operation in operations {
                let path = [prefix, middle, operation.1].concat();
                paths[&path][operation.0] = describe(operation, &path, whose);
            }
        }
    }
    let status = (
        "get",
        "",
        "getStatus",
        "What Calor costs",
        &[][..],
        Answer::Json("Status"),
    );
    paths["/ca/admin/status"]["get"] = describe(&status, "", "");
    let errors = ERRORS.map(|(status, description)| (status, content(description, named("Error"))));
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Calor's Cloud Analytics API",
            "version": "0.1.8",
            "description": "Parameters may also come as a form. Names and keywords may be in any case, \
                a number may be a string, and unknown parameters are ignored.",
        },
        "security": [{ "bearer": [] }, { "basic": [] }, {}],
        "paths": paths,
        "components": {
            "securitySchemes": {
                "bearer": { "type": "http", "scheme": "bearer" },
                "basic": { "type": "http", "scheme": "basic", "description": "Any user, with a token as the password." },
            },
            "responses": Value::from_iter(errors),
            "schemas": schemas::all(),
        },
    })
}

fn content(description: &str, schema: Value) -> Value {
    json!({ "description": description, "content": { "application/json": { "schema": schema } } })
}

fn describe(
    (method, _, name, summary, parameters, answer): &Operation,
    path: &str,
    whose: &str,
) -> Value {
    let mut responses = match *answer {
        Answer::Json(schema) => json!({ "200": content(summary, named(schema)) }),
        Answer::List(schema) => json!({ "200": content(summary, schemas::list(named(schema))) }),
        Answer::Points(schema) => {
            json!({ "200": content(summary, json!({ "oneOf": [named(schema), schemas::list(named(schema))] })) })
        }
        Answer::Created => {
            json!({ "201": content("It is saved, and its probes are attached.", named("Instrumentation")) })
        }
        Answer::Nothing => json!({ "204": { "description": "It is gone." } }),
    };
    match answer {
        Answer::Points("Image") => responses["200"]["content"]["image/png"] = json!({}),
        Answer::Created => {
            responses["201"]["headers"]["Location"] =
                json!({ "required": true, "schema": { "type": "string" } })
        }
        _ => {}
    }
    for (status, _) in ERRORS {
        responses[status] = json!({ "$ref": format!("#/components/responses/{status}") });
    }
    let mut described = json!({
        "operationId": format!("{name}{whose}"),
        "summary": summary,
        "parameters": parameters::describe(path, &parameters.concat()),
        "responses": responses,
    });
    if matches!(*method, "post" | "put") {
        let is_new = *name == "create";
        described["requestBody"] = content(
            "The properties to set.",
            named(if is_new { "New" } else { "Properties" }),
        );
        described["requestBody"]["required"] = json!(is_new);
    }
    described
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn every_route_under_ca_is_described_and_no_other() {
        let document = document();
        let described =
            document["paths"]
                .as_object()
                .unwrap()
                .iter()
                .flat_map(|(path, methods)| {
                    methods
                        .as_object()
                        .unwrap()
                        .keys()
                        .map(move |method| (method.to_uppercase(), path.clone()))
                });
        let routed = crate::route_list()
            .into_iter()
            .filter(|route| route.1.starts_with(GLOBAL));
        assert_eq!(BTreeSet::from_iter(described), BTreeSet::from_iter(routed));
    }
}
