//! The commands' arguments. Their comments are the help text and the manual page.

use crate::heat::Scale;
use crate::output::Format;
use clap::{Args, Subcommand, value_parser};
use std::path::PathBuf;

#[derive(Subcommand)]
pub enum Command {
    /// Watch a metric live, as a heatmap, a top table or a chart
    ///
    /// Creates an instrumentation, shows its values as they arrive, and deletes it on exit. In a
    /// pipe it prints one JSON value a line. With no server named and none on this host, it
    /// collects the metric itself, which takes root.
    #[command(after_help = WATCH_EXAMPLES)]
    Watch(Watch),
    /// List what can be measured, or show one metric's fields
    Metrics(Metrics),
    /// List the server's instrumentations
    List(List),
    /// Create an instrumentation that outlasts this command, and print its id
    #[command(after_help = CREATE_EXAMPLES)]
    Create(Create),
    /// Delete instrumentations, with their probes and values
    Delete(Delete),
    /// Print an instrumentation's values as a table, JSON or CSV
    ///
    /// Prints the newest value unless an interval is given.
    #[command(after_help = GET_EXAMPLES)]
    Get(Get),
    /// Draw an instrumentation's heatmap, with axes, as a PNG
    ///
    /// The instrumentation needs a numeric field in its decomposition. Draws the last ten minutes
    /// unless an interval is given.
    Heatmap(Heatmap),
    /// Ask history a question in the TSDS query language, and print a table, JSON or CSV
    ///
    /// History has the instrumentations that were created with --archive-policy, and whatever was
    /// sent to the TSDS and Librato APIs. `calor query --types` lists them, with their fields.
    #[command(after_help = QUERY_EXAMPLES)]
    Query(Query),
}

const WATCH_EXAMPLES: &str = "\
Examples:
  calor watch disk.physio_ops --by latency
  calor watch syscall.syscalls --by execname
  calor watch syscall.syscalls --by syscall,latency --where 'execname == postgres and latency > 1ms'
  calor watch cpu.usage --json --count 10";

const CREATE_EXAMPLES: &str = "\
Examples:
  calor create disk.physio_ops --by disk,latency --retention 1h
  calor create nic.bytes --by nic --granularity 1m --retention 1d --idle-max never
  calor create fs.used --by mount --archive-policy medium";

const QUERY_EXAMPLES: &str = "\
Examples:
  calor query --types
  calor query 'get hostname, percentile(aggregate(values.value, 3600, average), 95) as p95
               between(now-30d, now) by hostname from disk.physio_ops'
  calor query 'get mount, extrapolate(values.value, 500e9) as full
               between(now-7d, now) by mount from fs.used.by_mount'
  calor query --csv - < report.tsds";

const GET_EXAMPLES: &str = "\
Examples:
  calor get 1 --duration 5m
  calor get 1 --since '10m ago' --step 1m --csv
  calor get 1 --since '2026-01-31 09:00' --until '2026-01-31 09:05' --json";

#[derive(Args)]
pub struct Watch {
    /// A metric such as disk.physio_ops, or the id or name of an existing instrumentation, which is then not deleted
    #[arg(value_name = "METRIC|ID")]
    pub(crate) subject: String,
    #[command(flatten)]
    pub(crate) question: Question,
    /// Stop after N values
    #[arg(short = 'n', long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub(crate) count: Option<u64>,
    /// The heatmap's vertical scale [default: log for times and sizes]
    #[arg(long, ignore_case = true)]
    pub(crate) scale: Option<Scale>,
    #[command(flatten)]
    pub(crate) output: ValueOutput,
    #[command(flatten)]
    pub(crate) server: Server,
}

#[derive(Args)]
pub struct Metrics {
    /// A metric to describe, or words to search names, descriptions and fields for
    #[arg(value_name = "METRIC|WORD")]
    pub(crate) words: Vec<String>,
    #[command(flatten)]
    pub(crate) output: Output,
    #[command(flatten)]
    pub(crate) server: Server,
}

#[derive(Args)]
pub struct List {
    #[command(flatten)]
    pub(crate) output: Output,
    #[command(flatten)]
    pub(crate) server: Server,
}

#[derive(Args)]
pub struct Create {
    /// A metric such as disk.physio_ops; `calor metrics` lists them
    pub(crate) metric: String,
    #[command(flatten)]
    pub(crate) question: Question,
    /// How long values are kept [default: 10m]
    #[arg(long, alias = "retention-time", value_name = "DURATION")]
    pub(crate) retention: Option<String>,
    /// Delete it once nobody has read it for this long, or `never` [default: 1h]
    #[arg(long, value_name = "DURATION")]
    pub(crate) idle_max: Option<String>,
    /// Keep its values across restarts of the server
    #[arg(long, alias = "persist-data")]
    pub(crate) persist: bool,
    /// Also keep its values in history, for `calor query`, under this policy: low, medium, high or your own
    #[arg(long, value_name = "NAME")]
    pub(crate) archive_policy: Option<String>,
    /// Print the whole instrumentation as JSON, not only its id
    #[arg(long)]
    pub(crate) json: bool,
    #[command(flatten)]
    pub(crate) server: Server,
}

#[derive(Args)]
pub struct Delete {
    /// The ids that `calor list` shows
    #[arg(value_name = "ID", required = true, value_delimiter = ',')]
    pub(crate) ids: Vec<String>,
    #[command(flatten)]
    pub(crate) server: Server,
}

