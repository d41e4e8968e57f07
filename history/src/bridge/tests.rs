use super::*;
use crate::{Attribute, Error, HOUR, LATEST, Limits, Origin, Resource, SECOND, resource_id};
use calor_model::{
    Customer, Decomposition, Field, Measure, Metric, Module, OTHER, Overrides, Predicate, Query,
    Scale, Scope, Settings, Tally, Type,
};
use std::collections::BTreeMap;
use tempfile::TempDir;

/// When every instrumentation here was created: two seconds into a slot of five.
const CREATED: u64 = 1_420_070_402;

struct Rig {
    bridge: Arc<Bridge>,
    _directory: TempDir,
}

fn rig(limits: Limits) -> Rig {
    let _directory = tempfile::tempdir().unwrap();
    let history = History::open(_directory.path(), limits).unwrap();
    history.add_default_policies().unwrap();
    Rig {
        bridge: Bridge::start(history).unwrap(),
        _directory,
    }
}

fn instrumentation(scope: Scope, fields: &[&str], granularity: u64) -> Instrumentation {
    let field = |(name, kind): (&str, _)| Field {
        name: name.into(),
        label: name.into(),
        kind,
        ignores_case: false,
        description: String::new(),
    };
    let metric = Metric {
        module: Module {
            name: "disk".into(),
            label: String::new(),
        },
        stat: "ops".into(),
        label: "operations".into(),
        scope,
        measure: Measure::Unit("operations".into()),
        decimals: 0,
        fields: [
            ("hostname", Type::String),
            ("disk", Type::String),
            ("latency", Type::Time),
        ]
        .map(field)
        .into(),
        description: String::new(),
    };
    let overrides = Overrides {
        granularity: Some(granularity),
        archive_policy: Some("high".into()),
        ..Overrides::default()
    };
    let decomposition = Decomposition::new(&metric, fields).unwrap();
    Instrumentation {
        id: Id::global(1),
        query: Query::new(Arc::new(metric), Predicate::Always, decomposition),
        settings: Settings::new(&overrides).unwrap(),
        crtime: CREATED * 1000 + 500,
        name: None,
        remarks: Vec::new(),
        nsources: 1,
        warnings: Vec::new(),
    }
}

/// `cells` are keys, numbers and amounts.
fn reading(cells: &[(&str, u64, u64)]) -> Reading {
    let mut tally = Tally::default();
    cells.iter().for_each(|&(key, number, amount)| {
        tally.add(key, Scale::LOG_LINEAR.bucket(number), amount)
    });
    Reading {
        id: Id::global(1),
        value: tally.finish(),
        events: 0,
        dropped: 0,
        partial: false,
    }
}

impl Rig {
    /// `seconds` count from the creation.
    fn report(
        &self,
        of: &Instrumentation,
        host: &str,
        seconds: std::ops::Range<u64>,
        cells: &[(&str, u64, u64)],
    ) {
        self.report_all(host, seconds, &[(Arc::new(of.clone()), &reading(cells))]);
    }

    fn report_all(
        &self,
        host: &str,
        seconds: std::ops::Range<u64>,
        readings: &[(Arc<Instrumentation>, &Reading)],
    ) {
        let report = Report {
            end: CREATED + seconds.end,
            seconds: seconds.end - seconds.start,
            punctual: true,
            readings: Vec::new(),
        };
        self.bridge.take(host, false, &report, readings);
    }

    /// Each series as its name and the values of its tags, with its seconds from the creation and its values.
    fn stored(
        &self,
        customer: Option<&Customer>,
        origin: Origin,
    ) -> BTreeMap<String, Vec<(i64, f64)>> {
        self.bridge.flush();
        let read = |view: &crate::View<'_>| {
            let mut all = BTreeMap::new();
            for name in view.names(origin, "")? {
                for mut series in view.find_series(origin, &name, |_| true)? {
                    series.tags.remove(POLICY_TAG);
                    let points = view.points(series.id, &(0..LATEST))?.into_iter();
                    let points = points
                        .map(|it| (it.time / SECOND - CREATED as i64, it.datum.value().unwrap()));
                    all.insert(
                        format!(
                            "{name} {}",
                            Vec::from_iter(series.tags.into_values()).join(" ")
                        ),
                        points.collect(),
                    );
                }
            }
            Ok::<_, Error>(all)
        };
        self.bridge.history().read(customer, read).unwrap()
    }

    fn archived(&self) -> BTreeMap<String, Vec<(i64, f64)>> {
        self.stored(None, Origin::Instrumentation)
    }
}

