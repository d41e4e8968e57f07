//! Writes a predicate as `--where` takes it.

use super::OPERATORS;
use crate::api::Metric;
use crate::output::units;
use serde_json::Value;

/// Empty for the predicate that matches everything.
pub(crate) fn show(predicate: &Value, metric: &Metric) -> String {
    let Some((name, operands)) = predicate.as_object().and_then(|it| it.iter().next()) else {
        return String::new();
    };
    if let Some((_, sign, _)) = OPERATORS.iter().find(|it| it.0 == name) {
        let field = operands[0].as_str().unwrap_or_default();
        let unit = metric.field(field).and_then(|field| field.unit);
        let constant = match (&operands[1], unit.zip(operands[1].as_f64())) {
            (Value::String(text), _) => format!("\"{}\"", text.replace('"', "\\\"")),
            (_, Some((unit, amount))) => units::exact(amount, unit),
            (other, None) => other.to_string(),
        };
        return format!("{field} {sign} {constant}");
    }
    let part = |part: &Value| match show(part, metric) {
        text if part.get("and").or(part.get("or")).is_some() => format!("({text})"),
        text if text.is_empty() => "{}".into(),
        text => text,
    };
    let parts: Vec<_> = operands
        .as_array()
        .into_iter()
        .flatten()
        .map(part)
        .collect();
    parts.join(&format!(" {name} "))
}
