//! Predicates, and their meaning. The kernel's filters are tested against this evaluation.

use crate::{Field, Invalid, Metric, quoted};
use serde::{Deserialize, Serialize};
use std::cmp::Ordering;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Operator {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Operator {
    pub const ALL: [Self; 6] = [Self::Eq, Self::Ne, Self::Lt, Self::Le, Self::Gt, Self::Ge];

    pub fn name(self) -> &'static str {
        match self {
            Self::Eq => "eq",
            Self::Ne => "ne",
            Self::Lt => "lt",
            Self::Le => "le",
            Self::Gt => "gt",
            Self::Ge => "ge",
        }
    }

    fn accepts(self, ordering: Ordering) -> bool {
        match self {
            Self::Eq => ordering.is_eq(),
            Self::Ne => ordering.is_ne(),
            Self::Lt => ordering.is_lt(),
            Self::Le => ordering.is_le(),
            Self::Gt => ordering.is_gt(),
            Self::Ge => ordering.is_ge(),
        }
    }
}

/// A number in a predicate. Whole numbers stay exact beyond what a float holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Whole(i128),
    Real(f64),
}

impl Number {
    /// The nearest whole numbers at or below, and at or above.
    pub fn neighbours(self) -> (i128, i128) {
        match self {
            Self::Whole(whole) => (whole, whole),
            Self::Real(real) => (real.floor() as i128, real.ceil() as i128),
        }
    }
}

/// What a field is compared with.
#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    Text(String),
    Number(Number),
}

impl fmt::Display for Constant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => f.write_str(&quoted(text)),
            Self::Number(Number::Whole(whole)) => write!(f, "{whole}"),
            Self::Number(Number::Real(real)) => write!(f, "{real:?}"),
        }
    }
}

/// A field's value for one event.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Datum {
    Text(String),
    Number(u64),
}

/// A leaf of a predicate, whose operator and constant suit its field.
#[derive(Clone, Debug, PartialEq)]
pub struct Comparison {
    field: Field,
    operator: Operator,
    constant: Constant,
}

impl Comparison {
    pub fn new(
        metric: &Metric,
        field: &str,
        operator: Operator,
        constant: Constant,
    ) -> Result<Self, Invalid> {
        let field = metric.field("predicate", field)?.clone();
        let name = &field.name;
        let problem = match (&constant, field.is_numeric()) {
            (_, false) if !matches!(operator, Operator::Eq | Operator::Ne) => {
                format!(
                    "got {} on the discrete field {name}, expected eq or ne",
                    operator.name()
                )
            }
            (Constant::Number(_), false) => format!(
                "got {constant} for the discrete field {name}, expected a string: \"{constant}\""
            ),
            (Constant::Text(_), true) => {
                format!("got {constant} for the numeric field {name}, expected a number")
            }
            _ => {
                return Ok(Self {
                    field,
                    operator,
                    constant,
                });
            }
        };
        Err(Invalid::new("predicate", problem))
    }

    pub fn field(&self) -> &Field {
        &self.field
    }

    pub fn operator(&self) -> Operator {
        self.operator
    }

    pub fn constant(&self) -> &Constant {
        &self.constant
    }

    /// Whether the comparison holds when its field has this value.
    pub fn holds(&self, datum: &Datum) -> bool {
        let ordering = match (datum, &self.constant) {
            (Datum::Text(text), Constant::Text(constant)) if self.field.ignores_case => text
                .to_ascii_lowercase()
                .cmp(&constant.to_ascii_lowercase()),
            (Datum::Text(text), Constant::Text(constant)) => text.cmp(constant),
            (Datum::Number(number), Constant::Number(constant)) => {
                let (floor, ceiling) = constant.neighbours();
                i128::from(*number).cmp(&floor).then(floor.cmp(&ceiling))
            }
            _ => return false,
        };
        self.operator.accepts(ordering)
    }
}

/// A filter on a metric's events.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Predicate {
    #[default]
    Always,
    Compare(Comparison),
    And(Vec<Predicate>),
    Or(Vec<Predicate>),
}

/// For people: `latency > 1000 and (pid = 7 or pid = 8)`.
impl fmt::Display for Predicate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (word, parts) = match self {
            Self::Always => return f.write_str("true"),
            Self::Compare(it) => {
                let sign = ["=", "!=", "<", "<=", ">", ">="][it.operator() as usize];
                return write!(f, "{} {sign} {}", it.field().name, it.constant());
            }
            Self::And(parts) => (" and ", parts),
            Self::Or(parts) => (" or ", parts),
        };
        let each = parts.iter().map(|part| match part {
            Self::And(_) | Self::Or(_) => format!("({part})"),
            _ => part.to_string(),
        });
        f.write_str(&Vec::from_iter(each).join(word))
    }
}

impl Predicate {
    /// A comparison takes up to two steps of the kernel's filter.
    pub const MAX_COMPARISONS: usize = calor_abi::filter::STEPS / 2;
    pub const MAX_DEPTH: usize = 32;

