//! The language of `--where`, against predicates written as the API documents them.

use super::{join, parse, show};
use crate::api::example_metric;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

fn read(typed: &str) -> Value {
    parse(typed, &example_metric()).expect(typed)
}

#[test]
fn every_way_to_type_a_predicate_gives_the_same_json() {
    let meant = json!({"and": [{"eq": ["execname", "postgres"]}, {"gt": ["latency", 1_000_000]}]});
    for typed in [
        r#"execname == "postgres" and latency > 1ms"#,
        "execname=postgres&&latency>1000us",
        "ExecName = 'postgres' AND Latency > 1 MS",
        "execname == “postgres” and latency > 1000µs",
        "execname is ‘postgres’ & latency gt '1ms'",
        "(execname\u{a0}== postgres)\n\tand not latency ≤ 1e6",
        "!(execname <> postgres || latency <= 0.001s)",
        "“execname in (postgres) and latency > 1ms”",
        r#"{"and": [{"eq": ["execname", "postgres"]}, {"gt": ["latency", 1000000]}]}"#,
    ] {
        assert_eq!(read(typed), meant, "{typed}");
    }
}

#[test]
fn and_binds_tighter_than_or_and_lists_expand() {
    let pid = |name: &str, pid: &str| json!({ name: ["pid", pid] });
    assert_eq!(
        read("pid = 1 or pid = 2 and size >= 4k"),
        json!({"or": [pid("eq", "1"), {"and": [pid("eq", "2"), {"ge": ["size", 4096]}]}]})
    );
    assert_eq!(
        read("pid in (1,2)"),
        json!({"or": [pid("eq", "1"), pid("eq", "2")]})
    );
    assert_eq!(
        read("pid not in (1, 2)"),
        json!({"and": [pid("ne", "1"), pid("ne", "2")]})
    );
    assert_eq!(read(" "), json!({}));
}

#[test]
fn names_keep_their_case_their_signs_and_the_servers_escapes() {
    for (typed, meant) in [
        ("kworker/0:1-events", "kworker/0:1-events"),
        ("'Web Content'", "Web Content"),
        (r#""a\"b\x1b\\""#, r#"a"b\x1b\\"#),
        ("'and'", "and"),
    ] {
        assert_eq!(read(&format!("execname = {typed}"))["eq"][1], meant);
    }
}

#[test]
fn a_mistake_is_marked_and_advised_on() {
    for (typed, marked, advice) in [
        (
            "pid = 1 and latncy > 1ms",
            "latncy",
            "did you mean latency?",
        ),
        ("latency > 4KiB", "KiB", "ns, us, ms"),
        ("latency > 1 milisecond", "milisecond", "millisecond?"),
        ("pid > 5", ">", "use ==, !="),
        ("pid = 1 size > 5", "size", "join"),
        ("size > 5 pid = 1", "pid", "join"),
        ("size > 1,000", ",", "no comma"),
        ("execname = 'sh", "'sh", "end it with '"),
        ("execname = ng*", "ng*", "list names"),
        ("execname =~ sh", "=~", "== or !="),
        ("execname = (none)", "(", "quote"),
        ("(pid = 1", "(", "add a )"),
        ("pid = 1)", ")", "remove"),
        ("1ms < latency", "1ms", "begins with"),
        ("latency >", "", "single quotes"),
        ("“pdi = 1”", "pdi", "pid?"),
        (&"(".repeat(9999), "(", "the limit is 32"),
    ] {
        let mistake = parse(typed, &example_metric()).unwrap_err();
        assert_eq!(&typed[mistake.place.clone()], marked, "{typed}");
        assert!(mistake.advice.contains(advice), "{typed}: {mistake:?}");
    }
}

fn predicates() -> impl Strategy<Value = Value> {
    let names = prop::collection::vec(select(&["a", " ", "\"", "'", "”", r"\\", "("][..]), 0..5);
    let amounts = (
        0..5000u64,
        select(&[1u64, 1000, 1024, 1_000_000, 1 << 30][..]),
    );
    let numeric = select(&["latency", "size", "subsecond", "busy"][..]);
    let leaf = prop_oneof![
        (select(&["eq", "ne"][..]), names)
            .prop_map(|(name, text)| json!({ name: ["execname", text.concat()] })),
        (
            select(&["eq", "ne", "lt", "le", "gt", "ge"][..]),
            numeric,
            amounts
        )
            .prop_map(|(name, field, (a, b))| json!({ name: [field, a * b] })),
    ];
    leaf.prop_recursive(3, 12, 3, |inner| {
        (
            select(&["and", "or"][..]),
            prop::collection::vec(inner, 2..4),
        )
            .prop_map(|(word, parts)| join(word, parts))
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn what_is_shown_reads_back_the_same_even_if_negated_twice(predicate in predicates()) {
        let metric = example_metric();
        let shown = show(&predicate, &metric);
        prop_assert_eq!(&read(&shown), &predicate);
        let opposite = show(&read(&format!("not ({shown})")), &metric);
        prop_assert_eq!(&read(&format!("not ({opposite})")), &predicate);
    }

    #[test]
    fn any_mistake_lies_within_what_was_typed(pieces in prop::collection::vec(select(&[
        "pid", "latency", " ", " ", "=", ">", "≥", "(", ")", "“", "'", "\\", "1", "e", "µs", "not",
        " in ", ",", "&&", "{", "名", "-",
    ][..]), 0..10)) {
        let typed = pieces.concat();
        if let Err(mistake) = parse(&typed, &example_metric()) {
            prop_assert!(typed.get(mistake.place).is_some());
        }
    }
}
