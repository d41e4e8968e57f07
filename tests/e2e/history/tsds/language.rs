//! What queries give.

use super::{Keeper, Tsds, assert_says, inputs, message, with_interfaces};
use serde_json::{Value, json};

fn routers() -> Keeper {
    let calor = with_interfaces();
    calor.push(inputs("chic", "1.1", json!([1, 2, 3, 4])));
    calor.push(inputs("chic", "1.10", json!([10, 20, null, 40])));
    calor.push(inputs("Newy", "9", json!([100, 100, 100, 100])));
    calor
}

#[test]
fn every_operator_picks_its_measurements() {
    let calor = routers();
    for (condition, expected) in [
        (r#"intf = "1.1""#, "1.1"),
        ("intf = 9", "9"),
        ("intf != 9", "1.1 1.10"),
        (r#"intf != "9""#, "1.1 1.10"),
        ("intf > 1.1", "9"),
        ("intf >= 9", "9"),
        (r#"intf < "9""#, "1.1 1.10"),
        ("intf <= 1", ""),
        (r#"intf < "01/01/1970 00:00:05 UTC""#, "1.1 1.10"),
        ("intf between (2, 9)", "9"),
        (r#"intf in ("9", "1.10")"#, "1.10 9"),
        (r#"node like "^ne""#, "9"),
        (r#"node not like "EW""#, "1.1 1.10"),
        ("node = null", ""),
        (r#"node = "chic" and intf = "1.1" or intf = "9""#, "1.1"),
        ("values.input > 4", "1.10 9"),
        ("values.input < 10", "1.1"),
        ("((intf + 1) * 2 = 20)", "9"),
        ("values.input between (15, 25) or intf = 9", "1.10 9"),
        ("values.input != 100", "1.1 1.10"),
    ] {
        let rows = calor.rows(&format!(
            "get intf between(0, 40) by intf from interface where {condition}"
        ));
        let found = rows
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it[0].as_str().unwrap());
        assert_eq!(Vec::from_iter(found).join(" "), expected, "{condition}");
    }
}

#[test]
fn every_function_gives_its_value_in_the_store_and_in_memory() {
    let calor = routers();
    let bins = json!({ "total": 7, "bin_size": 10, "num_bins": 4, "min": 0, "max": 40, "bins": { "0": 4, "1": 1, "2": 1, "3": 1 } });
    for (function, expected) in [
        ("count(X)", json!(7)),
        ("sum(X) / 8", json!(10)),
        ("max(X) - min(X) * 2", json!(38)),
        ("sum(X) / 0", Value::Null),
        ("percentile(X, 50)", json!(4)),
        ("histogram(X, 10)", bins),
        ("aggregate(X, 20, sum)", json!([[0, 33], [20, 47]])),
        ("aggregate(X, 20, count)", json!([[0, 4], [20, 3]])),
        ("aggregate(X, 20, percentile(50))", json!([[0, 2], [20, 4]])),
        (
            "aggregate(X, 20, max) - aggregate(X, 20, min)",
            json!([[0, 19], [20, 37]]),
        ),
        ("average(aggregate(X, 20, sum))", json!(40)),
        ("all(X)", json!([1, 2, 3, 4, 10, 20, 40])),
    ] {
        for series in ["values.input", "values.input * 1"] {
            let query = format!(
                r#"get {} between(0, 40) from interface where node = "chic""#,
                function.replace('X', series)
            );
            assert_eq!(calor.rows(&query), json!([[expected]]), "{query}");
        }
    }
    let line = calor.reply_to(
        r#"get extrapolate(values.input, 10) as full, extrapolate(values.input * 2, "01/01/1970 00:01:40 UTC"),
        extrapolate(values.input, series) as line between(0, 190) by intf from interface"#,
    );
    let first = &line["results"][0];
    assert_eq!(
        [
            &first["full"],
            &first["extrapolate(values.input * 2, Date(100))"]
        ],
        [90, 22]
    );
    assert_eq!(
        (&first["line"][19], first["line"].as_array().unwrap().len()),
        (&json!([190, 20]), 20)
    );
    assert_eq!(
        (&line["results"][2]["full"], &line["time_columns"]),
        (&Value::Null, &json!(["full"]))
    );
}

#[test]
fn groups_are_filtered_ordered_and_then_limited() {
    let calor = routers();
    let ask = |rest: &str| {
        calor.reply_to(&format!(
            "get intf, max(values.input) as top between(0, 40) by intf from interface {rest}"
        ))
    };
    let page = ask("having top > 4 limit 1 offset 1 ordered by top desc");
    assert_eq!(page["results"], json!([{ "intf": "1.10", "top": 40 }]));
    assert_eq!([&page["total"], &page["total_raw"]], [2, 3]);
    assert_eq!(
        ask("having count(values.input) = 3")["results"][0]["top"],
        40
    );
    assert_eq!(
        ask("order by node desc, min(values.input) desc limit 2")["results"][1]["top"],
        40
    );
    assert_eq!(
        calor.rows(
            "get node, all(intf), count(values.input) between(500, 600) by node from interface"
        ),
        json!([["chic", ["1.1", "1.10"], 0], ["Newy", ["9"], 0]])
    );
    assert_eq!(
        calor.rows("get sum(values.input) between(0, 40) by node first(intf) from interface"),
        json!([[10], [400]])
    );
    assert_eq!(
        calor.query(r#"get node between(0, 40) from interface where node = "x""#),
        json!([])
    );
}

#[test]
fn outer_queries_filter_and_group_the_rows_of_inner_ones() {
    let calor = routers();
    let inner = "(get node, intf, aggregate(values.input, 20, max) as values.input, sum(values.input), \
        values.input as raw between(10, 40) by node, intf from interface)";
    for (outer, expected) in [
        (
            "get intf, max(values.input) from INNER where node = \"chic\"",
            json!([["1.1", 4], ["1.10", 40]]),
        ),
        // How Grafana adds series up.
        (
            "get aggregate(values.input, 20, sum) by nothing from INNER",
            json!([[[[0, 122], [20, 144]]]]),
        ),
        (
            "get node, aggregate(raw, 20, count) by node from INNER limit 1",
            json!([["chic", [[0, 2], [20, 3]]]]),
        ),
        (
            "get sum(`sum(values.input)`) by node from INNER",
            json!([[69], [300]]),
        ),
        (
            "get max(n) by nothing from (get count(raw) as n by node from INNER)",
            json!([[5]]),
        ),
    ] {
        assert_eq!(
            calor.rows(&outer.replace("INNER", inner)),
            expected,
            "{outer}"
        );
    }
    let unnamed = "get max(values.input) * 2 from (get max(values.input) between(0, 40) from interface) with details";
    assert_eq!(
        calor.query(unnamed),
        json!([{ "max(values.input)": 200, "subquery": { "max(values.input)": 100 } }])
    );
}

#[test]
fn gaps_are_null_and_buckets_start_on_whole_intervals() {
    let calor = with_interfaces();
    calor.push(inputs("a", "b", json!([1, 2, null, null])));
    calor.push([60, 2_678_400].map(|time| message("a", "b", time, json!({ "input": 7 }))));
    let ask = |field: &str, end: u64| {
        calor.rows(&format!("get {field} between(0, {end}) from interface"))[0][0].take()
    };
    assert_eq!(
        ask("values.input", 80),
        json!([
            [0, 1],
            [10, 2],
            [20, null],
            [30, null],
            [40, null],
            [50, null],
            [60, 7],
            [70, null]
        ])
    );
    // A sum of nothing is not zero, and the last bucket is left out while it is empty.
    let sums = json!([[0, 3], [20, null], [40, null], [60, 7]]);
    assert_eq!(ask("aggregate(values.input, 20, sum)", 100), sums);
    assert_eq!(ask("aggregate(values.input, 25, sum)", 100), sums);
    assert_eq!(
        ask("aggregate(values.input, 1, sum) align month", 2_678_401),
        json!([[0, 10], [2_678_400, 7]])
    );
    // The month between the two blocks of a thousand slots is not filled.
    assert_eq!(
        ask("values.input", 9_000_000).as_array().unwrap().len(),
        2000
    );
}

#[test]
fn what_cannot_be_answered_is_refused_with_its_cause() {
    let calor = routers();
    for (query, cause) in [
        (
            "get node\nbetween(0, 40) form interface",
            "line 2, column 16 (expected by or from): get node\nbetween(0, 40) *HERE*>>>form<<<*HERE* interface",
        ),
        (
            "get node between(0, 40) from cpu",
            "no measurement type \"cpu\"; the types are interface",
        ),
        (
            "get input between(0, 40) from interface",
            "no field \"input\"; it has intf, node, values.input",
        ),
        (
            "get intf from (get node between(0, 40) from interface)",
            "the inner query has no field \"intf\"",
        ),
        (
            "get node between(0, 40) by values.input from interface",
            "nothing can be grouped by it",
        ),
        (
            "get node between(0, 40) from interface ordered by values.input",
            "try ordered by average(values.input)",
        ),
        (
            "get aggregate(node, 10, sum) between(0, 40) from interface",
            "node is no series",
        ),
        (
            "get values.input + values.input between(0, 40) from interface",
            "several measurements at one time",
        ),
    ] {
        assert_says(&calor.query_refusal(query), cause);
    }
}

#[test]
fn the_deepest_query_is_answered_and_one_that_swells_is_refused() {
    let calor = routers();
    let mut query = format!(
        "get sum(values.input){} as n between(0, 40) from interface",
        " + 1".repeat(63)
    );
    for _ in 0..31 {
        query = format!("get n from ({query})");
    }
    assert_eq!(calor.rows(&query), json!([[543]]));
    let nested = format!(
        "get {}values.input{}{} between(0, 40) from interface",
        "sum(".repeat(31),
        " + 1".repeat(64),
        ")".repeat(31)
    );
    assert_eq!(calor.rows(&nested), json!([[480 + 11 * 64]]));

    let copies =
        Vec::from_iter((0..250).map(|it| format!("values.input * {it} as c{it}"))).join(", ");
    calor.push((1..40).map(|it| message("a", "b", it * 10_000, json!({ "input": 1 }))));
    let swollen =
        format!("get {copies} from (get values.input * 1 between(0, now) from interface)");
    assert_says(&calor.query_refusal(&swollen), "over 128 MiB");
    // Each of these points stands in a block of a thousand slots.
    calor.push((1..1100).map(|it| message("a", "b", it * 10_000, json!({ "input": 1 }))));
    assert_says(
        &calor.query_refusal("get values.input between(0, now) from interface"),
        "over 1000000 points",
    );
    assert_eq!(
        calor.rows("get count(values.input) between(0, now) from interface"),
        json!([[1110]])
    );
}
