//! Turns a query into the plan that the probes follow.

use super::gate::{self, Marks};
use super::sys::Plain;
use super::{Codec, Probe};
use calor_abi::event::bit;
use calor_abi::filter::{ACCEPT, REJECT, Step};
use calor_abi::plan::Plan;
use calor_model::{Comparison, Constant, Number, OTHER, Operator, Predicate, Query, Scale};
use std::borrow::Cow;

pub(super) struct Compiled {
    pub(super) plan: Box<Plan>,
    pub(super) keys: Keys,
    pub(super) marks: Option<Marks>,
    pub(super) warnings: Vec<String>,
}

impl Compiled {
    pub(super) fn takes_everything(&self) -> bool {
        self.plan.first_step == ACCEPT
    }
}

/// How the kernel's keys become a value's.
pub(super) enum Keys {
    /// The kernel has no key, and everything goes under this one.
    Fixed(String),
    Decoded(Codec),
}

impl Keys {
    pub(super) fn text(&self, key: [u64; 2]) -> Cow<'_, str> {
        match self {
            Self::Fixed(text) => text.into(),
            Self::Decoded(codec) => codec.decode(key).into(),
        }
    }

    /// The key for sums whose own key was not kept.
    pub(super) fn of_overflow(&self) -> &str {
        match self {
            Self::Fixed(text) => text,
            Self::Decoded(_) => OTHER,
        }
    }
}

/// The predicate must be within the model's limits, and no longer mention the hostname.
pub(super) fn compile(probe: &Probe, query: &Query, hostname: &str) -> Compiled {
    let mut compiler = Compiler {
        probe,
        steps: Vec::new(),
        warnings: Vec::new(),
    };
    let mut plan = Box::new(Plan::zeroed());
    plan.first_step = compiler.predicate(&query.predicate, ACCEPT, REJECT);
    plan.steps[..compiler.steps.len()].copy_from_slice(&compiler.steps);
    let words = query.fields().filter_map(|field| probe.word(field));
    plan.needs = words.fold(0, |needs, word| needs | bit(word.index));

    let decomposition = &query.decomposition;
    let keys = match decomposition.discrete().map(|field| probe.word(field)) {
        None => Keys::Fixed(String::new()),
        Some(None) => Keys::Fixed(hostname.to_owned()),
        Some(Some(word)) => {
            plan.key_word = word.index as u8;
            plan.key_mask[..word.codec.width()].fill(u64::MAX);
            Keys::Decoded(word.codec)
        }
    };
    let numeric = decomposition.numeric().and_then(|field| probe.word(field));
    plan.numeric_word = numeric.map_or(u8::MAX, |word| word.index as u8);
    plan.scale = decomposition.scale().unwrap_or(Scale::LOG_LINEAR);
    compiler.warnings.reverse();
    Compiled {
        plan,
        keys,
        marks: gate::marks(probe, &query.predicate),
        warnings: compiler.warnings,
    }
}

/// Works from the last comparison to the first, so that each jump's target already exists.
struct Compiler<'a> {
    probe: &'a Probe,
    steps: Vec<Step>,
    warnings: Vec<String>,
}

impl Compiler<'_> {
    /// Gives the step at which to start; from there the filter reaches `holds` or `fails`.
    fn predicate(&mut self, predicate: &Predicate, holds: u16, fails: u16) -> u16 {
        match predicate {
            Predicate::Always => holds,
            Predicate::Compare(comparison) => self.comparison(comparison, holds, fails),
            Predicate::And(parts) => parts
                .iter()
                .rfold(holds, |rest, part| self.predicate(part, rest, fails)),
            Predicate::Or(parts) => parts
                .iter()
                .rfold(fails, |rest, part| self.predicate(part, holds, rest)),
        }
    }

    fn comparison(&mut self, comparison: &Comparison, holds: u16, fails: u16) -> u16 {
        let operator = comparison.operator();
        let (inside, outside) = if operator == Operator::Ne {
            (fails, holds)
        } else {
            (holds, fails)
        };
        let Some(word) = self.probe.word(comparison.field()) else {
            return outside;
        };
        let ranges = match comparison.constant() {
            Constant::Number(number) => range(operator, *number).map(|range| vec![range]),
            Constant::Text(text) => match word.codec.encode(text) {
                Ok(words) => Some(
                    words[..word.codec.width()]
                        .iter()
                        .map(|&it| (it, it))
                        .collect(),
                ),
                Err(why) => {
                    let constant = comparison.constant();
                    self.warnings
                        .push(format!("{} is never {constant}: {why}", word.field));
                    None
                }
            },
        };
        let Some(ranges) = ranges else {
            return outside;
        };
        ranges
            .iter()
            .enumerate()
            .rfold(inside, |inside, (part, &range)| {
                self.steps.push(Step::new(
                    word.index + part,
                    range,
                    [inside, outside, holds],
                ));
                self.steps.len() as u16 - 1
            })
    }
}

/// The values that satisfy a comparison, or for `ne` those that do not; `None` if there are none.
fn range(operator: Operator, number: Number) -> Option<(u64, u64)> {
    let (floor, ceiling) = number.neighbours();
    let (low, high) = match operator {
        Operator::Eq | Operator::Ne => (ceiling, floor),
        Operator::Lt => (0, ceiling.saturating_sub(1)),
        Operator::Le => (0, floor),
        Operator::Gt => (floor.saturating_add(1), i128::MAX),
        Operator::Ge => (ceiling, i128::MAX),
    };
    let (low, high) = (low.max(0), high.min(u64::MAX.into()));
    (low <= high).then_some((low as u64, high as u64))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::declaration::{Declaration, Source};
    use calor_abi::event::{Event, word};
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
        let Source::Kernel(probe) = &SYSCALLS.source else {
            panic!("syscalls come from probes")
        };
        let metric = Arc::clone(&SYSCALLS.metric);
        let query = Query {
            metric,
            predicate: predicate.clone(),
            decomposition: Decomposition::default(),
        };
        compile(probe, &query, "host")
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
            (select(&Operator::ALL[..2]), texts).prop_map(move |(operator, text)| {
                leaf(field, operator, Constant::Text(text.into()))
            })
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
            let (gate, words) = (gate::build([marks.as_ref()].into_iter()), event(name, call, 0).words);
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
        let gate = gate::build([marks.as_ref()].into_iter());
        let admits = |name| gate.admits_process(1, event(name, "read", 0).words[word::EXECNAME]);
        assert!(
            admits("postgres") && !admits("mysqld") && !gate.admits_call(libc::SYS_read as u32)
        );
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
}
