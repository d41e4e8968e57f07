//! The instrumentation that is being watched, and the duty to delete it if it is ours.

use crate::api::{Catalogue, Client, Instrumentation};
use crate::failure::{Failure, Result};
use crate::output::text::say;
use serde_json::Value;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// The server deletes it after this long unread, which covers SIGKILL and a lost network.
pub(super) const IDLE_MAX: Duration = Duration::from_secs(60);
/// For each request on the way out.
const PARTING_PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Lease {
    client: Client,
    catalogue: Catalogue,
    /// What made it, if we did.
    request: Option<Value>,
    held: Mutex<Held>,
}

struct Held {
    instrumentation: Instrumentation,
    released: bool,
}

impl Lease {
    pub(super) fn create(
        client: &Client,
        catalogue: Catalogue,
        mut request: Value,
    ) -> Result<Self> {
        request["idle-max"] = IDLE_MAX.as_secs().into();
        let created = Instrumentation::create(client, &catalogue, &request)?;
        Ok(Self {
            request: Some(request),
            ..Self::borrow(client, catalogue, created)
        })
    }

    pub(super) fn borrow(
        client: &Client,
        catalogue: Catalogue,
        instrumentation: Instrumentation,
    ) -> Self {
        Self {
            client: client.with_patience(PARTING_PATIENCE),
            catalogue,
            request: None,
            held: Mutex::new(Held {
                instrumentation,
                released: false,
            }),
        }
    }

    fn held(&self) -> MutexGuard<'_, Held> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn current(&self) -> Instrumentation {
        self.held().instrumentation.clone()
    }

    pub(super) fn is_ours(&self) -> bool {
        self.request.is_some()
    }

    /// Replaces one that the server has lost: ours by creating it again, and one from the server's
    /// configuration by its name. False if there is no way to.
    pub(super) fn renew(&self) -> Result<bool> {
        // Locked throughout, so that a release waits to delete what is being created.
        let mut held = self.held();
        let old = &held.instrumentation;
        let new = match (&self.request, old.name()) {
            _ if held.released => return Ok(false),
            (Some(request), _) => Instrumentation::create(&self.client, &self.catalogue, request)?,
            (None, Some(name)) => Instrumentation::find(&self.client, &self.catalogue, name)?,
            (None, None) => return Ok(false),
        };
        if new.title() != old.title() || new.granularity != old.granularity {
            return Ok(false);
        }
        held.instrumentation = new;
        Ok(true)
    }

    pub(super) fn release(&self) {
        let mut held = self.held();
        held.released = true;
        if !self.is_ours() {
            return;
        }
        let it = &held.instrumentation;
        // After a restart, the id may be somebody else's.
        let deleted = it.exists(&self.client).and_then(|ours| match ours {
            true => it.delete(&self.client),
            false => Ok(()),
        });
        if let Err(failure) = deleted.or_else(unless_gone) {
            let (id, idle) = (&it.id, IDLE_MAX.as_secs());
            let why = failure.summary();
            say(format!(
                "instrumentation {id} is left to expire in {idle}s: {why}"
            ));
        }
    }
}

fn unless_gone(failure: Failure) -> Result<()> {
    if failure.status() == Some(404) {
        Ok(())
    } else {
        Err(failure)
    }
}