#[test]
fn each_host_and_key_has_a_series_with_zeros_and_no_second_twice() {
    let (rig, by_disk) = (
        rig(Limits::default()),
        instrumentation(Scope::Interval, &["disk"], 1),
    );
    rig.report(&by_disk, "a", 0..1, &[("sda", 0, 5)]);
    rig.report(&by_disk, "b", 0..1, &[("sda", 0, 7)]);
    rig.report(&by_disk, "a", 0..1, &[("sda", 0, 99)]);
    rig.report(&by_disk, "a", 1..3, &[("sdb", 0, 4)]);
    rig.report(&by_disk, "a", 4..5, &[]);
    let stored = rig.archived();
    assert_eq!(
        stored["disk.ops.by_disk sda a"],
        [(0, 5.0), (1, 0.0), (2, 0.0), (4, 0.0)]
    );
    assert_eq!(
        stored["disk.ops.by_disk sdb a"],
        [(1, 2.0), (2, 2.0), (4, 0.0)]
    );
    assert_eq!(stored["disk.ops.by_disk sda b"], [(0, 7.0)]);

    let check = |view: &crate::View<'_>| {
        let host = view.current::<Resource>(&resource_id("a"))?.unwrap();
        assert_eq!(
            host.record.attributes["hostname"],
            Attribute::Text("a".into())
        );
        let names = Vec::from_iter(
            view.metrics_of(&host.id)?
                .into_iter()
                .filter_map(|it| it.name),
        );
        assert_eq!(names, ["disk.ops.by_disk:sda", "disk.ops.by_disk:sdb"]);
        Ok::<_, Error>(())
    };
    rig.bridge.history().read(None, check).unwrap();
}

#[test]
fn a_coarse_slot_is_written_only_whole_and_a_snapshot_is_its_first_second() {
    let rig = rig(Limits::default());
    let (counted, level) = (
        instrumentation(Scope::Interval, &["hostname"], 5),
        instrumentation(Scope::Point, &["disk"], 5),
    );
    for second in (0..20).filter(|&it| it != 8) {
        rig.report(&counted, "a", second..second + 1, &[("a", 0, 10)]);
        rig.report(&level, "a", second..second + 1, &[("sda", 0, 100 + second)]);
    }
    let stored = rig.archived();
    assert_eq!(
        stored["disk.ops.per_5s a"],
        [(-2, 30.0), (3, 50.0), (13, 50.0)]
    );
    assert_eq!(
        stored["disk.ops.by_disk.per_5s sda a"],
        [
            (-2, 100.0),
            (3, 103.0),
            (8, 109.0),
            (13, 113.0),
            (18, 118.0)
        ]
    );
}

#[test]
fn a_distribution_becomes_six_series_and_an_empty_one_only_a_count() {
    let (rig, latency) = (
        rig(Limits::default()),
        instrumentation(Scope::Interval, &["latency"], 1),
    );
    rig.report(
        &latency,
        "a",
        0..1,
        &[("", 10, 60), ("", 40, 35), ("", 5000, 5)],
    );
    rig.report(&latency, "a", 1..2, &[]);
    let stored = rig.archived();
    assert_eq!(stored["disk.ops.latency.count a"], [(0, 100.0), (1, 0.0)]);
    // The five lie evenly from 5,000 to 5,099.
    for (part, value) in [
        ("mean", 273.0),
        ("p50", 10.0),
        ("p90", 40.0),
        ("p99", 5080.0),
        ("max", 5099.0),
    ] {
        assert_eq!(
            stored[&format!("disk.ops.latency.{part} a")],
            [(0, value)],
            "{part}"
        );
    }
}

