//! The aggregator with a collector that only agrees, and reports that the tests make up.

use crate::*;
use calor_model::{
    Catalogue, Command, Decomposition, Field, Id, Measure, Metric, Module, OTHER, Outcome,
    Overrides, Query, Reading, Refusal, Report, Scope, Settings, Tally, Type,
};
use std::path::Path;
use std::sync::Arc;

const DAY: u64 = 86_400;

fn query() -> Query {
    let key = Field {
        name: "key".into(),
        label: String::new(),
        kind: Type::String,
        ignores_case: false,
        description: String::new(),
    };
    let metric = Arc::new(Metric {
        module: Module {
            name: "test".into(),
            label: String::new(),
        },
        stat: "events".into(),
        label: String::new(),
        scope: Scope::Interval,
        measure: Measure::Unit("events".into()),
        decimals: 0,
        fields: vec![key],
        description: String::new(),
    });
    let decomposition = Decomposition::new(&metric, &["key"]).unwrap();
    Query::new(metric, Default::default(), decomposition)
}

fn start(keeping: Keeping, refuses: bool) -> Arc<Aggregator> {
    let ((commands, received), (answers, outcomes)) =
        (crossbeam_channel::bounded(1), crossbeam_channel::bounded(1));
    std::thread::spawn(move || {
        received.iter().try_for_each(|command| {
            answers.send(match command {
                Command::Enable(..) if refuses => {
                    Outcome::Refused(Refusal::Failed("no such hook".into()))
                }
                Command::Enable(..) => Outcome::Enabled {
                    applies: true,
                    warnings: Vec::new(),
                },
                _ => Outcome::Disabled,
            })
        })
    });
    let catalogue = Catalogue {
        metrics: vec![query().metric],
        unavailable: Vec::new(),
    };
    Aggregator::start(
        catalogue,
        Link { commands, outcomes },
        crossbeam_channel::never(),
        keeping,
        Policy::default(),
    )
    .unwrap()
}

/// An aggregator that was dropped a moment ago may still hold the directory.
fn on_disk(directory: &Path, budget: u64) -> Keeping {
    loop {
        match Store::open(directory, budget) {
            Err(StoreError::InUse { .. }) => {
                std::thread::sleep(std::time::Duration::from_millis(10))
            }
            store => {
                return Keeping {
                    memory: 1 << 30,
                    store: Some(store.unwrap()),
                    tap: None,
                };
            }
        }
    }
}

fn request(granularity: u64, retention: u64) -> Request {
    let overrides = Overrides {
        archive_policy: None,
        granularity: Some(granularity),
        retention_time: Some(retention),
        persist_data: Some(true),
        idle_max: None,
    };
    Request {
        customer: None,
        query: query(),
        settings: Settings::new(&overrides).unwrap(),
        remarks: Vec::new(),
    }
}

/// Gives the id, and a midnight after the creation.
fn create(aggregator: &Aggregator, granularity: u64, retention: u64) -> (Id, u64) {
    let created = aggregator
        .create(request(granularity, retention))
        .unwrap()
        .instrumentation();
    (
        created.id.clone(),
        (created.crtime / 1000 + 1).next_multiple_of(DAY),
    )
}

/// Reports one event under each of `keys` keys, for `seconds` seconds up to `end`.
fn report(aggregator: &Aggregator, id: &Id, end: u64, seconds: u64, keys: u64) {
    let mut tally = Tally::default();
    (0..keys).for_each(|key| tally.add(&key.to_string(), 0, seconds));
    let readings = vec![Reading {
        id: id.clone(),
        value: tally.finish(),
        events: keys,
        dropped: 0,
        partial: false,
    }];
    aggregator.record(&Report {
        end,
        seconds,
        punctual: seconds == 1,
        readings,
    });
}

fn report_each(aggregator: &Aggregator, id: &Id, seconds: std::ops::Range<u64>, keys: u64) {
    seconds.for_each(|second| report(aggregator, id, second + 1, 1, keys));
}

/// The total and `minreporting`.
fn read(aggregator: &Aggregator, id: &Id, start: u64, duration: u64) -> (u64, u32) {
    let series = aggregator
        .get(id)
        .unwrap()
        .series(Interval { start, duration })
        .unwrap();
    (series.value().total(), series.minreporting())
}

fn rows(directory: &Path) -> u64 {
    let database = rusqlite::Connection::open(directory.join("calor.db")).unwrap();
    database
        .query_row("SELECT count(*) FROM slots", [], |row| row.get(0))
        .unwrap()
}

