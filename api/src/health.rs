//! `GET /healthz`.

use crate::access::Holder;
use crate::error::ApiError;
use crate::{App, Shared, reply};
use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde_json::{Value, json};

/// Healthy means that reports arrive. Missing metrics are listed, but are no failure; and trouble
/// with the disk is no reason to turn readers away. Only the operator is told more than the status.
pub(crate) async fn get(app: Shared, holder: Result<Holder, ApiError>) -> impl IntoResponse {
    let store = app.aggregator.store_health().unwrap_or_default();
    let history = crate::history::health(&app);
    let has_trouble = store.trouble.is_some() || history["error"].is_string();
    let (code, status) = if app.aggregator.ticks().have_stalled() {
        (StatusCode::SERVICE_UNAVAILABLE, "stalled")
    } else if has_trouble
        || store.bad_reads != 0
        || history["bad_chunks"].as_u64() > Some(0)
        || app.reload_error().is_some()
    {
        (StatusCode::OK, "degraded")
    } else {
        (StatusCode::OK, "ok")
    };
    let mut health = json!({ "status": status });
    if holder.is_ok_and(|holder| holder.role.customer().is_none()) {
        let catalogue = app.aggregator.catalogue(None);
        let unavailable = catalogue.unavailable.iter();
        health["unavailable"] = unavailable
            .map(|it| json!({ "metric": it.metric.name(), "reason": it.reason }))
            .collect();
        health["reload_error"] = json!(app.reload_error());
        health["storage"] = storage(&app);
        health["history"] = history;
        if let Some(fleet) = app.aggregator.fleet_status() {
            health["fleet"] = json!({ "error": fleet.trouble });
        }
    }
    (code, reply::json(&health))
}

/// Null without a data directory.
pub(crate) fn storage(app: &App) -> Value {
    let Some(store) = app.aggregator.store_health() else {
        return Value::Null;
    };
    json!({
        "error": store.trouble,
        "bytes": store.bytes,
        "unsaved_slots": app.aggregator.list().iter().map(|entry| entry.usage().unsaved).sum::<usize>(),
        "shed_slots": store.shed_slots,
        "bad_reads": store.bad_reads,
    })
}
