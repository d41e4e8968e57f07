//! Reads what people type, and points at their mistakes.

pub(crate) mod amount;
mod mistake;
mod moment;
pub(crate) mod period;
pub(crate) mod predicate;
pub(crate) mod question;

pub(crate) use mistake::{Mistake, nearest};
