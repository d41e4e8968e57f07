//! An instrumentation, and the rules for its settings.

use crate::{Id, Invalid, Query};
use serde::{Deserialize, Serialize};

/// The most slots that an instrumentation retains without `persist-data`.
pub const MAX_SLOTS: u64 = 3600;
const MAX_PERSISTED_SLOTS: u64 = WEEK;
const WEEK: u64 = 7 * 24 * 3600;
const MIN_RETENTION: u64 = 10;

/// The settings that a request names. All times are seconds.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Overrides {
    pub granularity: Option<u64>,
    pub retention_time: Option<u64>,
    pub idle_max: Option<u64>,
    pub persist_data: Option<bool>,
    /// An empty name is no policy.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub archive_policy: Option<String>,
}

/// How an instrumentation's data is kept. Always within the limits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Settings {
    granularity: u64,
    retention_time: u64,
    idle_max: u64,
    persist_data: bool,
    archive_policy: Option<String>,
}

impl Settings {
    /// The defaults, with the overrides applied.
    pub fn new(overrides: &Overrides) -> Result<Self, Invalid> {
        let defaults = Self {
            granularity: 1,
            // Long enough that the newest slot is there until the next one is.
            retention_time: overrides.granularity.unwrap_or(1).max(600),
            idle_max: 3600,
            persist_data: false,
            archive_policy: None,
        };
        defaults.with(overrides)
    }

    /// These settings, with the overrides applied.
    pub fn with(&self, overrides: &Overrides) -> Result<Self, Invalid> {
        let granularity = overrides.granularity.unwrap_or(self.granularity);
        let whole_steps = (5..=WEEK).contains(&granularity) && granularity.is_multiple_of(5);
        if granularity != 1 && !whole_steps {
            let accepted = format!("1 or a multiple of 5 up to {WEEK}");
            return Err(Invalid::expected("granularity", granularity, accepted));
        }
        let retention_time = overrides.retention_time.unwrap_or(self.retention_time);
        let persist_data = overrides.persist_data.unwrap_or(self.persist_data);
        let (slots, or_more) = if persist_data {
            (MAX_PERSISTED_SLOTS, "")
        } else {
            (MAX_SLOTS, ", or more with persist-data")
        };
        let longest = slots * granularity;
        if !(MIN_RETENTION..=longest).contains(&retention_time) {
            let accepted = format!("{MIN_RETENTION} to {longest} ({slots} x granularity){or_more}");
            return Err(Invalid::expected(
                "retention-time",
                retention_time,
                accepted,
            ));
        }
        let idle_max = overrides.idle_max.unwrap_or(self.idle_max);
        if idle_max > WEEK {
            return Err(Invalid::expected(
                "idle-max",
                idle_max,
                format!("0 (never) to {WEEK}"),
            ));
        }
        let archive_policy = overrides
            .archive_policy
            .as_ref()
            .or(self.archive_policy.as_ref());
        Ok(Self {
            granularity,
            retention_time,
            idle_max,
            persist_data,
            archive_policy: archive_policy.filter(|name| !name.is_empty()).cloned(),
        })
    }

    /// The overrides that make these settings.
    pub fn overrides(&self) -> Overrides {
        Overrides {
            granularity: Some(self.granularity),
            retention_time: Some(self.retention_time),
            idle_max: Some(self.idle_max),
            persist_data: Some(self.persist_data),
            archive_policy: self.archive_policy.clone(),
        }
    }

    pub fn granularity(&self) -> u64 {
        self.granularity
    }

    pub fn retention_time(&self) -> u64 {
        self.retention_time
    }

    /// Zero means that the instrumentation never idles out.
    pub fn idle_max(&self) -> u64 {
        self.idle_max
    }

    pub fn persist_data(&self) -> bool {
        self.persist_data
    }

    /// The policy under which the values also go to history, if they do.
    pub fn archive_policy(&self) -> Option<&str> {
        self.archive_policy.as_deref()
    }
}

/// A question that is being answered.
#[derive(Clone, Debug, PartialEq)]
pub struct Instrumentation {
    pub id: Id,
    pub query: Query,
    pub settings: Settings,
    /// Milliseconds since the Unix epoch.
    pub crtime: u64,
    /// Its name in the configuration, if it is a standing one.
    pub name: Option<String>,
    /// What was amiss with the request that created it.
    pub remarks: Vec<String>,
    /// How many hosts collect for it.
    pub nsources: u32,
    /// What the collector thinks that its creator should know.
    pub warnings: Vec<String>,
}