    /// Evaluates the predicate for an event whose fields `lookup` gives.
    pub fn matches(&self, lookup: &impl Fn(&Field) -> Datum) -> bool {
        self.may_match(&|field| Some(lookup(field)))
    }

    /// Whether it could match, whatever the values of the fields that `lookup` does not know.
    pub fn may_match(&self, lookup: &impl Fn(&Field) -> Option<Datum>) -> bool {
        match self {
            Self::Always => true,
            Self::Compare(comparison) => {
                lookup(&comparison.field).is_none_or(|datum| comparison.holds(&datum))
            }
            Self::And(parts) => parts.iter().all(|part| part.may_match(lookup)),
            Self::Or(parts) => parts.iter().any(|part| part.may_match(lookup)),
        }
    }

    /// The same predicate with each text constant rewritten.
    pub fn respelled(mut self, respell: &impl Fn(&Field, &str) -> String) -> Self {
        match &mut self {
            Self::Compare(Comparison {
                field,
                constant: Constant::Text(text),
                ..
            }) => *text = respell(field, text),
            Self::And(parts) | Self::Or(parts) => {
                *parts = parts
                    .drain(..)
                    .map(|part| part.respelled(respell))
                    .collect()
            }
            Self::Always | Self::Compare(_) => {}
        }
        self
    }

    /// The leaves, left to right.
    pub fn comparisons(&self) -> Vec<&Comparison> {
        match self {
            Self::Always => Vec::new(),
            Self::Compare(comparison) => vec![comparison],
            Self::And(parts) | Self::Or(parts) => {
                parts.iter().flat_map(Self::comparisons).collect()
            }
        }
    }

    /// What is left of the predicate once a field's value is known; `None` if nothing can match.
    pub fn given(&self, field: &str, datum: &Datum) -> Option<Self> {
        match self {
            Self::Compare(comparison) if comparison.field.name == field => {
                comparison.holds(datum).then_some(Self::Always)
            }
            Self::Always | Self::Compare(_) => Some(self.clone()),
            Self::And(parts) => {
                let parts = parts.iter().map(|part| part.given(field, datum));
                let mut left = parts.collect::<Option<Vec<_>>>()?;
                left.retain(|part| *part != Self::Always);
                Some(if left.is_empty() {
                    Self::Always
                } else {
                    Self::And(left)
                })
            }
            Self::Or(parts) => {
                let left: Vec<_> = parts
                    .iter()
                    .filter_map(|it| it.given(field, datum))
                    .collect();
                if left.contains(&Self::Always) {
                    return Some(Self::Always);
                }
                (!left.is_empty()).then_some(Self::Or(left))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::query::tests::metric;

    fn leaf(field: &str, operator: Operator, constant: Constant) -> Predicate {
        Predicate::Compare(Comparison::new(&metric(), field, operator, constant).unwrap())
    }

    fn text(text: &str) -> Constant {
        Constant::Text(text.into())
    }

    #[test]
    fn numbers_compare_exactly_with_fractions_negatives_and_large_constants() {
        let big = (1u64 << 53) + 1;
        for (value, operator, constant, holds) in [
            (5, Operator::Lt, Number::Real(5.5), true),
            (6, Operator::Le, Number::Real(5.5), false),
            (5, Operator::Eq, Number::Real(5.5), false),
            (5, Operator::Ge, Number::Real(5.0), true),
            (0, Operator::Gt, Number::Real(-0.5), true),
            (0, Operator::Ne, Number::Whole(-1), true),
            (big, Operator::Gt, Number::Whole(1 << 53), true),
            (u64::MAX, Operator::Lt, Number::Real(1e300), true),
        ] {
            let predicate = leaf("latency", operator, Constant::Number(constant));
            let found = predicate.matches(&|_| Datum::Number(value));
            assert_eq!(found, holds, "{value} {operator:?} {constant:?}");
        }
    }

    #[test]
    fn a_known_hostname_settles_or_shortens_a_predicate() {
        let host = |name| leaf("hostname", Operator::Eq, text(name));
        let mysql = leaf("execname", Operator::Eq, text("mysqld"));
        let hosts = Predicate::Or(vec![host("a"), host("B")]);
        let both = Predicate::And(vec![mysql.clone(), hosts.clone()]);
        let on = |predicate: &Predicate, name: &str| {
            predicate.given("hostname", &Datum::Text(name.into()))
        };
        assert_eq!(on(&hosts, "b"), Some(Predicate::Always));
        assert_eq!(on(&both, "a"), Some(Predicate::And(vec![mysql])));
        assert_eq!(on(&both, "c"), None);
    }

    #[test]
    fn process_names_keep_their_case() {
        let mysql = leaf("EXECNAME", Operator::Eq, text("mysqld"));
        assert!(mysql.matches(&|_| Datum::Text("mysqld".into())));
        assert!(!mysql.matches(&|_| Datum::Text("MySQLd".into())));
    }
}
