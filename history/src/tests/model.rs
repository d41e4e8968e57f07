//! The store beside a model that keeps every point in a map and works everything out on demand.

use super::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use std::collections::BTreeMap;

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(8),
        failure_persistence: None,
        ..Config::default()
    }
}

#[derive(Clone, Debug)]
enum Step {
    /// Seconds from the latest write's, and values.
    Write(usize, Vec<(i64, Datum)>),
    /// A write that its author gives up.
    Abandon(usize),
    Delete(usize),
    Flush,
    Crash,
    /// The chunks are written, and the journal is not yet cut.
    CrashInFlush,
}

fn real() -> impl Strategy<Value = f64> {
    prop_oneof![
        (-50i32..50).prop_map(f64::from),
        (0i32..100_000).prop_map(|it| f64::from(it) / 100.0),
        -1e6..1e6,
    ]
}

fn any_datum() -> impl Strategy<Value = Datum> {
    let spread = prop_oneof![
        Just(Spread::Unknown),
        (0.0..9.0).prop_map(Spread::M2),
        (0.0..9.0).prop_map(|it| Spread::Deviation(it, 2))
    ];
    let summary = (2..9u64, real(), real(), spread).prop_map(|(count, sum, max, spread)| {
        Datum::from(Summary {
            max,
            spread,
            ..Summary::of(count, sum)
        })
    });
    let odd = prop::sample::select(
        &[
            -0.0,
            1e145,
            f64::MIN_POSITIVE,
            9_007_199_254_740_993.0,
            -1e18,
        ][..],
    );
    prop_oneof![8 => real().prop_map(Datum::Plain), 1 => odd.prop_map(Datum::Plain), 1 => Just(Datum::Null), 1 => summary]
}

fn steps(datum: impl Strategy<Value = Datum> + 'static) -> impl Strategy<Value = Vec<Step>> {
    let offset = prop_oneof![
        -5..5i64,
        -9000..9000i64,
        (-9..30i64).prop_map(|it| it * 600)
    ];
    let write = (0..2usize, prop::collection::vec((offset, datum), 1..30))
        .prop_map(|it| Step::Write(it.0, it.1));
    let step = prop_oneof![
        12 => write,
        6 => Just(Step::Flush),
        2 => Just(Step::Crash),
        2 => Just(Step::CrashInFlush),
        1 => (0..2usize).prop_map(Step::Abandon),
        1 => (0..2usize).prop_map(Step::Delete),
    ];
    prop::collection::vec(step, 1..30)
}

type Model = BTreeMap<Time, Datum>;

/// `horizon` gives the earliest time that a series accepts, from its newest.
fn play(
    mut store: Store,
    names: [&str; 2],
    steps: Vec<Step>,
    horizon: impl Fn(Time) -> Time,
    check: impl Fn(&Store, &str, &Model),
) -> Store {
    let (mut models, mut clock) = ([Model::new(), Model::new()], START);
    for step in steps {
        match step {
            Step::Write(which, points) => {
                let points =
                    Vec::from_iter(points.into_iter().map(|it| (clock + it.0 * SECOND, it.1)));
                clock = points[0].0;
                let earliest = models[which].keys().last().map_or(0, |&it| horizon(it));
                let accepted = Vec::from_iter(points.iter().filter(|it| it.0 >= earliest).cloned());
                assert_eq!(store.write(names[which], points), Ok(accepted.len()));
                models[which].extend(accepted);
            }
            Step::Abandon(which) => {
                let points = [(clock + DAY, Datum::Plain(1.0)), (-1, Datum::Plain(1.0))];
                assert!(store.write(names[which], points).is_err());
            }
            Step::Delete(which) => {
                store
                    .change(None, |it| {
                        it.delete_matching(Origin::Librato, names[which], |_| true)
                    })
                    .unwrap();
                models[which].clear();
            }
            Step::Flush => store.settle().unwrap(),
            Step::Crash => store.reopen(),
            Step::CrashInFlush => {
                store.sql("CREATE TRIGGER cut BEFORE DELETE ON journal BEGIN SELECT raise(ABORT, 'cut'); END");
                assert_eq!(
                    store.settle().is_err(),
                    store.number("SELECT count(*) FROM journal") != 0
                );
                store.sql("DROP TRIGGER cut");
                store.reopen();
            }
        }
        for (name, model) in names.iter().zip(&models).filter(|it| !it.1.is_empty()) {
            check(&store, name, model);
        }
        let overlaps = "SELECT count(*) FROM chunks a JOIN chunks b USING (series, granularity)
            WHERE a.id < b.id AND a.first <= b.last AND b.first <= a.last";
        assert_eq!(store.number(overlaps), 0);
    }
    store
}

