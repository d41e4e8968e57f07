//! Keeps blocking and heavy work off the threads that answer requests, and bounds it.

use crate::error::ApiError;
use std::sync::Arc;
use tokio::sync::Semaphore;

/// The memory of a large reply is bounded, so this bounds the memory of all.
const RENDERERS: usize = 4;

pub(crate) struct Lanes {
    /// Whatever waits for the collector, such as creating and deleting.
    pub(crate) changes: Lane,
    /// Heatmaps and large raw values.
    pub(crate) rendering: Lane,
}

impl Lanes {
    pub(crate) fn new() -> Self {
        let lane = |width| Lane(Arc::new(Semaphore::new(width)));
        Self {
            changes: lane(1),
            rendering: lane(RENDERERS),
        }
    }
}

pub(crate) struct Lane(Arc<Semaphore>);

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
        let turn = Arc::clone(&self.0)
            .acquire_owned()
            .await
            .map_err(ApiError::internal)?;
        let done = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            work()
        });
        done.await.map_err(ApiError::internal)?.map_err(Into::into)
    }
}
