//! Predicates as JSON.

use crate::body::parse_json;
use crate::params::shown;
use calor_model::{Comparison, Constant, Invalid, Metric, Number, Operator, Predicate};
use serde_json::{Value, json};

const NAME: &str = "predicate";

/// Reads a predicate from JSON text.
pub fn parse_predicate(metric: &Metric, json: &str) -> Result<Predicate, Invalid> {
    parse(metric, Some(&json.into()))
}

/// Takes an object, or a string that holds one. Nothing, or `{}`, matches every event.
pub(super) fn parse(metric: &Metric, given: Option<&Value>) -> Result<Predicate, Invalid> {
    let tree = match given {
        None => json!({}),
        Some(Value::String(text)) if text.trim().is_empty() => json!({}),
        Some(Value::String(text)) => parse_json(NAME, text)?,
        Some(tree) => tree.clone(),
    };
    let predicate = parse_node(metric, &tree, 1)?;
    match predicate.comparisons().len() {
        0..=Predicate::MAX_COMPARISONS => Ok(predicate),
        count => {
            let accepted = format!("at most {}", Predicate::MAX_COMPARISONS);
            Err(Invalid::expected(
                NAME,
                format!("{count} comparisons"),
                accepted,
            ))
        }
    }
}

fn parse_node(metric: &Metric, node: &Value, depth: usize) -> Result<Predicate, Invalid> {
    let wrong = |accepted: &str| Invalid::expected(NAME, shown(node), accepted);
    if depth > Predicate::MAX_DEPTH {
        let accepted = format!("a depth of at most {}", Predicate::MAX_DEPTH);
        return Err(Invalid::expected(NAME, "deeper nesting", accepted));
    }
    let one_operator = || wrong(r#"an object with one operator, such as {"eq":["field","value"]}"#);
    let members = node
        .as_object()
        .filter(|members| members.len() <= 1)
        .ok_or_else(one_operator)?;
    let Some((key, operands)) = members.iter().next() else {
        return Ok(Predicate::Always);
    };
    let name = key.trim().to_ascii_lowercase();
    let operands = operands.as_array().map_or(&[][..], Vec::as_slice);

    if let Some(operator) = Operator::ALL
        .into_iter()
        .find(|operator| operator.name() == name)
    {
        let (field, constant) = match operands {
            [Value::String(field), Value::String(text)] => (field, Constant::Text(text.clone())),
            [Value::String(field), Value::Number(number)] => {
                let real = || Number::Real(number.as_f64().unwrap_or_default());
                (
                    field,
                    Constant::Number(number.as_i128().map_or_else(real, Number::Whole)),
                )
            }
            _ => {
                return Err(wrong(&format!(
                    "{name} to have an array of a field's name and a string or number"
                )));
            }
        };
        return Comparison::new(metric, field, operator, constant).map(Predicate::Compare);
    }
    let combine = match name.as_str() {
        "and" => Predicate::And,
        "or" => Predicate::Or,
        _ => {
            let operators = Operator::ALL
                .map(Operator::name)
                .into_iter()
                .chain(["and", "or"]);
            return Err(Invalid::not_among(NAME, key, operators));
        }
    };
    if operands.len() < 2 {
        return Err(wrong(&format!(
            "{name} to have an array of two or more predicates"
        )));
    }
    operands
        .iter()
        .map(|part| parse_node(metric, part, depth + 1))
        .collect::<Result<_, _>>()
        .map(combine)
}

pub(super) fn describe(predicate: &Predicate) -> Value {
    let each = |parts: &[Predicate]| parts.iter().map(describe).collect::<Vec<_>>();
    match predicate {
        Predicate::Always => json!({}),
        Predicate::And(parts) => json!({ "and": each(parts) }),
        Predicate::Or(parts) => json!({ "or": each(parts) }),
        Predicate::Compare(comparison) => {
            let constant = match comparison.constant() {
                Constant::Text(text) => json!(text),
                Constant::Number(Number::Whole(whole)) => {
                    serde_json::Number::from_i128(*whole).into()
                }
                Constant::Number(Number::Real(real)) => json!(real),
            };
            json!({ comparison.operator().name(): [comparison.field().name, constant] })
        }
    }
}
