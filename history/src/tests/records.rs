//! The catalogue: revisions, tenants, and changes that are undone.

use super::*;
use calor_model::Customer;

#[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
struct Letter(char);

impl Record for Letter {
    const KIND: &str = "letter";
}

#[test]
fn a_revision_cuts_back_splits_and_drops_those_of_its_time() {
    let store = Store::new(Limits::default());
    let mut model = ['.'; 12];
    for (since, until, letter) in [
        (2, None, 'a'),
        (6, None, 'b'),
        (3, Some(4), 'c'),
        (5, Some(8), 'd'),
        (0, Some(1), 'e'),
        (3, Some(9), 'f'),
        (2, None, 'g'),
    ] {
        store
            .change(None, |it| it.revise("id", since, until, &Letter(letter)))
            .unwrap();
        model[since as usize..until.unwrap_or(12) as usize].fill(letter);
        let mut found = ['.'; 12];
        let paint = |it: Revision<Letter>| {
            let span = &mut found[it.since as usize..it.until.unwrap_or(12) as usize];
            assert!(!span.is_empty() && span.iter().all(|&it| it == '.'));
            span.fill(it.record.0);
            Ok::<_, Error>(())
        };
        store
            .read(None, |view| view.each_revision("id", paint))
            .unwrap();
        assert_eq!(found, model);
        assert_eq!(
            store
                .read(None, |view| view.current::<Letter>("id"))
                .unwrap()
                .unwrap()
                .record,
            Letter(model[11])
        );
    }
    assert_eq!(store.number("SELECT revisions FROM tenants"), 2);
}

#[test]
fn a_tenant_finds_and_deletes_only_its_own() {
    let (store, acme) = (
        Store::new(Limits::default()),
        Customer::new("acme").unwrap(),
    );
    store.write("a", ramp(SECOND, 1)).unwrap();
    store
        .change(None, |it| it.replace("id", &Letter('a')))
        .unwrap();
    let series = store.with("a", |_, series| Ok(series)).unwrap();
    let check = |change: &mut Change<'_>| {
        assert!(
            change.series_numbered(series.number())?.is_none()
                && change.names(Origin::Librato, "")?.is_empty()
        );
        assert!(change.all::<Letter>()?.is_empty() && !change.forget::<Letter>("id")?);
        assert_ne!(change.series(Origin::Librato, "a", [], None)?, series);
        change.delete_series(series)
    };
    store.change(Some(&acme), check).unwrap();
    assert_eq!(store.points("a").unwrap().len(), 1);
}

#[test]
fn an_attempt_that_is_refused_leaves_neither_its_series_nor_its_points() {
    let store = Store::new(Limits::default());
    let write = |change: &mut Change<'_>, name, time| {
        let series = change.series(Origin::Librato, name, [], None)?;
        change.put(series, START + name.len() as Time, Datum::Null)?;
        change.put(series, time, Datum::Null)
    };
    let work = |change: &mut Change<'_>| {
        assert!(change.attempt(|it| write(it, "lost", -1))?.is_err());
        change.rehearse(|it| write(it, "dry", START))?;
        change.attempt(|it| write(it, "a", START))?
    };
    store.change(None, work).unwrap();
    assert_eq!(
        store
            .read(None, |view| view.names(Origin::Librato, ""))
            .unwrap(),
        ["a"]
    );
    assert_eq!(
        store.points("a").unwrap(),
        [(START, Datum::Null), (START + 1, Datum::Null)]
    );
}

#[test]
fn a_merge_adds_to_a_point_wherever_it_is() {
    let mut store = Store::new(Limits::default());
    for (round, value) in [1.0, 2.0, 4.0].into_iter().enumerate() {
        let merge = |change: &mut Change<'_>| {
            let series = change.series(Origin::Librato, "a", [], None)?;
            (0..2).try_for_each(|_| change.merge(series, START, &Datum::Plain(value)).map(drop))
        };
        store.change(None, merge).unwrap();
        match round {
            0 => store.settle().unwrap(),
            _ => store.reopen(),
        }
    }
    let [(START, Datum::Summary(summary))] = &store.points("a").unwrap()[..] else {
        panic!("one summary was expected");
    };
    assert_eq!(
        (summary.count, summary.sum, summary.min, summary.last),
        (6, 14.0, 1.0, 4.0)
    );
}

#[test]
fn the_default_policies_are_made_once() {
    let mut store = Store::new(Limits::default());
    store.add_default_policies().unwrap();
    store.edit_policy("high", |_| Ok::<_, Error>(None)).unwrap();
    store.reopen();
    store.add_default_policies().unwrap();
    assert_eq!(
        Vec::from_iter(store.policies().iter().map(|it| it.name.clone())),
        ["low", "medium"]
    );
}

#[test]
fn a_series_that_a_panic_undid_is_not_mistaken_for_the_next() {
    let store = Store::new(Limits::default());
    let panicking = || {
        store.change::<(), Error>(None, |it| {
            panic!("{:?}", it.series(Origin::Librato, "a", [], None))
        })
    };
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(panicking)).is_err());
    store.write("b", ramp(SECOND, 1)).unwrap();
    store.write("a", ramp(SECOND, 2)).unwrap();
    assert_eq!(
        [store.points("a"), store.points("b")].map(|it| it.unwrap().len()),
        [2, 1]
    );
}

#[test]
fn merges_find_their_points_across_chunks_gaps_and_the_head() {
    let store = Store::new(Limits::default());
    store.write("a", ramp(2 * SECOND, 30)).unwrap();
    store.settle().unwrap();
    store.write("a", ramp(2 * SECOND, 35).skip(28)).unwrap();
    let merge = |change: &mut Change<'_>| {
        let series = change.series(Origin::Librato, "a", [], None)?;
        (0..80).rev().try_for_each(|it| {
            change
                .merge(series, START + it * SECOND, &Datum::Plain(100.0))
                .map(drop)
        })
    };
    store.change(None, merge).unwrap();
    let expected = (0..80).map(|it| {
        if it % 2 == 0 && it < 70 {
            (f64::from(it / 2) + 100.0) / 2.0
        } else {
            100.0
        }
    });
    assert!(
        store
            .points("a")
            .unwrap()
            .iter()
            .filter_map(|it| it.1.value())
            .eq(expected)
    );
}
