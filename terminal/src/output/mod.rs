//! Prints for people and for programs.

mod histogram;
pub(crate) mod json;
pub(crate) mod results;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod time;
pub(crate) mod units;
pub(crate) mod values;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum Format {
    #[value(alias = "text")]
    Table,
    Json,
    Csv,
}