#[test]
fn dropped_events_have_a_series_of_their_own_once_there_are_any() {
    let rig = rig(Limits::default());
    let of = Arc::new(instrumentation(Scope::Interval, &["disk", "latency"], 5));
    for (host, seconds, dropped) in [
        ("a", 0..1, 2),
        ("a", 1..4, 10),
        ("a", 4..8, 1),
        ("a", 8..13, 0),
        ("b", 0..3, 0),
    ] {
        let reading = Reading {
            dropped,
            ..reading(&[("sda", 10, 1)])
        };
        rig.report_all(host, seconds, &[(Arc::clone(&of), &reading)]);
    }
    let mut stored = rig.archived();
    stored.retain(|name, _| name.contains("dropped"));
    // The ten are spread over three seconds as 4, 3 and 3, and the last of those is the next slot's.
    let expected = (
        "disk.ops.by_disk.latency.per_5s.dropped a".to_owned(),
        vec![(-2, 9.0), (3, 4.0)],
    );
    assert_eq!(stored, [expected].into());
}

#[test]
fn keys_beyond_the_limit_go_to_other_and_series_beyond_theirs_are_reported() {
    let by_disk = instrumentation(Scope::Interval, &["disk"], 1);
    let names = Vec::from_iter((1..=600).map(|it| it.to_string()));
    let cells = Vec::from_iter(
        names
            .iter()
            .zip(1..)
            .map(|(name, amount)| (name.as_str(), 0, amount)),
    );
    let roomy = rig(Limits::default());
    roomy.report(&by_disk, "a", 0..1, &cells);
    let stored = roomy.archived();
    assert_eq!(
        (
            stored.len(),
            stored[&format!("disk.ops.by_disk {OTHER} a")][0].1
        ),
        (513, 88.0 * 89.0 / 2.0)
    );
    assert_eq!(roomy.bridge.trouble(&by_disk.id), None);

    let cramped = rig(Limits {
        series: 4,
        ..Limits::default()
    });
    cramped.report(&by_disk, "a", 0..1, &cells[..5]);
    assert_eq!(
        (cramped.archived().len(), cramped.bridge.lost_values()),
        (2, 3)
    );
    assert!(
        cramped
            .bridge
            .trouble(&by_disk.id)
            .unwrap()
            .contains("history.series")
    );
}

#[test]
fn a_customer_gets_its_own_series_under_names_that_do_not_tell_the_hosts() {
    let (rig, acme) = (rig(Limits::default()), Customer::new("acme").unwrap());
    let mut own = instrumentation(Scope::Interval, &[], 1);
    own.id.customer = Some(acme.clone());
    rig.report(&own, "secret", 0..1, &[("", 0, 3)]);
    rig.report(&own, "secret", 1..2, &[]);
    rig.report(&own, "idle", 0..1, &[]);
    let stored = Vec::from_iter(rig.stored(Some(&acme), Origin::Instrumentation));
    assert!(
        matches!(&stored[..], [(name, points)] if name.starts_with("disk.ops host-") && points == &[(0, 3.0), (1, 0.0)]),
        "{stored:?}"
    );
    assert!(rig.archived().is_empty());
}

#[test]
fn the_recorder_sums_up_each_hour_across_rounds() {
    let rig = rig(Limits::default());
    rig.bridge
        .set_recording(Recording([("a".into(), "r:1:i".into())].into()));
    let standing = Recording::NEEDS.map(|need| {
        let mut it = instrumentation(Scope::Point, &[], 1);
        (it.name, it.settings) = (
            Some(need.0.into()),
            Settings::new(&Overrides::default()).unwrap(),
        );
        Arc::new(it)
    });
    for (host, second, cpu) in [("A", 0, 100), ("a", 1, 300), ("b", 2, 400), ("a", 3598, 40)] {
        let readings = [
            ("", cpu),
            ("", 4),
            ("", 250),
            ("", 1000),
            ("/", 30),
            ("/", 40),
        ]
        .map(|it| reading(&[(it.0, 0, it.1)]));
        rig.report_all(
            host,
            second..second + 1,
            &Vec::from_iter(standing.iter().cloned().zip(&readings)),
        );
        rig.bridge.flush();
    }
    let (stored, next) = (rig.stored(None, Origin::CloudHealth), HOUR / SECOND - 2);
    assert_eq!(stored["cpu:used:percent r:1:i"], [(-2, 50.0), (next, 10.0)]);
    assert_eq!(
        stored["memory:used:percent r:1:i"],
        [(-2, 75.0), (next, 75.0)]
    );
    assert_eq!(stored["fs:used:percent r:1:i:/"][0], (-2, 75.0));
    assert_eq!(stored.len(), 7);
}
