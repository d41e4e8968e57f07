//! The archive policies that exist. They are the operator's, and serve every tenant.

use crate::policy::present_of;
use crate::store::Work;
use crate::{Archive, Error, History, Policy, SeriesId, View, lock};
use rusqlite::Connection;
use std::collections::BTreeMap;
use std::sync::Arc;

const MAX_POLICIES: usize = 1000;

pub(crate) fn load(db: &Connection) -> Result<BTreeMap<String, Arc<Policy>>, Error> {
    let mut select = db.prepare("SELECT definition FROM policies")?;
    let parse = |text: rusqlite::Result<String>| {
        let policy: Policy = serde_json::from_str(&text?)?;
        Ok((policy.name.clone(), Arc::new(policy)))
    };
    select.query_map([], |row| row.get(0))?.map(parse).collect()
}

impl History {
    /// By name.
    pub fn policies(&self) -> Vec<Arc<Policy>> {
        lock(&self.policies).values().cloned().collect()
    }

    pub fn policy(&self, name: &str) -> Option<Arc<Policy>> {
        lock(&self.policies).get(name).cloned()
    }

    /// Makes the policy of this name what `edit` gives for the present one; `None` is no policy. One
    /// that a series has cannot go, nor can its granularities and methods change.
    pub fn edit_policy<E: From<Error>>(
        &self,
        name: &str,
        edit: impl FnOnce(Option<&Policy>) -> Result<Option<Policy>, E>,
    ) -> Result<Option<Arc<Policy>>, E> {
        let mut writer = lock(&self.writer);
        let old = self.policy(name);
        let new = edit(old.as_deref())?.map(Arc::new);
        self.transact(&mut writer.db, Work::Writing, |db| {
            self.store_policy(db, name, old.as_deref(), new.as_deref())
        })?;
        match &new {
            Some(policy) => lock(&self.policies).insert(name.into(), Arc::clone(policy)),
            None => lock(&self.policies).remove(name),
        };
        Ok(new)
    }

    fn store_policy(
        &self,
        db: &Connection,
        name: &str,
        old: Option<&Policy>,
        new: Option<&Policy>,
    ) -> Result<(), Error> {
        let rollups = |policy: &Policy| {
            let granularities = policy.archives.iter().map(|it| it.granularity);
            (Vec::from_iter(granularities), policy.methods.clone())
        };
        if old.map(rollups) != new.map(rollups)
            && db
                .prepare("SELECT 1 FROM series WHERE policy = ?1")?
                .exists([name])?
        {
            return Err(Error::Refused(format!(
                "Archive policy {name} is still in use"
            )));
        }
        if old.is_none() && lock(&self.policies).len() >= MAX_POLICIES {
            return Err(Error::Limit(format!(
                "there are already {MAX_POLICIES} archive policies, which is the limit"
            )));
        }
        let pairs = old
            .into_iter()
            .zip(new)
            .flat_map(|it| it.0.archives.iter().zip(&it.1.archives));
        for (shorter, _) in pairs.filter(|(old, new)| {
            old.points
                .is_some_and(|old| new.points.is_none_or(|new| new > old))
        }) {
            self.note_expired(db, name, shorter)?;
        }
        db.execute("DELETE FROM policies WHERE name = ?1", [name])?;
        if let Some(policy) = new {
            let definition = serde_json::to_string(policy)?;
            db.execute("INSERT INTO policies VALUES (?1, ?2)", [name, &definition])?;
        }
        Ok(())
    }

    /// Readers must go on finding that time in coarser archives, and not take it for empty.
    fn note_expired(&self, db: &Connection, policy: &str, archive: &Archive) -> Result<(), Error> {
        let mut select = db.prepare("SELECT id FROM series WHERE policy = ?1")?;
        let mut upsert = db.prepare("INSERT INTO expired VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET before = max(before, ?3)")?;
        for number in select.query_map([policy], |row| row.get(0))? {
            let series = SeriesId {
                number: number?,
                has_policy: true,
            };
            if let Some((first, last)) = View::new(self, db, "").extent(series)?
                && let before = archive.kept_from(present_of(last))
                && before > first
            {
                upsert.execute([series.number, archive.granularity, before])?;
            }
        }
        Ok(())
    }

    /// Makes `low`, `medium` and `high`, and a rule that gives any metric `low`. It does so once in
    /// the life of a store, so what the operator deletes stays deleted.
    pub fn add_default_policies(&self) -> Result<(), Error> {
        let query = "SELECT 1 FROM facts WHERE name = 'defaults'";
        if self.with_reader(|db| Ok::<_, Error>(db.prepare(query)?.exists([])?))? {
            return Ok(());
        }
        for policy in Policy::defaults() {
            self.edit_policy(&policy.name.clone(), |old| {
                Ok::<_, Error>(Some(old.cloned().unwrap_or(policy)))
            })?;
        }
        self.change(None, |change| {
            if change.current::<Rule>(DEFAULT_RULE)?.is_none() {
                let rule = Rule {
                    pattern: "*".into(),
                    policy: "low".into(),
                };
                change.replace(DEFAULT_RULE, &rule)?;
            }
            change
                .db
                .execute("INSERT INTO facts VALUES ('defaults', '')", [])?;
            Ok(())
        })
    }
}

const DEFAULT_RULE: &str = "default";

/// Gives a policy to a metric that names none.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Rule {
    /// A glob for the metric's name.
    pub pattern: String,
    pub policy: String,
}

impl crate::Record for Rule {
    const KIND: &str = "rule";
}
