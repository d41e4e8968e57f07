//! The names of customers and of instrumentations.

use crate::{Invalid, quoted};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::sync::Arc;

/// A customer's id, in lower case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Customer(Arc<str>);

impl Customer {
    pub fn new(typed: &str) -> Result<Self, Invalid> {
        let allowed = |it: char| it.is_ascii_alphanumeric() || "-_.".contains(it);
        if typed.starts_with(|it: char| it.is_ascii_alphanumeric())
            && typed.len() <= 64
            && typed.chars().all(allowed)
        {
            return Ok(Self(typed.to_ascii_lowercase().into()));
        }
        let accepted =
            "up to 64 letters, digits, hyphens, underscores and dots, the first a letter or digit";
        Err(Invalid::expected("customer", quoted(typed), accepted))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for Customer {
    type Error = Invalid;

    fn try_from(text: String) -> Result<Self, Invalid> {
        Self::new(&text)
    }
}

impl fmt::Display for Customer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Identifies an instrumentation. The operator's and each customer's count up from 1 on their own,
/// and no number is used twice.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Id {
    pub customer: Option<Customer>,
    pub number: u64,
}

impl Id {
    /// One of the operator's.
    pub fn global(number: u64) -> Self {
        Self {
            customer: None,
            number,
        }
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.customer {
            None => self.number.fmt(f),
            Some(customer) => write!(f, "{} of customer {customer}", self.number),
        }
    }
}
