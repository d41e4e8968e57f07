use super::*;
use crate::wire::{encode_report, encode_status};
use calor_model::{Id, Reading, Tally};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const NOW: u64 = 10_000;

fn report(end: u64) -> Report {
    let mut tally = Tally::default();
    (0..30).for_each(|key| tally.add(&key.to_string(), 3, end));
    let readings = vec![Reading {
        id: Id::global(1),
        value: tally.finish(),
        events: 1,
        dropped: 0,
        partial: false,
    }];
    Report {
        end,
        seconds: 1,
        punctual: true,
        readings,
    }
}

/// Sends a message whole, at a second of the stream.
fn send(
    hosts: &mut Hosts,
    name: &str,
    (session, sequence): (u64, u64),
    message: &[u8],
    second: u64,
) -> Heard {
    let piece = Piece::split(session, sequence, message, usize::MAX)
        .next()
        .unwrap();
    hosts.hear(
        name,
        &Piece {
            sent_ms: second * 1000 + 250,
            ..piece
        }
        .encode(),
        second * 1000,
    )
}

fn described(hosts: &mut Hosts, second: u64) -> Vec<Host> {
    hosts.review(second * 1000);
    hosts
        .all()
        .map(|(member, standing)| member.describe(standing))
        .collect()
}

#[test]
fn a_restart_is_no_duplicate_but_two_agents_in_turn_are() {
    let mut hosts = Hosts::default();
    let mut turn = |name, session, second| {
        let Heard::Report(heard) = send(
            &mut hosts,
            name,
            (session, second),
            &encode_report(&report(second)),
            second,
        ) else {
            panic!()
        };
        (
            heard.readings[0].partial,
            described(&mut hosts, second)[0].duplicate,
        )
    };
    assert_eq!(
        [turn("db", 1, NOW), turn("db", 2, NOW + 1)],
        [(false, false); 2]
    );
    assert_eq!(
        [turn("DB", 1, NOW + 2), turn("db", 2, NOW + 3)],
        [(true, true); 2]
    );
    assert_eq!(turn("db", 2, NOW + 14), (false, false));
}

#[test]
fn a_silent_host_is_missed_until_its_lease_is_over() {
    let mut hosts = Hosts::default();
    send(
        &mut hosts,
        "db",
        (1, 1),
        &encode_status(&Status {
            lease_seconds: 600,
            ..Status::default()
        }),
        NOW,
    );
    let mut at = |second| {
        described(&mut hosts, NOW + second)
            .first()
            .map(|it| (it.live, it.clock_skew_ms))
    };
    assert_eq!(
        [at(5), at(6), at(600), at(601)],
        [
            Some((true, 250)),
            Some((false, 250)),
            Some((false, 250)),
            None
        ]
    );
}

#[test]
fn a_report_from_a_clock_that_is_far_off_is_refused() {
    let mut hosts = Hosts::default();
    let mut sequence = 0..;
    let mut is_taken = |end| {
        matches!(
            send(
                &mut hosts,
                "db",
                (1, 1 + sequence.next().unwrap()),
                &encode_report(&report(end)),
                NOW
            ),
            Heard::Report(_)
        )
    };
    assert_eq!(
        [NOW - 901, NOW - 900, NOW + 10, NOW + 11, u64::MAX].map(&mut is_taken),
        [false, true, true, false, false]
    );
}

#[test]
fn what_is_malformed_makes_no_host() {
    let mut hosts = Hosts::default();
    assert_eq!(hosts.hear("db", b"{}", 0), Heard::Malformed);
    assert_eq!(
        send(&mut hosts, "db", (1, 1), &[0, 5], NOW),
        Heard::Malformed
    );
    assert_eq!(
        send(&mut hosts, "<b>", (1, 1), &encode_report(&report(NOW)), NOW),
        Heard::Malformed
    );
    assert!(described(&mut hosts, NOW).is_empty());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    /// Each attempt has its own payload limit, and all but the last break off somewhere.
    #[test]
    fn each_message_is_heard_once_however_it_is_cut_and_repeated(
        messages in prop::collection::vec(prop::collection::vec((65..400usize, 0..40usize), 1..4), 1..6),
    ) {
        let (mut hosts, mut heard) = (Hosts::default(), Vec::new());
        for (attempts, sequence) in messages.iter().zip(1..) {
            let bytes = encode_report(&report(NOW + sequence));
            for (index, &(limit, sent)) in attempts.iter().enumerate() {
                let sent = if index + 1 == attempts.len() { usize::MAX } else { sent };
                for piece in Piece::split(1, sequence, &bytes, limit).take(sent).map(Piece::encode) {
                    prop_assert!(piece.len() <= limit);
                    match hosts.hear("db", &piece, NOW * 1000) {
                        Heard::Report(report) => heard.push(report),
                        other => prop_assert_ne!(other, Heard::Malformed),
                    }
                }
            }
        }
        prop_assert_eq!(heard, Vec::from_iter((1..=messages.len() as u64).map(|it| report(NOW + it))));
        prop_assert_eq!(hosts.unfinished_bytes, 0);
    }
}