#[derive(Args)]
pub struct Get {
    /// The instrumentation's id or name
    pub(crate) id: String,
    #[command(flatten)]
    pub(crate) period: Period,
    /// Print a value for each step of this length, not one for the whole interval
    #[arg(long, value_name = "DURATION")]
    pub(crate) step: Option<String>,
    #[command(flatten)]
    pub(crate) output: ValueOutput,
    #[command(flatten)]
    pub(crate) server: Server,
}

#[derive(Args)]
pub struct Heatmap {
    /// The instrumentation's id or name
    pub(crate) id: String,
    /// The PNG to write, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: PathBuf,
    #[command(flatten)]
    pub(crate) period: Period,
    /// The vertical scale [default: log for times and sizes]
    #[arg(long, ignore_case = true)]
    pub(crate) scale: Option<Scale>,
    /// The bottom of the vertical axis, such as 10us [default: fits the data]
    #[arg(long, alias = "ymin", value_name = "AMOUNT")]
    pub(crate) min: Option<String>,
    /// The top of the vertical axis, such as 50ms [default: fits the data]
    #[arg(long, alias = "ymax", value_name = "AMOUNT")]
    pub(crate) max: Option<String>,
    /// Draw only this key of the discrete field; may be repeated
    #[arg(long, value_name = "KEY", conflicts_with = "exclude")]
    pub(crate) isolate: Vec<String>,
    /// Leave this key out; may be repeated
    #[arg(long, value_name = "KEY")]
    pub(crate) exclude: Vec<String>,
    /// The picture's width
    #[arg(long, value_name = "PIXELS", default_value_t = 1000, value_parser = value_parser!(u16).range(400..=4000))]
    pub(crate) width: u16,
    /// The picture's height
    #[arg(long, value_name = "PIXELS", default_value_t = 500, value_parser = value_parser!(u16).range(240..=4000))]
    pub(crate) height: u16,
    #[command(flatten)]
    pub(crate) server: Server,
}

#[derive(Args)]
pub struct Query {
    /// get FIELDS between(START, END) [by FIELDS] from TYPE [where ...]; or - to read it from standard input
    pub(crate) query: Option<String>,
    /// List the measurement types, each with its values and meta fields
    #[arg(long, conflicts_with = "query")]
    pub(crate) types: bool,
    #[command(flatten)]
    pub(crate) output: Output,
    #[command(flatten)]
    pub(crate) server: Server,
}

#[derive(Args)]
pub(crate) struct Question {
    /// Break the metric down by a discrete field, a numeric one, or one of each: execname,latency
    #[arg(short, long, alias = "decomposition", value_name = "FIELDS")]
    pub(crate) by: Vec<String>,
    /// Count only what matches, such as 'execname == "postgres" and latency > 1ms'
    ///
    /// Compare fields with ==, !=, <, <=, >, >= or `in (a, b)`, and combine comparisons with and,
    /// or, not and parentheses. Times and sizes take units: 250us, 1.5ms, 4KiB. If this option is
    /// repeated, all must match.
    #[arg(
        short = 'w',
        long = "where",
        alias = "predicate",
        value_name = "PREDICATE"
    )]
    pub(crate) predicates: Vec<String>,
    /// The time that each value covers: 1s, or a multiple of 5s [default: 1s]
    #[arg(short, long, value_name = "DURATION")]
    pub(crate) granularity: Option<String>,
}

#[derive(Args)]
pub(crate) struct Period {
    /// The interval's start: '10m ago', 14:30, '2026-01-31 14:30', RFC 3339 or Unix seconds
    #[arg(long, aliases = ["from", "start"], value_name = "TIME", allow_hyphen_values = true)]
    pub(crate) since: Option<String>,
    /// The interval's end [default: now]
    #[arg(long, aliases = ["to", "end"], value_name = "TIME", allow_hyphen_values = true)]
    pub(crate) until: Option<String>,
    /// The interval's length, such as 30s or 1h30m
    #[arg(short, long, visible_alias = "last", value_name = "DURATION")]
    pub(crate) duration: Option<String>,
}

#[derive(Args)]
#[group(multiple = false)]
pub(crate) struct Output {
    /// How to print
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// Short for --format json
    #[arg(long)]
    json: bool,
    /// Short for --format csv
    #[arg(long)]
    csv: bool,
}

impl Output {
    pub(crate) fn chosen(&self) -> Option<Format> {
        self.format
            .or(self.json.then_some(Format::Json))
            .or(self.csv.then_some(Format::Csv))
    }
}

#[derive(Args)]
pub(crate) struct ValueOutput {
    #[command(flatten)]
    pub(crate) format: Output,
    /// How many keys a printed table shows; JSON and CSV have them all
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = value_parser!(u32).range(1..))]
    pub(crate) top: u32,
}

#[derive(Args)]
#[command(next_help_heading = "Server")]
pub(crate) struct Server {
    /// The server [default: http://127.0.0.1:23181]
    #[arg(long, env = "CALOR_URL", hide_env_values = true)]
    pub(crate) url: Option<String>,
    /// A file that holds the token [default: the token in CALOR_TOKEN; else, for the default server, /etc/calor/admin.token]
    #[arg(long, value_name = "FILE")]
    pub(crate) token_file: Option<PathBuf>,
    /// PEM certificates to trust for https, besides the system's
    #[arg(
        long,
        env = "CALOR_CA_FILE",
        hide_env_values = true,
        value_name = "FILE"
    )]
    pub(crate) ca_file: Option<std::ffi::OsString>,
}