#[test]
fn a_probe_that_cannot_attach_leaves_no_instrumentation() {
    let aggregator = start(
        Keeping {
            memory: 0,
            store: None,
            tap: None,
        },
        true,
    );
    assert_eq!(
        aggregator
            .create(request(1, 600))
            .err()
            .unwrap()
            .to_string(),
        "no such hook"
    );
    assert!(aggregator.list().is_empty());
}

#[test]
fn a_stored_instrumentation_that_cannot_attach_keeps_its_values_and_says_why() {
    let directory = tempfile::tempdir().unwrap();
    let aggregator = start(on_disk(directory.path(), 1 << 30), false);
    let (id, midnight) = create(&aggregator, 1, 600);
    report_each(&aggregator, &id, midnight..midnight + 5, 1);
    aggregator.save().unwrap();
    drop(aggregator);
    let aggregator = start(on_disk(directory.path(), 1 << 30), true);
    assert_eq!(read(&aggregator, &id, midnight, 5), (5, 1));
    assert_eq!(
        aggregator.list()[0].instrumentation().warnings,
        ["nothing is being measured: no such hook"]
    );
}

#[test]
fn over_budget_the_largest_instrumentation_loses_its_oldest_slots() {
    let aggregator = start(
        Keeping {
            memory: 1 << 30,
            store: None,
            tap: None,
        },
        false,
    );
    let [(small, midnight), (large, _)] = [(); 2].map(|()| create(&aggregator, 1, 600));
    for (id, keys) in [(&small, 1), (&large, 1000)] {
        let mut tally = Tally::default();
        (0..keys).for_each(|key| tally.add(&key.to_string(), 0, 1));
        let reading = Reading {
            id: id.clone(),
            value: tally.finish(),
            events: 0,
            dropped: 0,
            partial: false,
        };
        for end in midnight + 1..=midnight + 10 {
            aggregator.get(id).unwrap().record(
                &Report {
                    end,
                    seconds: 1,
                    punctual: true,
                    readings: Vec::new(),
                },
                Some(&reading),
            );
        }
    }
    let entries = aggregator.list();
    assert_eq!(
        budget::shed(
            &entries,
            entries[0].usage().bytes + entries[1].usage().bytes / 2
        ),
        5
    );
    assert_eq!(
        [
            read(&aggregator, &small, midnight, 10),
            read(&aggregator, &large, midnight, 5),
            read(&aggregator, &large, midnight + 5, 5)
        ],
        [(10, 1), (0, 0), (5000, 1)]
    );
}

#[test]
fn a_day_of_seconds_is_read_from_disk_and_then_expires_there() {
    let directory = tempfile::tempdir().unwrap();
    let aggregator = start(on_disk(directory.path(), 1 << 30), false);
    let (id, midnight) = create(&aggregator, 1, DAY);
    for hour in (midnight..midnight + DAY + 3600).step_by(3600) {
        report_each(&aggregator, &id, hour..hour + 3600, 1);
        aggregator.save().unwrap();
    }
    assert_eq!(aggregator.list()[0].usage().slots, 120);
    assert_eq!(read(&aggregator, &id, midnight + 3600, DAY), (DAY, 1));
    assert_eq!(read(&aggregator, &id, midnight, 3600), (0, 0));
    assert_eq!(rows(directory.path()), DAY + 1);

    aggregator.delete(&id).unwrap();
    while aggregator.tidy() {}
    assert_eq!(rows(directory.path()), 0);
    assert!(aggregator.store_health().unwrap().bytes < 100_000);
}

#[test]
fn months_of_coarse_slots_outlast_a_restart_in_the_middle_of_one() {
    let directory = tempfile::tempdir().unwrap();
    let aggregator = start(on_disk(directory.path(), 1 << 30), false);
    let (id, midnight) = create(&aggregator, 900, 180 * DAY);
    let end = midnight + 180 * DAY;
    (midnight..end)
        .step_by(900)
        .for_each(|start| report(&aggregator, &id, start + 900, 900, 2));
    report(&aggregator, &id, end + 400, 400, 2);
    aggregator.save().unwrap();
    drop(aggregator);

    let aggregator = start(on_disk(directory.path(), 1 << 30), false);
    assert_eq!(
        (
            aggregator.list()[0].usage().slots,
            read(&aggregator, &id, midnight, 180 * DAY)
        ),
        (0, (2 * 180 * DAY, 1))
    );
    report(&aggregator, &id, end + 900, 470, 2);
    assert_eq!(read(&aggregator, &id, end, 900), (2 * 870, 0));
}

