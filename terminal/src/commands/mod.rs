//! The commands that ask once and print the answer.

pub(crate) mod create;
pub(crate) mod delete;
pub(crate) mod get;
pub(crate) mod heatmap;
pub(crate) mod list;
pub(crate) mod metrics;
pub(crate) mod query;
