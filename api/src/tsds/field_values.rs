//! The values that a meta field has ever had. The parameters become a query, which finds them.

use super::call::{FILTERS, required};
use super::evaluation;
use super::language::{Check, Column, Expression, Grouping, Query, Source, Test, pattern};
use super::types::Type;
use crate::error::ApiError;
use crate::logic::Logic;
use crate::params::Params;
use calor_history::{LATEST, View};
use calor_model::{Invalid, quoted};
use serde_json::{Value, json};

pub(super) const PARAMETERS: &[&str] = &[
    "measurement_type",
    "meta_field",
    "limit",
    "offset",
    "parent_meta_field",
    "parent_meta_field_value",
    FILTERS,
];
/// With whether each takes a pattern, and whether it is negated.
const SUFFIXES: [(&str, bool, bool); 4] = [
    ("", false, false),
    ("_not", false, true),
    ("_like", true, false),
    ("_not_like", true, true),
];
const MAX_FILTERS: usize = 128;
const MAX_LISTED: u64 = 100_000;

/// `needs_all` is how several filters on one field combine, unless its `_logic` says.
pub(super) fn list(
    view: &View<'_>,
    kind: &Type,
    params: &Params,
    needs_all: bool,
) -> Result<Value, ApiError> {
    let field = required(params, "meta_field", "the name of a meta field")?.trim();
    let limit = params
        .integer("limit", 0..=MAX_LISTED)?
        .unwrap_or(MAX_LISTED);
    let offset = params.integer("offset", 0..=u64::MAX)?.unwrap_or(0);
    let query = Query {
        columns: vec![Column {
            name: "value".into(),
            expression: Expression::field(field),
        }],
        by: vec![Grouping {
            field: field.into(),
            first: Vec::new(),
        }],
        source: Source::Type {
            name: kind.name.clone(),
            range: 0..LATEST,
        },
        filter: Logic::All(filters(kind, params, needs_all)?),
        having: test("value", Check::Among(vec![None]), true),
        page: Some((limit as usize, offset as usize)),
        order: Vec::new(),
    };
    let answer = evaluation::run(view, &query)?;
    Ok(json!({ "total": answer.table.total, "results": answer.table }))
}

fn test(field: &str, check: Check, is_negated: bool) -> Logic<Test> {
    Logic::Test(Test {
        subject: Expression::field(field),
        check,
        is_negated,
    })
}

/// Those of different fields must all hold.
fn filters(kind: &Type, params: &Params, needs_all: bool) -> Result<Vec<Logic<Test>>, Invalid> {
    let like = |name: &str, text: &str| {
        pattern(text)
            .map(Check::Like)
            .map_err(|it| Invalid::new(name, it))
    };
    let (mut all, mut count) = (Vec::new(), 0);
    let mut known = Vec::from_iter(PARAMETERS.iter().map(|&it| it.to_owned()));
    for field in kind.definition.fields.iter().map(|it| &it.name) {
        let mut tests = Vec::new();
        for (suffix, is_pattern, is_negated) in SUFFIXES {
            let name = format!("{field}{suffix}");
            if PARAMETERS.contains(&name.as_str()) {
                continue;
            }
            // A form's empty field is absent.
            for text in params.texts(&name).into_iter().filter(|it| !it.is_empty()) {
                count += 1;
                if count > MAX_FILTERS {
                    return Err(Invalid::new(
                        name,
                        format!("there may be {MAX_FILTERS} filters"),
                    ));
                }
                let check = if is_pattern {
                    like(&name, &text)?
                } else {
                    Check::Among(vec![Some(text)])
                };
                tests.push(test(field, check, is_negated));
            }
            known.push(name);
        }
        let logic = format!("{field}_logic");
        let needs_all = params
            .choice(&logic, &[("and", true), ("or", false)])?
            .unwrap_or(needs_all);
        known.push(logic);
        if !tests.is_empty() {
            all.push(if needs_all { Logic::All } else { Logic::Any }(tests));
        }
    }
    // Grafana narrows its suggestions by the clause beside the one that is being typed.
    if let Some(parent) = params.text("parent_meta_field")?
        && let Some(text) = params.text("parent_meta_field_value")?
    {
        all.push(test(
            &parent,
            like("parent_meta_field_value", &text)?,
            false,
        ));
    }
    let is_known = |name: &&str| {
        known
            .iter()
            .any(|it| it.replace('_', "-").eq_ignore_ascii_case(name))
    };
    match params.names().find(|it| !is_known(it)) {
        Some(name) => Err(Invalid::expected(
            "parameters",
            quoted(&name.replace('-', "_")),
            format!(
                "one of {}, for a meta field of {}",
                PARAMETERS.join(", "),
                kind.name
            ),
        )),
        None => Ok(all),
    }
}
