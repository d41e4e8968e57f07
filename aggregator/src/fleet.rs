//! What the aggregator needs of a fleet.

use crate::{Entry, Error};
use calor_model::{Id, KernelCost, Roster};

pub trait Fleet: Send + Sync {
    /// Changes the roster that all servers share, and has the aggregator mirror the result. If
    /// another server gets in first, `edit` is called again with its roster.
    fn edit(&self, edit: &mut dyn FnMut(&mut Roster) -> Result<(), Error>) -> Result<(), Error>;

    /// Waits briefly for the agents to take an instrumentation on, and sets its sources.
    fn await_agents(&self, entry: &Entry);

    /// Whether this server has read the stream up to the present.
    fn is_current(&self) -> bool;

    /// The tables of all hosts together.
    fn cost(&self) -> KernelCost;

    fn status(&self) -> FleetStatus;
}

/// Where a report comes from.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    pub host: &'a str,
    /// Since when the host has been reporting, and so been waited for by creates, in Unix milliseconds.
    pub live_since: Option<u64>,
    /// Whether it predates this process. It then stays out of the running totals, where it would
    /// look like a burst.
    pub replayed: bool,
}

/// The counts are of what this process has read from the stream.
#[derive(Clone, Debug, Default)]
pub struct FleetStatus {
    /// Why the broker cannot be used, if it cannot.
    pub trouble: Option<String>,
    pub hosts: Vec<Host>,
    pub messages: u64,
    pub bytes: u64,
    pub malformed: u64,
    /// Messages that had come before.
    pub repeated: u64,
    /// Reports for a time too far from the broker's.
    pub untimely: u64,
}

#[derive(Clone, Debug)]
pub struct Host {
    pub name: String,
    pub version: Option<String>,
    /// Whether it has been heard from in the last few seconds.
    pub live: bool,
    /// The Unix second at which its latest report ended.
    pub last_report: Option<u64>,
    /// How far its clock is ahead of the broker's, less the way there.
    pub clock_skew_ms: i64,
    /// Whether two agents are using its name.
    pub duplicate: bool,
    /// Reports that it gave up while it was cut off.
    pub lost_reports: u64,
    pub failures: Vec<(Id, String)>,
}
