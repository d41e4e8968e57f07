use super::*;
use calor_model::{Id, Reading, Report};

fn report(slots: &mut Slots, end: u64, seconds: u64, amount: u64) {
    let mut tally = Tally::default();
    tally.add("", 0, amount);
    let reading = Reading {
        id: Id::global(1),
        partial: false,
        value: tally.finish(),
        events: amount,
        dropped: 1,
    };
    let report = Report {
        end,
        seconds,
        punctual: seconds == 1,
        readings: Vec::new(),
    };
    slots.record(&report, Some(&reading));
}

/// The total and `minreporting`.
fn read(slots: &Slots, start: u64, duration: u64) -> (u64, u32) {
    let series = slots.series(Interval { start, duration });
    (series.value().total(), series.minreporting())
}

#[test]
fn a_slot_is_stamped_with_the_start_of_its_second() {
    let mut slots = Slots::new(1, Scope::Interval, 100);
    report(&mut slots, 100, 1, 1000);
    report(&mut slots, 101, 1, 7);
    report(&mut slots, 102, 1, 8);
    assert_eq!(
        [99, 100, 101, 102].map(|start| read(&slots, start, 1)),
        [(0, 0), (7, 1), (8, 1), (0, 0)]
    );
    assert_eq!(
        (read(&slots, 100, 2), read(&slots, 99, 3)),
        ((15, 1), (15, 0))
    );
    assert_eq!(
        slots
            .series(Interval {
                start: 100,
                duration: 2
            })
            .dropped(),
        2
    );
}

#[test]
fn a_coarse_slot_is_complete_only_with_every_second() {
    let mut slots = Slots::new(5, Scope::Interval, 103);
    for end in (104..=117).filter(|&end| end != 112) {
        report(&mut slots, end, 1, 1);
    }
    assert_eq!(
        [100, 105, 110, 115].map(|start| read(&slots, start, 5)),
        [(2, 1), (5, 1), (4, 0), (2, 0)]
    );
    assert_eq!(slots.newest_end(117), 115);
}

#[test]
fn a_point_metric_gives_its_first_data_and_never_a_sum() {
    let mut slots = Slots::new(5, Scope::Point, 100);
    for end in 107..=115 {
        report(&mut slots, end, 1, end);
    }
    assert_eq!(
        (read(&slots, 100, 15), read(&slots, 110, 5)),
        ((107, 0), (111, 1))
    );
}

#[test]
fn a_stall_keeps_the_total_and_is_marked_as_not_reported() {
    let mut slots = Slots::new(1, Scope::Interval, 100);
    report(&mut slots, 101, 1, 10);
    report(&mut slots, 106, 5, 50);
    report(&mut slots, 107, 1, 10);
    let seconds: Vec<_> = (100..107).map(|start| read(&slots, start, 1)).collect();
    assert_eq!(
        seconds,
        [
            (10, 1),
            (10, 0),
            (10, 0),
            (10, 0),
            (10, 0),
            (10, 0),
            (10, 1)
        ]
    );
}

#[test]
fn a_stall_inside_one_coarse_slot_costs_nothing() {
    let mut slots = Slots::new(10, Scope::Interval, 100);
    report(&mut slots, 101, 1, 1);
    report(&mut slots, 110, 9, 9);
    assert_eq!(read(&slots, 100, 10), (10, 1));
}

#[test]
fn after_the_clock_steps_back_no_second_is_counted_twice() {
    let mut slots = Slots::new(1, Scope::Interval, 5000);
    (5001..=5010).for_each(|end| report(&mut slots, end, 1, 1));
    report(&mut slots, 5005, 1, 20);
    assert_eq!(
        (
            read(&slots, 5000, 4),
            read(&slots, 5004, 1),
            read(&slots, 5005, 5)
        ),
        ((4, 1), (20, 1), (0, 0))
    );
    report(&mut slots, 1406, 1, 30);
    assert_eq!(
        (read(&slots, 1405, 1), slots.newest_end(1406)),
        ((30, 1), 1406)
    );
}

