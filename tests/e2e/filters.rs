//! The kernel's filters against the model's evaluation, on generated predicates and known events.

use crate::{both, eq, getppids, serve};
use calor_model::{Comparison, Constant, Datum, Metric, Number, Operator, Predicate};
use calor_testbed::{Client, DirectFile, LoopDevice, Workload, now, os, total};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};
use std::sync::Arc;

const PREDICATES: usize = 48;
const NAMES: [&str; 3] = ["alpha", "alpha-and-omega", "alpha-and-omicr"];

/// A predicate for the model, and the same as JSON.
type Pair = (Predicate, Value);

/// Predicates that compare these fields with these constants.
fn predicates(
    metric: Arc<Metric>,
    constants: Vec<(&'static str, Value)>,
) -> impl Strategy<Value = Pair> {
    let leaf = (select(constants), 0..6usize).prop_map(move |((field, value), choice)| {
        let (operator, constant) = match &value {
            Value::String(text) => (Operator::ALL[choice % 2], Constant::Text(text.clone())),
            number => (
                Operator::ALL[choice],
                Constant::Number(Number::Real(number.as_f64().unwrap())),
            ),
        };
        let comparison = Comparison::new(&metric, field, operator, constant).unwrap();
        (
            Predicate::Compare(comparison),
            json!({ operator.name(): [field, value] }),
        )
    });
    leaf.prop_recursive(4, 20, 3, |part| {
        (any::<bool>(), prop::collection::vec(part, 2..4)).prop_map(|(all, parts)| {
            let (models, jsons): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
            if all {
                (Predicate::And(models), json!({ "and": jsons }))
            } else {
                (Predicate::Or(models), json!({ "or": jsons }))
            }
        })
    })
}

/// Has `workload` cause the events, each an object of fields with its `count`, within `scope`.
fn assert_agreement(
    calor: &Client,
    name: &str,
    scope: Value,
    constants: Vec<(&'static str, Value)>,
    events: &[Value],
    cause: impl FnOnce(),
) {
    let metric = calor_collector::all_metrics()
        .into_iter()
        .find(|it| it.name() == name)
        .unwrap();
    let (strategy, mut runner) = (predicates(metric, constants), TestRunner::deterministic());
    let pairs: Vec<_> = (0..PREDICATES)
        .map(|_| strategy.new_tree(&mut runner).unwrap().current())
        .collect();
    let created: Vec<_> = pairs
        .iter()
        .map(|(_, json)| calor.create(name, &both(json.clone(), scope.clone()), ""))
        .collect();
    cause();

    let end = now() + 1;
    let mut answers = std::collections::BTreeSet::new();
    for ((model, json), instrumentation) in pairs.iter().zip(created) {
        let matches = |event: &&Value| {
            model.matches(&|field| match &event[&field.name] {
                Value::String(text) => Datum::Text(text.clone()),
                number => Datum::Number(number.as_u64().unwrap()),
            })
        };
        let expected: u64 = events
            .iter()
            .filter(matches)
            .map(|event| total(&event["count"]))
            .sum();
        assert_eq!(instrumentation.until(end)["value"], expected, "{json}");
        answers.insert(expected);
    }
    assert!(
        answers.len() > PREDICATES / 4,
        "the predicates tell too few events apart"
    );
}

#[test]
fn generated_predicates_on_system_calls_agree_with_the_model() {
    let calor = serve();
    let calls = [
        ("getppid", libc::SYS_getppid, "0"),
        ("dup", libc::SYS_dup, "EBADF"),
        ("chdir", libc::SYS_chdir, "EFAULT"),
    ];
    let mut events = Vec::new();
    for name in NAMES {
        for (call, number, errno) in calls {
            // Each sum of these counts belongs to one set of events.
            let count = 1 << events.len();
            events.push(json!({ "execname": name, "syscall": call, "number": number, "errno": errno, "uid": "0", "hostname": "testhost", "count": count }));
        }
    }
    let mut workload = Workload::new(|events| {
        for event in events.as_array().unwrap() {
            os::set_name(event["execname"].as_str().unwrap().as_bytes());
            (0..total(&event["count"]))
                .for_each(|_| _ = os::call(event["number"].as_i64().unwrap(), -1));
        }
        Value::Null
    });
    let mut constants = Vec::from(NAMES.map(|name| ("execname", json!(name))));
    constants.extend(["getppid", "DUP", "chdir", "nonesuch"].map(|call| ("syscall", json!(call))));
    constants.extend(["0", "EBADF", "efault"].map(|errno| ("errno", json!(errno))));
    constants.extend([
        ("uid", json!("0")),
        ("hostname", json!("testhost")),
        ("hostname", json!("another")),
    ]);
    let scope = both(
        workload.predicate(),
        json!({ "or": calls.map(|call| eq("syscall", call.0)) }),
    );
    assert_agreement(
        &calor,
        "syscall.syscalls",
        scope,
        constants,
        &events,
        || drop(workload.run(json!(events))),
    );
}

#[test]
fn generated_predicates_on_disk_operations_agree_with_the_model() {
    let calor = serve();
    let device = LoopDevice::new(1 << 33);
    let (sizes, offsets) = ([512u64, 4096, 8192], [0u64, 4096, 1 << 32]);
    let mut events = Vec::new();
    for (size, name) in sizes.into_iter().zip(NAMES) {
        for (offset, optype) in offsets
            .into_iter()
            .flat_map(|offset| [(offset, "read"), (offset, "write")])
        {
            events.push(json!({ "size": size, "offset": offset, "optype": optype, "execname": name, "count": events.len() + 1 }));
        }
    }
    let mut workload = Workload::new(|input| {
        let device = DirectFile::open(&input[0]);
        for event in input[1].as_array().unwrap() {
            os::set_name(event["execname"].as_str().unwrap().as_bytes());
            let (offset, size) = (total(&event["offset"]), total(&event["size"]));
            for _ in 0..total(&event["count"]) {
                if event["optype"] == "read" {
                    device.read(offset, size).unwrap()
                } else {
                    device.write(offset, size)
                }
            }
        }
        Value::Null
    });
    let mut constants = vec![
        ("optype", json!("read")),
        ("optype", json!("Write")),
        ("execname", json!(NAMES[1])),
    ];
    constants
        .extend([json!(512), json!(4096), json!(4096.5), json!(-1)].map(|size| ("size", size)));
    constants.extend([0u64, 4096, 4097, 1 << 32].map(|offset| ("offset", json!(offset))));
    let input = json!([device.path(), events]);
    assert_agreement(
        &calor,
        "disk.physio_ops",
        device.predicate(),
        constants,
        &events,
        || drop(workload.run(input)),
    );
}

#[test]
fn a_predicate_on_latency_splits_the_calls_at_its_constant() {
    let calor = serve();
    let mut workload = Workload::new(|count| {
        calor_testbed::sleep_ms(30);
        getppids(count)
    });
    let all = calor.create("syscall.syscalls", &workload.predicate(), "latency");
    let sides = ["lt", "ge"].map(|operator| {
        calor.create(
            "syscall.syscalls",
            &both(
                json!({ operator: ["latency", 20_000_000] }),
                workload.predicate(),
            ),
            "latency",
        )
    });
    workload.run(json!(100));
    let [quick, slow] = sides.map(|it| calor_testbed::buckets(&it.so_far()["value"]));
    assert!(quick.last().unwrap().1 < 20_000_000 && slow[0].0 >= 20_000_000);
    assert_eq!(
        [quick, slow].concat(),
        calor_testbed::buckets(&all.so_far()["value"])
    );
}

#[test]
fn the_largest_predicate_runs_in_the_kernel() {
    let calor = serve();
    let mut workload = Workload::new(|count| {
        os::set_name(b"same-start-0");
        getppids(count)
    });
    let mut parts: Vec<_> = (1..=126)
        .map(|index| json!({ "ne": ["execname", format!("same-start-{index}")] }))
        .collect();
    parts.extend([workload.predicate(), eq("syscall", "getppid")]);
    let largest = calor.create("syscall.syscalls", &json!({ "and": parts }), "latency");
    workload.run(json!(100));
    assert_eq!(total(&largest.so_far()["value"]), 100);
}
