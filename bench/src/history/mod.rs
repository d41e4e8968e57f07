//! History beside VictoriaMetrics: the same points, over HTTP, from one client.

mod data;
mod stores;

use crate::report::{Targets, median};
use crate::service::milliseconds;
use calor_testbed::{now, os};
use data::{STEP, Source};
use std::path::Path;
use stores::{Calor, Store, Victoria};

const BATCH: usize = 1000;
const MONTH_HOURS: u64 = 30 * 24;
const POINTS_AN_HOUR: usize = 3600 / STEP as usize;

#[derive(Clone, Copy)]
struct Load {
    series: usize,
    /// Of each series.
    points: usize,
    /// How many points of one series a batch has.
    run: usize,
}

impl Load {
    /// As agents send them: a batch is one instant of a thousand series.
    const fn live(series: usize, hours: usize) -> Self {
        Self {
            series,
            points: hours * POINTS_AN_HOUR,
            run: 1,
        }
    }
}

struct Figures {
    points_a_second: f64,
    bytes_a_point: f64,
    month_ms: f64,
    peak_mb: f64,
}

fn send<S: Store>(store: &S, first_series: usize, load: Load, start: u64) {
    let all = first_series..first_series + load.series;
    let mut sources = Vec::from_iter(all.map(|it| (S::prefix(it), Source::new(it))));
    let (mut batch, mut values) = (String::new(), Vec::new());
    for done in (0..load.points).step_by(load.run) {
        for some in sources.chunks_mut(BATCH / load.run) {
            batch.clear();
            for (prefix, source) in some {
                values.clear();
                values.extend(
                    (done..load.points)
                        .take(load.run)
                        .map(|_| source.next_value()),
                );
                S::add(&mut batch, prefix, start + done as u64 * STEP, &values);
            }
            store.send(&batch);
        }
    }
    store.make_readable();
}

/// The time of a request for a series' hourly means, which must be right.
fn read<S: Store>(store: &S, series: usize, start: u64, hours: u64) -> f64 {
    let (time, reply) = milliseconds(|| store.ask_hours(series, start, hours));
    let (found, mut source) = (
        S::means(&serde_json::from_str(&reply).unwrap()),
        Source::new(series),
    );
    assert_eq!(found.len() as u64, hours, "{}", S::NAME);
    for mean in found {
        let expected = (0..POINTS_AN_HOUR)
            .map(|_| source.next_value())
            .sum::<f64>()
            / POINTS_AN_HOUR as f64;
        assert!(
            (mean - expected).abs() <= 1e-6 * expected.max(1.0),
            "{}: {mean}, not {expected}",
            S::NAME
        );
    }
    time
}

fn size(path: &Path) -> u64 {
    match path.read_dir() {
        // VictoriaMetrics saves its caches when it stops. They are not needed, so they do not count.
        Ok(entries) => entries
            .map(|it| it.unwrap().path())
            .filter(|it| !it.ends_with("cache"))
            .map(|it| size(&it))
            .sum(),
        Err(_) => path.metadata().unwrap().len(),
    }
}

fn measure<S: Store>(load: Load) -> Figures {
    let (directory, start) = (
        tempfile::tempdir_in("/var/tmp").unwrap(),
        (now() / 86_400 - 32) * 86_400,
    );
    let restart = |mut store: S| {
        store.compact();
        assert!(store.process().end(libc::SIGTERM).success());
        (size(directory.path()), S::start(directory.path()))
    };
    let (mut store, points) = (
        S::start(directory.path()),
        (load.series * load.points) as f64,
    );
    let ingest_ms = milliseconds(|| send(&store, 0, load, start)).0;
    let peak_kib = os::proc_number(&format!("/proc/{}/status", store.process().pid()), "VmHWM:");
    let (bytes, store) = restart(store);
    for series in [0, load.series / 2 + 1, load.series - 1] {
        read(&store, series, start, (load.points / POINTS_AN_HOUR) as u64);
    }

    let month = Load {
        series: 1,
        points: MONTH_HOURS as usize * POINTS_AN_HOUR,
        run: BATCH,
    };
    send(&store, load.series, month, start);
    let (_, store) = restart(store);
    Figures {
        points_a_second: points / ingest_ms * 1000.0,
        bytes_a_point: bytes as f64 / points,
        month_ms: median(&Vec::from_iter(
            (0..41).map(|_| read(&store, load.series, start, MONTH_HOURS)),
        )),
        peak_mb: peak_kib as f64 * 1024.0 / 1e6,
    }
}

pub fn all(targets: &mut Targets) {
    println!(
        "\n| load | store | points a second | bytes a point | a month by the hour | peak memory |"
    );
    println!("| --- | --- | --- | --- | --- | --- |");
    for (name, load) in [
        ("10,000 series for an hour", Load::live(10_000, 1)),
        ("ten times the hours", Load::live(10_000, 10)),
        ("ten times the series", Load::live(100_000, 1)),
        (
            "a backfill, 1,000 points of one series a batch",
            Load {
                run: BATCH,
                ..Load::live(1000, 25)
            },
        ),
    ] {
        let (own, peer) = (measure::<Calor>(load), measure::<Victoria>(load));
        for (store, it) in [(Calor::NAME, &own), (Victoria::NAME, &peer)] {
            let Figures {
                points_a_second,
                bytes_a_point,
                month_ms,
                peak_mb,
            } = it;
            println!(
                "| {name} | {store} | {points_a_second:.0} | {bytes_a_point:.2} | {month_ms:.1} ms | {peak_mb:.0} MB |"
            );
        }
        if load.run == 1 {
            let slowdown = peer.points_a_second / own.points_a_second;
            targets.at_most(
                &format!("history, {name}: time to ingest"),
                slowdown,
                2.0,
                "x VictoriaMetrics",
            );
        }
        targets.at_most(
            &format!("history, {name}: a point on disk"),
            own.bytes_a_point,
            2.0,
            "bytes",
        );
        targets.at_most(
            &format!("history, {name}: a month by the hour"),
            own.month_ms,
            20.0,
            "ms",
        );
    }
}