fn naive(method: Method, values: &[f64]) -> Option<f64> {
    let (count, sum) = (values.len() as f64, values.iter().sum::<f64>());
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let quantile = |fraction: f64| {
        let rank = fraction * (count - 1.0);
        let weight = |index: usize| (1.0 - (rank - index as f64).abs()).max(0.0);
        sorted
            .iter()
            .enumerate()
            .map(|(index, value)| weight(index) * value)
            .sum()
    };
    let squares: f64 = values.iter().map(|it| (it - sum / count).powi(2)).sum();
    Some(match method {
        Method::Mean => sum / count,
        Method::Sum => sum,
        Method::Count => count,
        Method::Min => sorted[0],
        Method::Max => sorted[sorted.len() - 1],
        Method::First => values[0],
        Method::Last => values[values.len() - 1],
        Method::Std if values.len() == 1 => return None,
        Method::Std => (squares / (count - 1.0)).sqrt(),
        Method::Median => quantile(0.5),
        Method::Percentile(percent) => quantile(f64::from(percent) / 100.0),
    })
}

fn check_archive(
    store: &Store,
    name: &str,
    model: &Model,
    (granularity, points): (Time, Option<u64>),
) {
    let newest = model.keys().last().unwrap() / granularity;
    let mut buckets: BTreeMap<Time, Vec<f64>> = BTreeMap::new();
    for (time, datum) in model
        .iter()
        .filter(|it| points.is_none_or(|kept| newest - it.0 / granularity < kept as i64))
    {
        buckets
            .entry(time - time % granularity)
            .or_default()
            .extend(datum.value());
    }
    for method in store.policy("policy").unwrap().methods.iter().copied() {
        let expected = Vec::from_iter(
            buckets
                .iter()
                .filter_map(|(&start, values)| Some((start, naive(method, values)?))),
        );
        let found = store
            .with(name, |view, series| {
                view.archived(series, granularity, 0..LATEST, method.statistic())
            })
            .unwrap();
        let agree = |(one, other): (&(Time, f64), &(Time, f64))| {
            one.0 == other.0 && (one.1 - other.1).abs() < 1e-6
        };
        assert!(
            found.len() == expected.len() && found.iter().zip(&expected).all(agree),
            "{method}: {found:?} != {expected:?}"
        );
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn every_point_reads_back_as_it_was_last_written(steps in steps(any_datum()), from in -9000..9000i64) {
        play(Store::new(Limits::default()), ["a", "b"], steps, |_| 0, |store, name, model| {
            // As text, since zero equals minus zero.
            assert_eq!(format!("{:?}", store.points(name).unwrap()), format!("{:?}", Vec::from_iter(model)));
            let range = START + from * SECOND..START + from * SECOND + HOUR;
            let found = store.with(name, |view, series| view.points(series, &range)).unwrap();
            assert!(found.iter().map(|it| &it.time).eq(model.range(range).map(|it| it.0)));
            let extent = model.keys().next().copied().zip(model.keys().last().copied());
            assert_eq!(store.with(name, |view, series| view.extent(series)), Ok(extent));
        });
    }

    #[test]
    fn every_archive_has_the_statistics_of_the_points_whenever_they_were_sealed(
        steps in steps(real().prop_map(Datum::Plain)),
        back_window in 0..3u64,
        archives in prop::sample::select(vec![
            vec![(SECOND, Some(3600)), (10 * MINUTE, Some(30)), (HOUR, None)],
            vec![(MINUTE, None), (HOUR, Some(4))],
            vec![(40 * MINUTE, Some(9)), (HOUR, None)],
            vec![(5 * MINUTE, Some(40))],
        ]),
    ) {
        let store = Store::new(Limits::default());
        store.set_policy(back_window, &archives);
        let coarsest = archives[archives.len() - 1].0;
        let horizon = |newest: Time| (newest / coarsest - back_window as i64) * coarsest;
        play(store, ["p", "p2"], steps, horizon, |store, name, model| {
            archives.iter().for_each(|&archive| check_archive(store, name, model, archive));
            // Pieced together from whatever is kept, no point counts twice or not at all.
            for grid in [Grid::Whole, Grid::Every(archives[0].0)].into_iter().filter(|_| archives.iter().any(|it| it.1.is_none())) {
                let question = Question::new(0..LATEST, grid, Statistic::Count);
                let buckets = store.with(name, |view, series| view.rollup(&[series], &question)).unwrap();
                assert_eq!(buckets.iter().map(|it| it.summary.count).sum::<u64>(), model.len() as u64);
            }
        });
    }
}

#[test]
fn sealed_time_has_exact_percentiles_or_none_and_gives_its_room_back() {
    let store = Store::new(Limits::default());
    store.set_policy(0, &[(10 * MINUTE, Some(12)), (HOUR, None)]);
    store.write("p", ramp(MINUTE, 24 * 60)).unwrap();
    store.settle().unwrap();
    // Two hours of points, the expired edge of their first chunk aside, and 22 rollups.
    assert!(store.number("SELECT sum(points) FROM chunks") <= 120 + 8 + 22);
    let percentile = |grid, percent| {
        let statistic = Statistic::Interpolated(percent);
        let buckets = store.with("p", |view, series| {
            view.rollup(&[series], &Question::new(0..LATEST, grid, statistic))
        });
        Bucket::column(&buckets.unwrap(), statistic).map(|it| it[0].1)
    };
    assert_eq!(percentile(Grid::Every(HOUR), 95.0), Ok(59.0 * 0.95));
    assert_eq!(percentile(Grid::Every(HOUR), 90.0), Err(Error::Inexact));
    assert_eq!(percentile(Grid::Every(DAY), 95.0), Err(Error::Inexact));
    let fine = Question::new(0..LATEST, Grid::Every(MINUTE), Statistic::Mean);
    let buckets = store
        .with("p", |view, series| view.rollup(&[series], &fine))
        .unwrap();
    assert_eq!(
        (buckets[0].overhang, buckets[buckets.len() - 1].overhang),
        (HOUR, 0)
    );

    assert_eq!(
        percentile(Grid::Every(20 * MINUTE), 95.0),
        Err(Error::Inexact)
    );

    let inside = Question::new(
        START + MINUTE..START + 2 * MINUTE,
        Grid::Every(MINUTE),
        Statistic::Mean,
    );
    assert_eq!(
        store
            .with("p", |view, series| view.rollup(&[series], &inside))
            .unwrap()[0]
            .overhang,
        HOUR
    );

    // A longer timespan does not bring back what has expired, nor hide what stands in for it.
    store.set_policy(0, &[(10 * MINUTE, None), (HOUR, None)]);
    let buckets = store
        .with("p", |view, series| view.rollup(&[series], &fine))
        .unwrap();
    assert_eq!(
        buckets.iter().map(|it| it.summary.count).sum::<u64>(),
        24 * 60
    );

    // A wider back window does not open what is sealed.
    store.set_policy(100, &[(10 * MINUTE, Some(12)), (HOUR, None)]);
    assert_eq!(
        store.write(
            "p",
            [21, 22].map(|hour| (START + hour * HOUR, Datum::Plain(0.0)))
        ),
        Ok(1)
    );
}

#[test]
fn a_point_in_the_future_neither_closes_the_back_window_nor_expires_the_rest() {
    let store = Store::new(Limits::default());
    store.set_policy(1, &[(HOUR, Some(48))]);
    let at = |time| [(time, Datum::Plain(1.0))];
    for time in [now() - 5 * HOUR, now() + 3650 * DAY, now()] {
        assert_eq!(store.write("p", at(time)), Ok(1));
        store.settle().unwrap();
    }
    assert_eq!(store.write("p", at(now() - 3 * HOUR)), Ok(0));
    assert_eq!(
        (store.points("p").unwrap().len(), store.health().late_points),
        (3, 1)
    );
}

#[test]
fn a_series_without_a_policy_keeps_its_retention_from_its_newest_point() {
    let store = Store::new(Limits {
        retention: Some(DAY),
        ..Limits::default()
    });
    store.write("a", ramp(HOUR, 100)).unwrap();
    let expected = Vec::from_iter(ramp(HOUR, 100).skip(75));
    assert_eq!(store.points("a").unwrap(), expected);
    store.settle().unwrap();
    assert_eq!(store.points("a").unwrap(), expected);
    assert_eq!(store.number("SELECT sum(points) FROM chunks"), 28);
}
