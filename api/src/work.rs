//! Keeps blocking and heavy work off the threads that answer requests, and bounds it.

use crate::error::ApiError;
use std::sync::Arc;
use tokio::sync::{Semaphore, SemaphorePermit, oneshot};

/// The memory of a large reply is bounded, so this bounds the memory of all.
const RENDERERS: usize = 4;
/// On a busy host, pictures give way to ticks and to small replies.
const RENDERING_NICENESS: i32 = 10;

const UPLOAD_BYTES: usize = 64 << 20;

pub(crate) struct Lanes {
    /// Whatever waits for the collector, such as creating and deleting.
    pub(crate) changes: Lane,
    /// Creates that wait for a fleet's agents, which must not hold other changes up.
    pub(crate) answers: Lane,
    /// Heatmaps and large raw values.
    pub(crate) rendering: Lane,
    /// Queries of history: the operator's, and apart from those the customers'.
    pub(crate) history_reads: [Lane; 2],
    /// One can parse while the other waits for the disk.
    pub(crate) history_writes: Lane,
    /// The bytes of large bodies in memory: the operator's, and anyone else's.
    pub(crate) uploads: [Arc<Semaphore>; 2],
    /// Reads that wait for a slot: the operator's, and apart from those the customers'.
    waiting: [Semaphore; 2],
}

impl Lanes {
    pub(crate) fn new(waiting_reads: usize) -> Self {
        let lane = |width, niceness| Lane {
            turns: Arc::new(Semaphore::new(width)),
            niceness,
        };
        Self {
            changes: lane(1, 0),
            answers: lane(32, 0),
            rendering: lane(RENDERERS, RENDERING_NICENESS),
            history_reads: [2, 1].map(|width| lane(width, RENDERING_NICENESS)),
            history_writes: lane(2, 0),
            uploads: [UPLOAD_BYTES; 2].map(|bytes| Arc::new(Semaphore::new(bytes))),
            waiting: [waiting_reads; 2].map(Semaphore::new),
        }
    }

    pub(crate) fn place_to_wait(
        &self,
        for_customer: bool,
    ) -> Result<SemaphorePermit<'_>, ApiError> {
        self.waiting[usize::from(for_customer)].try_acquire().map_err(|_| {
            ApiError::busy("too many reads are waiting for a slot (limits.waiting_reads); ask again, or with timeout=0")
        })
    }
}

pub(crate) struct Lane {
    turns: Arc<Semaphore>,
    niceness: i32,
}

impl Lane {
    /// Once started, the work finishes even if the client goes away.
    pub(crate) async fn run<T, E>(
        &self,
        work: impl FnOnce() -> Result<T, E> + Send + 'static,
    ) -> Result<T, ApiError>
    where
        T: Send + 'static,
        E: Into<ApiError> + Send + 'static,
    {
        let turn = Arc::clone(&self.turns)
            .acquire_owned()
            .await
            .map_err(ApiError::internal)?;
        let ((result, done), niceness) = (oneshot::channel(), self.niceness);
        // A new thread each time, because a thread cannot take its niceness back.
        let worker = std::thread::Builder::new()
            .name("calor-work".into())
            .spawn(move || {
                // SAFETY: the call takes no pointer, and on Linux affects only this thread.
                unsafe { libc::nice(niceness) };
                let _ = result.send(work());
                drop(turn);
            });
        worker.map_err(ApiError::internal)?;
        done.await
            .map_err(|_| ApiError::internal("the work failed; see the log"))?
            .map_err(Into::into)
    }
}
