//! The stream of reports: creating it, and reading it in order whatever happens to the broker.

use crate::broker::{BEATS, Broker, REPORTS, STREAM};
use async_nats::Message;
use async_nats::jetstream::consumer::{AckPolicy, DeliverPolicy, pull};
use async_nats::jetstream::stream::Config;
use futures_util::StreamExt;
use std::time::Duration;
use tokio::time::timeout;

/// How far back a server that starts can catch up.
const KEPT: Duration = Duration::from_secs(900);
/// Our own beats are in the stream, so this much silence means that the consumer is gone.
const SILENCE: Duration = Duration::from_secs(4);

pub(super) struct Delivery {
    pub(super) message: Message,
    /// When the broker stored it, in Unix milliseconds.
    pub(super) time_ms: u64,
    /// Whether it comes so soon after messages that have expired that its second is not all there.
    pub(super) is_at_edge: bool,
}

impl Broker {
    /// One that exists is left as it is, since the operator may have tuned it.
    pub(super) async fn create_stream(&self, replicas: usize) -> Result<(), String> {
        let config = Config {
            name: STREAM.into(),
            // Tells this stream from an earlier one of its name, whose sequence numbers it repeats.
            description: Some(format!("Calor's reports, {:016x}", crate::random())),
            subjects: vec![format!("{REPORTS}>"), BEATS.into()],
            max_age: KEPT,
            num_replicas: replicas,
            ..Config::default()
        };
        let created = self.jetstream.get_or_create_stream(config).await;
        created
            .map(drop)
            .map_err(|error| format!("cannot find or create the stream {STREAM}: {error}"))
    }
}

/// Where a server is in the stream. The broker keeps nothing for it.
#[derive(Default)]
pub(super) struct Reader {
    description: Option<String>,
    last_sequence: u64,
    edge_ms: u64,
    /// With the count of messages that it has delivered.
    consumer: Option<(pull::Stream, u64)>,
}

impl Reader {
    /// After an error, the next call goes on from the same place with a new consumer.
    pub(super) async fn next(&mut self, broker: &Broker) -> Result<Delivery, String> {
        let failed =
            |error: &dyn std::fmt::Display| format!("cannot read the stream {STREAM}: {error}");
        let (mut messages, delivered) = match self.consumer.take() {
            Some(consumer) => consumer,
            None => (self.open(broker).await.map_err(|error| failed(&error))?, 0),
        };
        let message = timeout(SILENCE, messages.next()).await.ok().flatten();
        let message = message
            .ok_or_else(|| failed(&"nothing arrives"))?
            .map_err(|error| failed(&error))?;
        let info = message.info().map_err(|error| failed(&error))?;
        if info.consumer_sequence != delivered + 1 {
            return Err(failed(&"a message went astray"));
        }
        let time_ms = (info.published.unix_timestamp_nanos() / 1_000_000) as u64;
        if self.last_sequence == 0 && info.stream_sequence > 1 && info.pending > 0 {
            self.edge_ms = time_ms + 2000;
        }
        (self.last_sequence, self.consumer) =
            (info.stream_sequence, Some((messages, delivered + 1)));
        Ok(Delivery {
            message: message.message,
            time_ms,
            is_at_edge: self
                .edge_ms
                .checked_sub(time_ms)
                .is_some_and(|left| left <= 2000),
        })
    }

    async fn open(&mut self, broker: &Broker) -> Result<pull::Stream, async_nats::Error> {
        broker.check_connected()?;
        let stream = broker.jetstream.get_stream(STREAM).await?;
        let info = stream.cached_info();
        // A broker that crashed may have lost the end. The aggregator counts no second twice.
        if info.config.description != self.description
            || info.state.last_sequence < self.last_sequence
        {
            (self.description, self.last_sequence) = (info.config.description.clone(), 0);
        }
        let config = pull::Config {
            deliver_policy: DeliverPolicy::ByStartSequence {
                start_sequence: self.last_sequence + 1,
            },
            ack_policy: AckPolicy::None,
            inactive_threshold: Duration::from_secs(30),
            memory_storage: true,
            num_replicas: 1,
            ..pull::Config::default()
        };
        let consumer = stream.create_consumer(config).await?;
        // The bytes bound our memory, and stay below what makes the broker drop a slow reader.
        let batches = consumer
            .stream()
            .max_messages_per_batch(1000)
            .max_bytes_per_batch((16 << 20).max(2 * broker.client.max_payload()));
        Ok(batches.messages().await?)
    }
}
