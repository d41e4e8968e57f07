//! The parameters of the paths and the queries.

use super::schemas::{list, of_type};
use serde_json::{Value, json};

#[derive(Clone, Copy)]
pub(super) enum Takes {
    Whole(u64, u64),
    Time,
    Fraction,
    Flag,
    OneOf(&'static [&'static str]),
    Names,
    Hues,
}

/// Its name, what it takes and what it means.
pub(super) type Parameter = (&'static str, Takes, &'static str);

const REQUIRED: [&str; 3] = ["x", "y", "percentile"];
const ANY: u64 = i64::MAX as u64;

pub(super) const LIST: &[Parameter] = &[("all", Takes::Flag, "Under /ca, every customer's too.")];

#[rustfmt::skip]
pub(super) const TIME: &[Parameter] = &[
    ("start_time", Takes::Time, "Where the first interval starts."),
    ("end_time", Takes::Time, "Where it ends. With neither, the reply ends at the newest complete slot."),
    ("duration", Takes::Whole(1, ANY), "Its seconds."),
    ("ndatapoints", Takes::Whole(1, 3600), "How many consecutive intervals. The reply is then an array."),
    ("timeout", Takes::Whole(0, 5000), "Milliseconds to wait for a slot that is being filled."),
    ("transformations", Takes::Names, "Transformations to apply to the keys."),
];

#[rustfmt::skip]
pub(super) const FRAME: &[Parameter] = &[
    ("width", Takes::Whole(10, 4000), "Pixels."),
    ("height", Takes::Whole(10, 4000), "Pixels."),
    ("nbuckets", Takes::Whole(1, 1000), "Rows."),
    ("ymin", Takes::Whole(0, u64::MAX), "The bottom of the axis."),
    ("ymax", Takes::Whole(0, u64::MAX), "Its top; by default just above the data."),
];

#[rustfmt::skip]
pub(super) const IMAGE: &[Parameter] = &[
    ("selected", Takes::Names, "Keys to highlight."),
    ("isolate", Takes::Flag, "Draw only the selected keys."),
    ("exclude", Takes::Flag, "Draw all but the selected keys."),
    ("decompose_all", Takes::Flag, "Draw every key in a hue."),
    ("hues", Takes::Hues, "The background's hue, then those of the selected keys."),
    ("coloring", Takes::OneOf(&["rank", "linear"]), "How amounts become shades."),
    ("weights", Takes::OneOf(&["count", "weight"]), "Whether a count is multiplied by its value."),
    ("format", Takes::OneOf(&["json", "png"]), "By default as Accept prefers."),
];

pub(super) const DETAILS: &[Parameter] = &[
    ("x", Takes::Whole(0, 3999), "Pixels from the left."),
    ("y", Takes::Whole(0, 3999), "Pixels from the top."),
];

pub(super) const PERCENTILE: &[Parameter] = &[("percentile", Takes::Fraction, "Such as 0.99.")];

pub(super) fn describe(path: &str, in_query: &[Parameter]) -> Vec<Value> {
    let in_path = [
        ("customer", "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$", "acme"),
        ("id", "^[1-9][0-9]*$", "1"),
    ];
    let in_path = in_path
        .into_iter()
        .filter(|it| path.contains(&format!("{{{}}}", it.0)));
    let in_path = in_path.map(|(name, pattern, example)| {
        json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string", "pattern": pattern }, "example": example })
    });
    let in_query = in_query.iter().map(|&(name, takes, description)| {
        json!({ "name": name, "in": "query", "required": REQUIRED.contains(&name), "description": description, "schema": schema(takes) })
    });
    in_path.chain(in_query).collect()
}

fn schema(takes: Takes) -> Value {
    match takes {
        Takes::Whole(least, most) => {
            json!({ "type": "integer", "minimum": least, "maximum": most })
        }
        Takes::Time => {
            json!({ "anyOf": [schema(Takes::Whole(0, ANY)), { "type": "string", "format": "date-time" }] })
        }
        Takes::Fraction => json!({ "type": "number", "minimum": 0, "maximum": 1 }),
        Takes::Flag => of_type("boolean"),
        Takes::OneOf(words) => json!({ "type": "string", "enum": words }),
        Takes::Names => list(of_type("string")),
        Takes::Hues => list(schema(Takes::Whole(0, 359))),
    }
}
