//! What one tenant can read, and how much one query may.

use crate::{Error, History};
use calor_model::Customer;
use rusqlite::Connection;
use std::cell::Cell;

/// The most series that one lookup gives.
pub const MAX_QUERY_SERIES: usize = 20_000;
/// The most points and buckets that one view gives in all.
pub const MAX_RESULT_POINTS: usize = 1_000_000;
/// The most that it reads to make them.
const MAX_SCANNED_POINTS: usize = 100_000_000;

/// One query's access to the series and entities of one tenant. It has all that was acknowledged
/// before each of its calls.
pub struct View<'a> {
    pub(crate) history: &'a History,
    pub(crate) db: &'a Connection,
    /// A customer, or nothing for the operator.
    pub(crate) tenant: &'a str,
    scanned: Cell<usize>,
    given: Cell<usize>,
}

impl History {
    /// It may block on the disk.
    pub fn read<T, E: From<Error>>(
        &self,
        customer: Option<&Customer>,
        work: impl FnOnce(&View<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        self.with_reader(|db| work(&View::new(self, db, tenant_of(customer))))
    }
}

pub(crate) fn tenant_of(customer: Option<&Customer>) -> &str {
    customer.map_or("", Customer::as_str)
}

impl<'a> View<'a> {
    pub(crate) fn new(history: &'a History, db: &'a Connection, tenant: &'a str) -> Self {
        Self {
            history,
            db,
            tenant,
            scanned: Cell::new(0),
            given: Cell::new(0),
        }
    }

    pub fn history(&self) -> &'a History {
        self.history
    }

    /// The operator's, for definitions that serve every tenant.
    pub fn of_operator(&self) -> View<'a> {
        View::new(self.history, self.db, "")
    }

    /// Whether `holds` is true of any tenant's view.
    pub fn any_tenant(
        &self,
        mut holds: impl FnMut(&View<'_>) -> Result<bool, Error>,
    ) -> Result<bool, Error> {
        let mut select = self.db.prepare("SELECT tenant FROM tenants")?;
        let tenants: Vec<String> = select
            .query_map([], |row| row.get(0))?
            .collect::<Result<_, _>>()?;
        for tenant in &tenants {
            if holds(&View::new(self.history, self.db, tenant))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(crate) fn charge_scan(&self, points: usize) -> Result<(), Error> {
        self.charge_work(points).map_err(|_| {
            Error::Limit(format!("this would read over {MAX_SCANNED_POINTS} points; ask for a shorter time or fewer series"))
        })
    }

    /// Counts work against the same limit, in steps that take about as long as reading a point. Once
    /// that is passed, every later charge fails, and so does a scan of the catalogue that is under way.
    pub fn charge_work(&self, steps: usize) -> Result<(), Error> {
        self.scanned.update(|it| it.saturating_add(steps));
        if self.scanned.get() > MAX_SCANNED_POINTS {
            return Err(Error::Limit("this is too much work for one request; ask for less, or with fewer and simpler conditions".into()));
        }
        Ok(())
    }

    /// Counts points towards the limit of one query. Those that the view gives are counted already.
    pub fn charge_result(&self, points: usize) -> Result<(), Error> {
        self.given.update(|it| it.saturating_add(points));
        if self.given.get() > MAX_RESULT_POINTS {
            return Err(Error::Limit(format!(
                "this would give over {MAX_RESULT_POINTS} points; ask for a shorter time, a coarser step or fewer series"
            )));
        }
        Ok(())
    }
}
