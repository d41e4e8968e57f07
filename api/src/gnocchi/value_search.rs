//! `/v1/search/metric`: the measures whose values meet a condition.

use super::client::Client;
use super::filter::{Accepts, comparison, logic_of, operation};
use super::input::{Body, Input};
use super::reading::Reading;
use super::{metrics, wire};
use crate::error::ApiError;
use crate::params::missing;
use axum::response::Response;
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// Each is worked out for every measure.
const MAX_OPERATIONS: usize = 200;

type Arithmetic = fn(f64, f64) -> f64;

const ARITHMETIC: [(&[&str], Arithmetic); 6] = [
    (&["+", "add"], |a, b| a + b),
    (&["-", "sub"], |a, b| a - b),
    (&["*", "×", "mul"], |a, b| a * b),
    (&["/", "÷", "div"], |a, b| a / b),
    // The remainder has the sign of the divisor, as in Python.
    (&["%", "mod"], |a, b| a - b * (a / b).floor()),
    (&["**", "^", "pow"], f64::powf),
];

enum Term {
    /// The measure's.
    Value,
    Number(f64),
    Apply(Arithmetic, Box<[Term; 2]>),
}

impl Term {
    fn of(&self, value: f64) -> f64 {
        match self {
            Self::Value => value,
            Self::Number(number) => *number,
            Self::Apply(apply, terms) => apply(terms[0].of(value), terms[1].of(value)),
        }
    }
}

#[derive(Default)]
struct Reader {
    operations: usize,
}

impl Reader {
    fn test(&mut self, input: &Input<'_>, depth: usize) -> Result<(Accepts, [Term; 2]), ApiError> {
        let (operator, operand) = operation(input, depth)?;
        let accepts = comparison(&operator)
            .ok_or_else(|| input.wrong("one of the operators =, !=, <, <=, >, >=, and, or, not"))?;
        Ok((accepts, self.operands(&operand, depth)?))
    }

    /// Two, or one that the measure's value comes before.
    fn operands(&mut self, input: &Input<'_>, depth: usize) -> Result<[Term; 2], ApiError> {
        self.operations += 1;
        if self.operations > MAX_OPERATIONS {
            return Err(input.fault(format_args!("more than {MAX_OPERATIONS} operations")));
        }
        if !input.value.is_array() {
            return Ok([Term::Value, self.term(input, depth + 1)?]);
        }
        match Vec::from_iter(input.items()?).as_slice() {
            [only] => Ok([Term::Value, self.term(only, depth + 1)?]),
            [one, other] => Ok([self.term(one, depth + 1)?, self.term(other, depth + 1)?]),
            _ => Err(input.wrong("one or two arguments")),
        }
    }

    fn term(&mut self, input: &Input<'_>, depth: usize) -> Result<Term, ApiError> {
        if !input.value.is_object() {
            return input.number().map(Term::Number);
        }
        let (operator, operand) = operation(input, depth)?;
        let found = ARITHMETIC
            .iter()
            .find(|it| it.0.contains(&operator.as_str()));
        let apply = found
            .ok_or_else(|| input.wrong("a number, or one of the operators +, -, *, /, %, **"))?
            .1;
        Ok(Term::Apply(apply, self.operands(&operand, depth)?.into()))
    }
}

pub(super) async fn search(client: Client, body: Body) -> Result<Response, ApiError> {
    client
        .read(move |client, view| {
            let params = &client.params;
            params.refuse_others(&["metric_id", "start", "stop", "aggregation", "granularity"])?;
            let (reading, ids, mut reader) = (
                Reading::of(params)?,
                params.list("metric_id")?,
                Reader::default(),
            );
            if ids.is_empty() {
                return Err(missing("metric_id", "the id of each metric to search").into());
            }
            let all: Vec<_> = ids
                .iter()
                .map(|id| metrics::by_id(client, view, id.trim()))
                .collect::<Result<_, _>>()?;
            let json = body
                .json_if_any()?
                .ok_or_else(|| ApiError::invalid("No query specified in body"))?;
            let condition = logic_of(&Input::new(&json), 0, &mut |input, depth| {
                reader.test(input, depth)
            })?;
            let mut found = BTreeMap::new();
            for metric in all {
                let mut measures = reading.read_all(view, &metric)?;
                view.charge_work(measures.len() * reader.operations)?;
                measures.retain(|it| {
                    let passes = |(accepts, [one, other]): &(Accepts, [Term; 2])| {
                        one.of(it.value)
                            .partial_cmp(&other.of(it.value))
                            .map(accepts)
                    };
                    condition.holds(&passes) == Some(true)
                });
                measures.sort_by_key(|it| (it.time, Reverse(it.granularity)));
                found.insert(metric.id, measures);
            }
            Ok(wire::json(&found))
        })
        .await
}