#[test]
fn over_the_disk_budget_the_oldest_slots_go_and_are_counted() {
    let (directory, budget) = (tempfile::tempdir().unwrap(), 300_000);
    let aggregator = start(on_disk(directory.path(), budget), false);
    let (id, midnight) = create(&aggregator, 1, DAY);
    report_each(&aggregator, &id, midnight..midnight + 3000, 100);
    aggregator.save().unwrap();
    while aggregator.tidy() {}
    aggregator.flush().unwrap();
    let (shed, kept) = (
        aggregator.store_health().unwrap().shed_slots,
        rows(directory.path()),
    );
    assert!(shed + kept == 3000 && kept > 200, "{shed} {kept}");
    assert_eq!(
        (
            read(&aggregator, &id, midnight, shed),
            read(&aggregator, &id, midnight + shed, kept)
        ),
        ((0, 0), (100 * kept, 1))
    );
    assert!(
        std::fs::metadata(directory.path().join("calor.db"))
            .unwrap()
            .len()
            <= budget + (1 << 20)
    );
}

#[test]
fn a_clock_that_is_wrong_by_years_for_a_while_costs_no_more_than_that_while() {
    for wrong in [1000, 4_000_000_000] {
        let directory = tempfile::tempdir().unwrap();
        let aggregator = start(on_disk(directory.path(), 1 << 30), false);
        let (id, midnight) = create(&aggregator, 1, 1000);
        for seconds in [
            midnight..midnight + 900,
            wrong..wrong + 10,
            midnight + 910..midnight + 920,
        ] {
            report_each(&aggregator, &id, seconds, 1);
            aggregator.save().unwrap();
        }
        assert_eq!(
            (
                read(&aggregator, &id, midnight, 900),
                read(&aggregator, &id, midnight + 910, 10)
            ),
            ((900, 1), (10, 1)),
            "{wrong}"
        );
    }
}

#[test]
fn a_second_that_comes_again_replaces_the_saved_one() {
    let directory = tempfile::tempdir().unwrap();
    let aggregator = start(on_disk(directory.path(), 1 << 30), false);
    let (id, midnight) = create(&aggregator, 1, DAY);
    for keys in [1, 2] {
        report_each(&aggregator, &id, midnight..midnight + 3600, keys);
        aggregator.save().unwrap();
    }
    assert_eq!(read(&aggregator, &id, midnight, 3600), (7200, 1));
}

#[test]
fn switching_persistence_off_and_on_keeps_what_is_retained() {
    let directory = tempfile::tempdir().unwrap();
    let aggregator = start(on_disk(directory.path(), 1 << 30), false);
    let (id, midnight) = create(&aggregator, 1, 600);
    report_each(&aggregator, &id, midnight..midnight + 600, 1);
    aggregator.save().unwrap();
    for (persist, saved) in [(false, 0), (true, 600)] {
        aggregator
            .modify(
                &id,
                Overrides {
                    persist_data: Some(persist),
                    ..Overrides::default()
                },
            )
            .unwrap();
        aggregator.save().unwrap();
        while aggregator.tidy() {}
        assert_eq!(
            (
                read(&aggregator, &id, midnight, 600),
                rows(directory.path())
            ),
            ((600, 1), saved)
        );
    }
}

#[test]
fn a_slot_that_fails_its_checksum_is_a_gap_and_not_a_wrong_number() {
    let directory = tempfile::tempdir().unwrap();
    let aggregator = start(on_disk(directory.path(), 1 << 30), false);
    let (id, midnight) = create(&aggregator, 1, 600);
    report_each(&aggregator, &id, midnight..midnight + 600, 1);
    aggregator.save().unwrap();
    let database = rusqlite::Connection::open(directory.path().join("calor.db")).unwrap();
    database
        .execute(
            "UPDATE slots SET value = x'0130020063' WHERE start = ?1",
            [midnight],
        )
        .unwrap();
    assert_eq!(
        (
            read(&aggregator, &id, midnight, 10),
            aggregator.store_health().unwrap().bad_reads
        ),
        ((9, 0), 1)
    );
}

#[test]
fn totals_keep_their_first_keys_until_those_go_quiet() {
    let mut totals = Totals::new(&query());
    let mut add = |keys: std::ops::Range<u64>, second| {
        let mut tally = Tally::default();
        keys.for_each(|key| tally.add(&key.to_string(), 0, 1));
        totals.add(&tally.finish(), second);
        ["0", "1", "5000", OTHER].map(|key| totals.by_key.get(key).map(|it| it.amounts[0]))
    };
    assert_eq!(add(0..1000, 1), [Some(1), Some(1), None, None]);
    assert_eq!(add(5000..5003, 2), [Some(1), Some(1), None, Some(3)]);
    assert_eq!(add(0..1, 500), [Some(2), Some(1), None, Some(3)]);
    assert_eq!(add(5000..5001, 700), [Some(2), None, Some(1), Some(3)]);
}
