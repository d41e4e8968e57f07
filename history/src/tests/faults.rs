//! Limits, damage, and readers beside a flush.

use super::*;
use calor_model::Customer;

#[track_caller]
fn refusal<T: std::fmt::Debug>(result: Result<T, Error>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn each_limit_refuses_by_name_and_leaves_nothing_behind() {
    let store = Store::new(Limits {
        series: 4,
        customer_series: 1,
        future: Some(HOUR),
        ..Limits::default()
    });
    let acme = Customer::new("acme").unwrap();
    let add = |customer, origin, name: &str| {
        store.change(customer, |it| it.series(origin, name, [], None))
    };
    refusal(
        store.write("a", ramp(SECOND, MAX_BATCH_POINTS as i64 + 1)),
        "100000 points",
    );
    refusal(
        store.write("a", [(now() + DAY, Datum::Null)]),
        "history.future_limit",
    );
    refusal(
        store.write("a", [(START, Datum::Plain(-1.7e308))]),
        "beyond ±1e145",
    );
    refusal(add(None, Origin::Tsds, &"n".repeat(5000)), "4096 bytes");
    assert_eq!(store.health().series, 0);

    add(Some(&acme), Origin::Instrumentation, "1").unwrap();
    refusal(
        add(Some(&acme), Origin::Tsds, "2"),
        "history.customer_series",
    );
    add(None, Origin::Instrumentation, "1").unwrap();
    refusal(
        add(None, Origin::Instrumentation, "2"),
        "half of history.series",
    );
    let doomed = add(None, Origin::Tsds, "3").unwrap();
    add(None, Origin::Tsds, "4").unwrap();
    refusal(add(None, Origin::Tsds, "5"), "history.series");
    store.change(None, |it| it.delete_series(doomed)).unwrap();
    assert!(add(None, Origin::Tsds, "5").unwrap().number() > doomed.number());
}

#[test]
fn a_query_that_is_too_large_is_refused_before_any_chunk_is_read() {
    let store = Store::new(Limits::default());
    store.write("a", ramp(SECOND, 8)).unwrap();
    store.settle().unwrap();
    let ask = |statistic| {
        store.with("a", |view, it| {
            view.rollup(&[it], &Question::new(0..LATEST, Grid::Whole, statistic))
        })
    };
    store.sql("UPDATE chunks SET points = 9000000, bytes = x''");
    refusal(ask(Statistic::NearestRank(95.0)), "8000000 points");
    store.sql("UPDATE chunks SET points = 200000000");
    refusal(ask(Statistic::Mean), "100000000 points");
    assert_eq!(store.health().bad_chunks, 0);
}

#[test]
fn memory_stays_within_its_budget_and_a_head_that_cannot_be_flushed_refuses_points() {
    let store = Store::new(Limits {
        memory: 2000,
        ..Limits::default()
    });
    for point in ramp(SECOND, 300) {
        store.write("a", [point]).unwrap();
        assert!(store.health().head_bytes < 3000);
    }
    store.sql(
        "CREATE TRIGGER full BEFORE INSERT ON chunks BEGIN SELECT raise(ABORT, 'no room'); END",
    );
    let accepted = 300
        + ramp(SECOND, 600)
            .skip(300)
            .take_while(|point| store.write("a", [point.clone()]).is_ok())
            .count();
    assert!(accepted < 400);
    assert!(store.health().trouble.unwrap().contains("no room"));
    assert_eq!(
        store.points("a").unwrap(),
        Vec::from_iter(ramp(SECOND, accepted as i64))
    );

    store.sql("DROP TRIGGER full");
    store.write("a", ramp(SECOND, 600).skip(accepted)).unwrap();
    assert_eq!(store.health().trouble, None);
    assert_eq!(
        store.points("a").unwrap(),
        Vec::from_iter(ramp(SECOND, 600))
    );
}

#[test]
fn at_the_budget_of_disk_points_are_refused_until_series_are_deleted() {
    let mut store = Store::new(Limits::default());
    store.limits.disk = store.health().bytes + 1;
    store.reopen();
    store.write("a", ramp(SECOND, 5000)).unwrap();
    refusal(store.write("b", ramp(SECOND, 1)), "history.disk");
    let rule = Rule {
        pattern: "*".into(),
        policy: "any".into(),
    };
    refusal(
        store.change(None, |it| it.replace("rule", &rule)),
        "history.disk",
    );
    store
        .change(None, |it| {
            it.delete_matching(Origin::Librato, "a", |_| true)
        })
        .unwrap();
    store.settle().unwrap();
    assert_eq!(store.write("b", ramp(SECOND, 1)), Ok(1));
}

#[test]
fn customers_leave_the_last_tenth_of_the_disk_to_the_operator() {
    let (mut store, acme) = (
        Store::new(Limits::default()),
        Customer::new("acme").unwrap(),
    );
    let write = |store: &Store, customer| {
        store.change(customer, |change| {
            let series = change.series(Origin::Librato, "a", [], None)?;
            change.put(series, START, Datum::Plain(1.0))
        })
    };
    assert_eq!(write(&store, Some(&acme)), Ok(true));
    store.limits.disk = store.health().bytes * 11 / 10;
    store.reopen();
    refusal(write(&store, Some(&acme)), "that customers may fill");
    assert_eq!(write(&store, None), Ok(true));
}

#[test]
fn a_damaged_chunk_fails_the_reads_that_need_it_and_stops_no_write() {
    let store = Store::new(Limits::default());
    store.write("a", ramp(SECOND, 12)).unwrap();
    store.settle().unwrap();
    store.sql("UPDATE chunks SET bytes = CAST(substr(bytes, 2) || x'00' AS BLOB) WHERE points = 4");
    refusal(
        store.points("a"),
        "from 1420070408 to 1420070411 fail their checksum",
    );
    assert_eq!(
        store
            .with("a", |view, it| view.points(it, &(0..START + 8 * SECOND)))
            .unwrap()
            .len(),
        8
    );
    store.write("a", ramp(SECOND, 14).skip(12)).unwrap();
    store.settle().unwrap();
    refusal(store.points("a"), "checksum");

    store.write("a", ramp(SECOND, 12).skip(8)).unwrap();
    store.settle().unwrap();
    assert_eq!(store.points("a").unwrap(), Vec::from_iter(ramp(SECOND, 14)));
}

#[test]
fn a_damaged_journal_is_not_opened() {
    let mut store = Store::new(Limits::default());
    store.write("a", ramp(SECOND, 3)).unwrap();
    store.sql("UPDATE journal SET batch = CAST(x'04' || substr(batch, 2) AS BLOB)");
    store.history = None;
    let message = History::load(store.directory.path(), Limits::default())
        .err()
        .unwrap()
        .to_string();
    assert!(
        message.contains("history.db is damaged (row 1 of the journal"),
        "{message}"
    );
}

#[test]
fn a_reader_beside_writes_flushes_and_seals_always_has_all_that_was_acknowledged() {
    use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
    let (store, written) = (Store::new(Limits::default()), AtomicU64::new(1));
    store.set_policy(0, &[(HOUR, None)]);
    store.write("p", ramp(10 * MINUTE, 1)).unwrap();
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for point in ramp(10 * MINUTE, 1000).skip(1) {
                assert_eq!(store.write("p", [point]), Ok(1));
                written.fetch_add(1, SeqCst);
            }
        });
        scope.spawn(|| {
            while (1..1000).contains(&written.load(SeqCst)) {
                store.flush_if(|heads| heads.bytes() > 300).unwrap();
                std::thread::yield_now();
            }
        });
        let reader = scope.spawn(|| {
            while let before @ 1..1000 = written.load(SeqCst) {
                let question = Question::new(0..LATEST, Grid::Whole, Statistic::Count);
                let all = store
                    .with("p", |view, it| view.rollup(&[it], &question))
                    .unwrap()
                    .remove(0)
                    .summary;
                assert!(all.count >= before, "{} of {before}", all.count);
                assert_eq!(all.sum, (all.count * (all.count - 1) / 2) as f64);
            }
        });
        let outcome = writer.join();
        written.store(0, SeqCst);
        outcome.and(reader.join()).unwrap();
    });
    assert!(store.number("SELECT sealed FROM series") > START);
}
