//! `GET /healthz`.

use crate::{Shared, reply};
use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde_json::json;
use std::time::Duration;

const LONGEST_SILENCE: Duration = Duration::from_secs(10);

/// Healthy means that reports arrive. Missing metrics are listed, but are no failure.
pub(crate) async fn get(app: Shared) -> impl IntoResponse {
    let unavailable = app.aggregator.catalogue().unavailable.iter();
    let unavailable: Vec<_> = unavailable
        .map(|it| json!({ "metric": it.metric.name(), "reason": it.reason }))
        .collect();
    let (code, status) = if app.aggregator.ticks().latest.elapsed() > LONGEST_SILENCE {
        (StatusCode::SERVICE_UNAVAILABLE, "stalled")
    } else {
        (StatusCode::OK, "ok")
    };
    (
        code,
        reply::json(&json!({ "status": status, "unavailable": unavailable })),
    )
}
