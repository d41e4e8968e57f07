//! Keeps blocking and heavy work off the threads that answer requests, and bounds it.

use crate::error::ApiError;
use std::sync::Arc;
use tokio::sync::{Semaphore, oneshot};

/// The memory of a large reply is bounded, so this bounds the memory of all.
const RENDERERS: usize = 4;
/// On a busy host, pictures give way to ticks and to small replies.
const RENDERING_NICENESS: i32 = 10;

pub(crate) struct Lanes {
    /// Whatever waits for the collector, such as creating and deleting.
    pub(crate) changes: Lane,
    /// Heatmaps and large raw values.
    pub(crate) rendering: Lane,
}

impl Lanes {
    pub(crate) fn new() -> Self {
        let lane = |width, niceness| Lane {
            turns: Arc::new(Semaphore::new(width)),
            niceness,
        };
        Self {
            changes: lane(1, 0),
            rendering: lane(RENDERERS, RENDERING_NICENESS),
        }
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