#[test]
fn retention_keeps_just_that_many_seconds_and_frees_the_rest() {
    let mut slots = Slots::new(1, Scope::Interval, 100);
    (101..=130).for_each(|end| report(&mut slots, end, 1, 1));
    let before = slots.bytes();
    slots.expire(10);
    assert_eq!(
        (read(&slots, 100, 20), read(&slots, 120, 10)),
        ((0, 0), (10, 1))
    );
    assert_eq!(slots.bytes() * 3, before);
}

#[test]
fn when_reports_stop_the_newest_slot_is_a_gap() {
    let mut slots = Slots::new(1, Scope::Interval, 100);
    report(&mut slots, 101, 1, 1);
    assert_eq!(
        [101, 102, 160].map(|now| slots.newest_end(now)),
        [101, 101, 158]
    );
}

#[test]
fn the_newest_coarse_slot_outlasts_a_short_retention() {
    let mut slots = Slots::new(60, Scope::Interval, 0);
    (1..=119).for_each(|end| report(&mut slots, end, 1, 1));
    slots.expire(10);
    assert_eq!(read(&slots, 0, 60), (60, 1));
}

#[test]
fn a_step_back_within_a_coarse_slot_keeps_its_sum_and_marks_it() {
    let mut slots = Slots::new(3600, Scope::Interval, 0);
    report(&mut slots, 3000, 3000, 30);
    report(&mut slots, 2001, 1, 1);
    report(&mut slots, 3600, 1599, 16);
    assert_eq!(read(&slots, 0, 3600), (47, 0));
}

/// What a host of a fleet reports: one event in the second before `end`.
fn report_from(slots: &mut Slots, (host, awaited): (&str, bool), end: u64, partial: bool) {
    let mut tally = Tally::default();
    tally.add("", 0, 1);
    let reading = Reading {
        id: Id::global(1),
        value: tally.finish(),
        events: 1,
        dropped: 0,
        partial,
    };
    slots.record_from(
        host,
        awaited,
        &Report {
            end,
            seconds: 1,
            punctual: true,
            readings: Vec::new(),
        },
        &reading,
    );
}

#[test]
fn only_a_host_that_the_create_waited_for_counts_as_there_from_the_start() {
    for (awaited, first_end, reporting) in [(true, 103, 1), (true, 104, 0), (false, 103, 0)] {
        let mut slots = Slots::new(10, Scope::Interval, 100);
        (first_end..=110)
            .for_each(|end| report_from(&mut slots, ("a", awaited), end, end == first_end));
        assert_eq!(read(&slots, 100, 10), (111 - first_end, reporting));
    }
}

#[test]
fn late_reports_complete_a_closed_slot_which_still_expects_the_hosts_of_its_time() {
    let mut slots = Slots::new(5, Scope::Interval, 100);
    slots.sources = 2;
    (101..=110).for_each(|end| report_from(&mut slots, ("a", true), end, false));
    slots.advance(110);
    assert_eq!(read(&slots, 100, 10), (10, 1));
    slots.sources = 3;
    (101..=110)
        .chain(104..=110)
        .for_each(|end| report_from(&mut slots, ("b", true), end, false));
    let nsources = slots
        .series(Interval {
            start: 100,
            duration: 10,
        })
        .nsources();
    assert_eq!((read(&slots, 100, 10), nsources), ((20, 2), Some(2)));
}

#[test]
fn a_fleet_whose_clock_was_an_hour_ahead_goes_on_when_that_is_corrected() {
    let mut slots = Slots::new(1, Scope::Interval, 100);
    for end in [101, 102, 3703, 3704] {
        report_from(&mut slots, ("a", true), end, false);
        slots.advance(end);
    }
    slots.rewind_all(104);
    report_from(&mut slots, ("a", true), 105, false);
    slots.advance(105);
    slots.expire(600);
    assert_eq!(
        [
            read(&slots, 100, 2),
            read(&slots, 104, 1),
            read(&slots, 3702, 2)
        ],
        [(2, 1), (1, 1), (0, 0)]
    );
}

#[test]
fn a_host_that_is_long_forgotten_is_not_counted_again() {
    let mut slots = Slots::new(1, Scope::Interval, 100);
    for _ in 0..2 {
        report_from(&mut slots, ("gone", true), 101, false);
        slots.advance(10_000);
    }
    assert_eq!(read(&slots, 100, 1), (1, 1));
}
