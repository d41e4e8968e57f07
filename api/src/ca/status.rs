//! `GET /ca/admin/status`: what Calor itself costs.

use super::Scope;
use crate::error::ApiError;
use crate::{Shared, reply};
use axum::response::Response;
use calor_aggregator::{Entry, Host};
use calor_model::{HookCost, KernelCost};
use serde_json::{Value, json};
use std::sync::Arc;

pub(super) async fn get(app: Shared) -> Result<Response, ApiError> {
    let aggregator = Arc::clone(&app.aggregator);
    let ask = move || {
        aggregator
            .kernel_cost()
            .map(|kernel| (kernel, aggregator.list()))
    };
    let (kernel, entries) = app.work.changes.run(ask).await?;
    let ticks = app.aggregator.ticks();
    let mut status = json!({
        "version": env!("CARGO_PKG_VERSION"),
        "ticks": { "punctual": ticks.punctual, "missed": ticks.missed },
        "kernel_bytes": kernel.shared_bytes + kernel.table_bytes.values().sum::<u64>(),
        "user_bytes": entries.iter().map(|entry| entry.usage().bytes).sum::<usize>(),
        "shed_slots": app.aggregator.shed_slots(),
        "storage": crate::health::storage(&app),
        "history": crate::history::health(&app),
        "instrumentations": entries.iter().map(|entry| instrumentation(entry, &kernel)).collect::<Vec<_>>(),
        "hooks": kernel.hooks.iter().map(hook).collect::<Vec<_>>(),
    });
    if let Some(fleet) = app.aggregator.fleet_status() {
        status["hosts"] = fleet.hosts.iter().map(host).collect();
        status["fleet"] = json!({
            "error": fleet.trouble,
            "messages": fleet.messages,
            "bytes": fleet.bytes,
            "malformed": fleet.malformed,
            "repeated": fleet.repeated,
            "untimely": fleet.untimely,
        });
    }
    Ok(reply::json(&status))
}

fn host(host: &Host) -> Value {
    let failures = host
        .failures
        .iter()
        .map(|(id, error)| json!({ "uri": Scope::GLOBAL.uri(id), "error": error }));
    json!({
        "hostname": host.name,
        "version": host.version,
        "live": host.live,
        "last_report": host.last_report,
        "clock_skew_ms": host.clock_skew_ms,
        "duplicate": host.duplicate,
        "lost_reports": host.lost_reports,
        "failures": failures.collect::<Vec<_>>(),
    })
}

fn instrumentation(entry: &Entry, kernel: &KernelCost) -> Value {
    let (instrumentation, usage) = (entry.instrumentation(), entry.usage());
    json!({
        "id": entry.id.number.to_string(),
        "uri": Scope::GLOBAL.uri(&entry.id),
        "metric": instrumentation.query.metric.name(),
        "events": usage.events,
        "dropped": usage.dropped,
        "keys": usage.keys,
        "slots": usage.slots,
        "kernel_bytes": kernel.table_bytes.get(&instrumentation.id).unwrap_or(&0),
        "user_bytes": usage.bytes,
    })
}

fn hook(hook: &HookCost) -> Value {
    json!({
        "name": hook.name,
        "recursion_misses": hook.recursion_misses,
        "run_count": hook.runs.map(|runs| runs.0),
        "run_time_ns": hook.runs.map(|runs| runs.1),
    })
}
