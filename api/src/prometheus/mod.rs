//! `GET /metrics`: every instrumentation, and Calor's own health, for Prometheus.

mod instrumentation;
mod text;

use crate::error::ApiError;
use crate::{App, Shared};
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use calor_aggregator::Host;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use text::{Exposition, Kind, Labels};

/// A scrape does not count as use: it would keep every forgotten question alive.
pub(crate) async fn get(app: Shared) -> Result<Response, ApiError> {
    let shared = Arc::clone(&app);
    let render = move || {
        let mut exposition = Exposition::default();
        own_health(&shared, &mut exposition);
        for entry in shared.aggregator.list() {
            instrumentation::write(&entry, &mut exposition);
        }
        Ok::<_, ApiError>(exposition.finish())
    };
    let text = app.work.rendering.run(render).await?;
    Ok((
        [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        text,
    )
        .into_response())
}

fn own_health(app: &App, exposition: &mut Exposition) {
    use Kind::{Counter, Gauge};
    let (aggregator, none) = (&app.aggregator, Labels::default());
    let version = none.with("version", env!("CARGO_PKG_VERSION"));
    exposition
        .family(
            "calor_build_info",
            Gauge,
            "Always 1; the label is the version.",
        )
        .sample("", &version, 1);

    let (ticks, entries) = (aggregator.ticks(), aggregator.list());
    let mut figures = vec![
        (
            "reload_failing",
            Gauge,
            "1 if the latest reload left the old settings in force.",
            app.reload_error().is_some().into(),
        ),
        (
            "stalled",
            Gauge,
            "1 if reports have stopped.",
            ticks.have_stalled().into(),
        ),
        (
            "ticks_total",
            Counter,
            "Seconds that were reported on time.",
            ticks.punctual,
        ),
        (
            "missed_ticks_total",
            Counter,
            "Seconds that were reported late.",
            ticks.missed,
        ),
        (
            "instrumentations",
            Gauge,
            "Instrumentations that exist.",
            entries.len() as u64,
        ),
        (
            "unavailable_metrics",
            Gauge,
            "Metrics that cannot be measured.",
            aggregator.catalogue(None).unavailable.len() as u64,
        ),
        (
            "values_memory_bytes",
            Gauge,
            "The memory of the retained values.",
            entries.iter().map(|it| it.usage().bytes as u64).sum(),
        ),
        (
            "memory_shed_slots_total",
            Counter,
            "Slots lost to the budget of memory.",
            aggregator.shed_slots(),
        ),
        (
            "http_connections",
            Gauge,
            "Open connections.",
            app.connections.open() as u64,
        ),
        (
            "http_refused_connections_total",
            Counter,
            "Connections beyond the limit.",
            app.connections.refused(),
        ),
    ];
    if let Some(store) = aggregator.store_health() {
        figures.extend([
            (
                "storage_failing",
                Gauge,
                "1 if the data directory cannot be written.",
                store.trouble.is_some().into(),
            ),
            (
                "storage_bytes",
                Gauge,
                "The size of the database.",
                store.bytes,
            ),
            (
                "storage_unsaved_slots",
                Gauge,
                "Slots waiting to be written.",
                entries.iter().map(|it| it.usage().unsaved as u64).sum(),
            ),
            (
                "storage_shed_slots_total",
                Counter,
                "Slots lost to the budget of disk.",
                store.shed_slots,
            ),
            (
                "storage_bad_reads_total",
                Counter,
                "Reads of a slot that failed its checksum.",
                store.bad_reads,
            ),
        ]);
    }
    if let Ok(bridge) = &app.bridge {
        let history = bridge.history().health();
        #[rustfmt::skip]
        figures.extend([
            ("history_failing", Gauge, "1 if history cannot be written.", history.trouble.is_some().into()),
            ("history_bytes", Gauge, "The size of history's database.", history.bytes),
            ("history_series", Gauge, "Series in history.", history.series),
            ("history_points_total", Counter, "Points that were written to history.", history.written_points),
            ("history_late_points_total", Counter, "Points that were behind their back window.", history.late_points),
            ("history_unarchived_values_total", Counter, "Values that could not be archived.", bridge.lost_values()),
            ("history_dropped_messages_total", Counter, "Messages that were pushed to TSDS and not stored.", app.dropped_messages.load(Ordering::Relaxed)),
            ("history_bad_chunks_total", Counter, "Reads of a chunk that failed its checksum.", history.bad_chunks),
        ]);
    }
    if let Some(fleet) = aggregator.fleet_status() {
        let hosts =
            |test: fn(&Host) -> bool| fleet.hosts.iter().filter(|host| test(host)).count() as u64;
        figures.extend([
            (
                "fleet_hosts",
                Gauge,
                "Hosts that should report.",
                hosts(|_| true),
            ),
            (
                "fleet_silent_hosts",
                Gauge,
                "Those of them that do not.",
                hosts(|host| !host.live),
            ),
            (
                "fleet_duplicate_hosts",
                Gauge,
                "Names that two agents use.",
                hosts(|host| host.duplicate),
            ),
            (
                "fleet_failing_hosts",
                Gauge,
                "Hosts that cannot attach an instrumentation.",
                hosts(|host| !host.failures.is_empty()),
            ),
            (
                "fleet_malformed_messages_total",
                Counter,
                "Messages that could not be read.",
                fleet.malformed,
            ),
            (
                "fleet_untimely_reports_total",
                Counter,
                "Reports from a clock that is too far off.",
                fleet.untimely,
            ),
        ]);
    }
    for (name, kind, help, figure) in figures {
        exposition
            .family(&format!("calor_{name}"), kind, help)
            .sample("", &none, figure);
    }
}
