use super::*;
use crate::declaration::Declaration;
use calor_abi::event::{Event, bit, word};
use calor_abi::filter::{STEPS, run};
use calor_model::{Datum, Decomposition};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use std::sync::{Arc, LazyLock};

const NAMES: &[&str] = &[
    "",
    "postgres",
    "postgres-writer",
    "postgres-wal",
    "Postgres",
];
const CALLS: &[&str] = &["read", "write", "read:32"];

static SYSCALLS: LazyLock<Declaration> = LazyLock::new(|| {
    crate::metrics::all()
        .into_iter()
        .find(|it| it.metric.stat == "syscalls")
        .unwrap()
});

fn compiled(predicate: &Predicate) -> Compiled {
    let probe = SYSCALLS.probe.as_ref().unwrap();
    let metric = Arc::clone(&SYSCALLS.metric);
    let query = Query {
        within: None,
        metric,
        predicate: predicate.clone(),
        decomposition: Decomposition::default(),
    };
    compile(probe, &query, "host").unwrap()
}

fn gate_for(marks: Option<Marks>) -> calor_abi::gate::Gate {
    let stream = calor_abi::control::Stream::SyscallEntry;
    gate::build(&[&super::super::seats::Seat {
        subtrees: None,
        stream,
        index: 0,
        arguments_index: None,
        needs: 0,
        unfiltered: false,
        marks,
        bytes: 0,
    }])
}

fn passes(plan: &Plan, event: &Event, unknown: u32) -> bool {
    run(&plan.steps, plan.first_step, STEPS, event, unknown) == ACCEPT
}

fn leaf(field: &str, operator: Operator, constant: Constant) -> Predicate {
    Predicate::Compare(Comparison::new(&SYSCALLS.metric, field, operator, constant).unwrap())
}

fn predicates() -> impl Strategy<Value = Predicate> {
    let discrete = |field: &'static str, texts: &[&'static str]| {
        let texts = select([texts, &["no such value at all"]].concat());
        (select(&Operator::ALL[..2]), texts)
            .prop_map(move |(operator, text)| leaf(field, operator, Constant::Text(text.into())))
    };
    let number = prop_oneof![
        (-2..8i128).prop_map(Number::Whole),
        (-4..16).prop_map(|halves| Number::Real(f64::from(halves) / 2.0)),
        select(vec![
            Number::Whole(u64::MAX.into()),
            Number::Real(1e300),
            Number::Real(-1e300)
        ]),
    ];
    let latency = (select(&Operator::ALL[..]), number)
        .prop_map(|(operator, number)| leaf("latency", operator, Constant::Number(number)));
    let leaves = prop_oneof![
        discrete("execname", NAMES),
        discrete("syscall", CALLS),
        latency
    ];
    leaves.prop_recursive(4, 24, 4, |parts| {
        let parts = prop::collection::vec(parts, 2..4);
        prop_oneof![
            parts.clone().prop_map(Predicate::And),
            parts.prop_map(Predicate::Or)
        ]
    })
}

fn event(name: &str, call: &str, latency: u64) -> Event {
    let mut event = Event::new();
    let name = Codec::Name { longest: 15 }.encode(name).unwrap();
    event.words[word::EXECNAME..][..2].copy_from_slice(&name);
    event.words[word::SYSCALL] = Codec::Syscall.encode(call).unwrap()[0];
    event.words[word::LATENCY] = latency;
    event
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn the_filter_agrees_with_the_model(predicate in predicates(), name in select(NAMES), call in select(CALLS)) {
        let Compiled { plan, marks, .. } = compiled(&predicate);
        let mut ever_matches = false;
        for latency in (0..9).chain([u64::MAX]) {
            let expected = predicate.matches(&|field| match field.name.as_str() {
                "execname" => Datum::Text(name.into()),
                "syscall" => Datum::Text(call.into()),
                _ => Datum::Number(latency),
            });
            let found = passes(&plan, &event(name, call, latency), 0);
            prop_assert_eq!(found, expected, "at latency {}", latency);
            ever_matches |= expected;
        }
        let may_match = passes(&plan, &event(name, call, 0), bit(word::LATENCY));
        prop_assert!(may_match || !ever_matches, "a call that could match would get no stamp");
        let (gate, words) = (gate_for(marks), event(name, call, 0).words);
        let admitted = gate.admits_call(words[word::SYSCALL] as u32) || gate.admits_process(0, words[word::EXECNAME]);
        prop_assert!(admitted || !ever_matches, "a call that could match would be stopped at the gate");
    }
}

#[test]
fn the_gate_stops_other_processes_even_if_they_make_the_named_call() {
    let is = |field, text: &str| leaf(field, Operator::Eq, Constant::Text(text.into()));
    let marks = compiled(&Predicate::And(vec![
        is("syscall", "read"),
        is("execname", "postgres"),
    ]))
    .marks;
    let gate = gate_for(marks);
    let admits = |name| gate.admits_process(1, event(name, "read", 0).words[word::EXECNAME]);
    assert!(admits("postgres") && !admits("mysqld") && !gate.admits_call(libc::SYS_read as u32));
}

#[test]
fn the_largest_predicate_fits_and_runs_to_its_end() {
    let not_named = |index| {
        leaf(
            "execname",
            Operator::Ne,
            Constant::Text(format!("postgres{index}")),
        )
    };
    let plan = compiled(&Predicate::And(
        (0..Predicate::MAX_COMPARISONS).map(not_named).collect(),
    ))
    .plan;
    assert!(passes(&plan, &event("postgres-wal", "read", 0), 0));
    assert!(!passes(&plan, &event("postgres127", "read", 0), 0));
}
