//! The roster in the key-value bucket `calor`.
//!
//! The key `index` has the sequences of ids, and names a *record* for each instrumentation. Records
//! never change: an edit writes new ones, and then replaces the index if nobody else has meanwhile.
//! So ids, limits and quotas hold across servers, and a reader needs no consumer of its own.

use crate::broker::{Broker, CHANGED};
use crate::random;
use async_nats::jetstream::ErrorCode;
use async_nats::jetstream::context::PublishErrorKind;
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::stream::{Config, DiscardPolicy, LastRawMessageErrorKind, Stream};
use calor_model::{Customer, Id, Roster, Wanted};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::Arc;

const BUCKET: &str = "calor";
const INDEX: &str = "index";
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Index {
    version: u32,
    fleet: String,
    last_numbers: Vec<(Option<Customer>, u64)>,
    records: Vec<(Id, String)>,
}

/// The roster as it was at one revision.
#[derive(Clone, Default)]
pub(crate) struct Snapshot {
    /// Zero before the first.
    pub(crate) revision: u64,
    /// Chosen by the first server, so that a data directory can tell its fleet from another.
    pub(crate) fleet: String,
    pub(crate) roster: Roster,
    records: BTreeMap<Id, String>,
}

impl Snapshot {
    /// What a bucket that has no index yet is edited from.
    pub(crate) fn before_the_first(fleet: String) -> Self {
        Self {
            fleet,
            ..Self::default()
        }
    }
}

fn subject(key: &str) -> String {
    format!("$KV.{BUCKET}.{key}")
}

impl Broker {
    /// As the stream that a bucket is, since the client's own call for this fails on NATS 2.9.
    pub(crate) async fn create_bucket(&self, replicas: usize) -> Result<(), String> {
        let config = Config {
            name: format!("KV_{BUCKET}"),
            subjects: vec![subject(">")],
            max_messages_per_subject: 1,
            discard: DiscardPolicy::New,
            allow_rollup: true,
            deny_delete: true,
            allow_direct: true,
            num_replicas: replicas,
            ..Config::default()
        };
        let created = self.jetstream.get_or_create_stream(config).await;
        created
            .map(drop)
            .map_err(|error| format!("cannot find or create the bucket {BUCKET}: {error}"))
    }

    async fn bucket_stream(&self) -> Result<Stream<()>, String> {
        self.check_jetstream()?;
        self.jetstream
            .get_stream_no_info(format!("KV_{BUCKET}"))
            .await
            .map_err(|error| error.to_string())
    }

    /// From the leader, since another node's copy may lag. Gives the revision too.
    async fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<(u64, T)>, String> {
        match self
            .bucket_stream()
            .await?
            .get_last_raw_message_by_subject(&subject(key))
            .await
        {
            Ok(message) if message.payload.is_empty() => Ok(None),
            Ok(message) => match serde_json::from_slice(&message.payload) {
                Ok(value) => Ok(Some((message.sequence, value))),
                Err(error) => Err(format!(
                    "its key {key} is damaged, or from a newer calor: {error}"
                )),
            },
            Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
            Err(error) if matches!(error.kind(), LastRawMessageErrorKind::JetStream(it) if it.error_code() == ErrorCode::STREAM_NOT_FOUND) => {
                Err("it is not there; `calor serve --nats` creates it".into())
            }
            Err(error) => Err(error.to_string()),
        }
    }

    /// Gives the new revision, or `None` if the key is no longer at this one.
    async fn put(
        &self,
        key: &str,
        value: &impl Serialize,
        revision: u64,
    ) -> Result<Option<u64>, String> {
        self.check_connected()?;
        let payload = serde_json::to_vec(value).map_err(|error| error.to_string())?;
        let message = PublishMessage::build()
            .payload(payload.into())
            .expected_last_subject_sequence(revision);
        match async {
            self.jetstream
                .send_publish(subject(key), message)
                .await?
                .await
        }
        .await
        {
            Ok(ack) => Ok(Some(ack.sequence)),
            Err(error) if error.kind() == PublishErrorKind::WrongLastSequence => Ok(None),
            Err(error) => Err(error.to_string()),
        }
    }

    /// `None` if there is no index. Records that `known` has are not fetched again.
    pub(crate) async fn read_roster(&self, known: &Snapshot) -> Result<Option<Snapshot>, String> {
        let failed = |error| format!("cannot read the bucket {BUCKET}: {error}");
        'again: for _ in 0..5 {
            let Some((revision, index)) = self.get::<Index>(INDEX).await.map_err(failed)? else {
                return Ok(None);
            };
            if index.version > VERSION {
                return Err(failed(format!(
                    "it has format {}, and this calor knows {VERSION}",
                    index.version
                )));
            }
            let mut roster = Roster {
                last_numbers: index.last_numbers.into_iter().collect(),
                wanted: BTreeMap::new(),
            };
            for (id, key) in &index.records {
                let wanted = match known
                    .roster
                    .wanted
                    .get(id)
                    .filter(|_| known.records.get(id) == Some(key))
                {
                    Some(wanted) => Arc::clone(wanted),
                    None => match self.get::<Wanted>(key).await.map_err(failed)? {
                        Some((_, wanted)) => Arc::new(wanted),
                        // An edit has overtaken us.
                        None => continue 'again,
                    },
                };
                roster.wanted.insert(id.clone(), wanted);
            }
            return Ok(Some(Snapshot {
                revision,
                fleet: index.fleet,
                roster,
                records: index.records.into_iter().collect(),
            }));
        }
        Err(failed("its index names a record that is not there".into()))
    }

    /// Replaces `old` by this roster. `None` if another server has replaced it first.
    pub(crate) async fn write_roster(
        &self,
        old: &Snapshot,
        roster: Roster,
    ) -> Result<Option<Snapshot>, String> {
        let failed = |error| format!("cannot write to the bucket {BUCKET}: {error}");
        let mut records = BTreeMap::new();
        for (id, wanted) in &roster.wanted {
            let key = match old
                .records
                .get(id)
                .filter(|_| old.roster.wanted.get(id) == Some(wanted))
            {
                Some(key) => key.clone(),
                None => {
                    let key = format!("record.{:016x}", random());
                    self.put(&key, wanted, 0).await.map_err(failed)?;
                    key
                }
            };
            records.insert(id.clone(), key);
        }
        let index = Index {
            version: VERSION,
            fleet: old.fleet.clone(),
            last_numbers: roster.last_numbers.clone().into_iter().collect(),
            records: records.clone().into_iter().collect(),
        };
        let revision = self.put(INDEX, &index, old.revision).await;
        let revision = revision.map_err(|error| {
            failed(format!("{error}; the change may or may not have been made"))
        })?;
        let (unused, used) = if revision.is_some() {
            (&old.records, &records)
        } else {
            (&records, &old.records)
        };
        // If either of these fails, a record lingers, or the others learn of the change a little later.
        let _ = self.client.publish(CHANGED, Default::default()).await;
        for (_, key) in unused.iter().filter(|(id, key)| used.get(id) != Some(key)) {
            if let Ok(stream) = self.bucket_stream().await {
                let _ = stream.purge().filter(subject(key)).await;
            }
        }
        Ok(revision.map(|revision| Snapshot {
            revision,
            fleet: index.fleet,
            roster,
            records,
        }))
    }
}
