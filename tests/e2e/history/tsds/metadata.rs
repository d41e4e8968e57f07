//! Declaring types, and metadata that changes over time.

use super::{INTERFACE, Keeper, Tsds, assert_says, encoded, inputs, with_interfaces};
use serde_json::{Value, json};

/// Two interfaces with points from 0 to 30, and fields that are not yet set.
fn described() -> Keeper {
    let calor = with_interfaces();
    for field in [
        "pop",
        "speed",
        "circuit;array=1;classifier=1;ordinal=3",
        "circuit.name;ordinal=1",
        "circuit.role",
    ] {
        calor.admin(&format!(
            "method=add_meta_field;measurement_type=interface;name={field}"
        ));
    }
    calor.push(inputs("a", "x", json!([1, 2, 4, 8])));
    calor.push(inputs("z", "x", json!([10, 20, 40, 80])));
    calor
}

fn update(node: &str, start: u64, end: Option<u64>, mut meta: Value) -> String {
    let whose =
        json!({ "type": "interface", "node": node, "intf": "x", "start": start, "end": end });
    meta.as_object_mut()
        .unwrap()
        .extend(whose.as_object().unwrap().clone());
    format!(
        "method=update_measurement_metadata;values={}",
        encoded(&json!([meta]).to_string())
    )
}

#[test]
fn points_belong_to_the_metadata_of_their_time() {
    let calor = described();
    calor.admin(&update("a", 0, None, json!({ "pop": "chic", "speed": 10 })));
    calor.admin(&update(
        "z",
        10,
        None,
        json!({ "pop": "chic", "speed": "100" }),
    ));
    calor.push([json!({ "type": "interface.metadata", "time": 20, "meta": { "node": "a", "intf": "x", "pop": "newy" } })]);
    let by_pop = "get pop, sum(values.input), percentile(values.input, 50) between(0, 40) by pop from interface";
    assert_eq!(
        calor.rows(by_pop),
        json!([[null, 10, 10], ["chic", 143, 20], ["newy", 12, 4]])
    );
    assert_eq!(
        calor.rows("get pop, speed, sum(values.input) between(0, 40) from interface where speed != 100 and pop != null"),
        json!([["newy", 10, 15]])
    );
    assert_eq!(
        calor.rows("get pop between(0, 20) by pop from interface where node = \"a\""),
        json!([["chic"]])
    );

    // The past can be put right, and null takes a field away.
    calor.admin(&update("a", 10, Some(30), json!({ "pop": null })));
    let calor = calor.restart(libc::SIGKILL);
    assert_eq!(
        calor.rows(by_pop),
        json!([[null, 16, 4], ["chic", 141, 20], ["newy", 8, 8]])
    );
    assert_eq!(
        calor.rows("get sum(speed) between(0, 40) from interface where node = \"a\""),
        json!([[10]])
    );
    for (meta, cause) in [
        (
            json!({ "colour": 1 }),
            "values[0]: interface has no meta field \"colour\"",
        ),
        (
            json!({ "pop": ["a"] }),
            "pop: got [\"a\"], expected text or a number",
        ),
        (
            json!({ "circuit": "c" }),
            "expected an object of its fields",
        ),
    ] {
        assert_says(&calor.refusal("admin", &update("a", 0, None, meta)), cause);
    }
}

#[test]
fn a_classifier_groups_both_ends_of_a_circuit() {
    let calor = described();
    let circuits = json!([{ "name": "c1", "role": "main" }, { "name": "c2", "role": "spare" }, { "name": "c1" }]);
    calor.admin(&update("a", 0, Some(20), json!({ "circuit": circuits })));
    calor.admin(&update(
        "z",
        0,
        None,
        json!({ "circuit": { "name": "c1", "role": "spare" } }),
    ));
    let ask = |by: &str, filter: &str| {
        calor.rows(&format!("get circuit.name, all(node), sum(values.input) between(0, 40) by {by} from interface where {filter}"))
    };
    assert_eq!(
        ask("circuit.name", "circuit.name != null"),
        json!([["c1", ["a", "z"], 153], ["c2", ["a"], 3]])
    );
    assert_eq!(
        ask("circuit.name", "circuit.role = \"spare\""),
        json!([["c1", ["z"], 150], ["c2", ["a"], 3]])
    );
    assert_eq!(
        ask("node", "circuit.name = \"c2\""),
        json!([[["c1", "c2", "c1"], ["a"], 3]])
    );
    // One end at a time: a while it has the circuit, and then z.
    assert_eq!(
        ask(
            "circuit.name first(node), __timestamp",
            "circuit.name = \"c1\""
        ),
        json!([["c1", ["a", "z"], 123]])
    );

    assert_eq!(
        calor.metadata(
            "method=get_measurement_types;show_measurement_count=1;show_required_fields=1"
        ),
        json!([
            { "name": "interface", "label": "Interface", "measurement_count": 2, "required_fields": ["intf", "node"] },
            { "name": "circuit", "parent": "interface", "label": "Interface", "measurement_count": 1, "required_fields": [] },
        ])
    );
    let parts = json!([{ "name": "name", "ordinal": 1, "required": null }, { "name": "role", "required": null }]);
    assert_eq!(
        calor.metadata(
            "method=get_meta_fields;measurement_type=interface.circuit;is_ordinal=1;is_required=0"
        ),
        json!([{ "name": "circuit", "ordinal": 3, "array": 1, "classifier": 1, "required": null, "fields": parts }])
    );
    let meta = &calor.metadata("method=get_measurement_type_schemas;flatten_fields=1")["interface"]
        ["meta"];
    assert_eq!(meta["ordinal"], json!(["intf", "node", "circuit"]));
    assert_eq!(
        meta["classifier"],
        json!({ "circuit": { "ordinal": ["circuit.name"] } })
    );
    assert_eq!(meta["fields"]["circuit.name"], json!({ "ordinal": 1 }));
    let names = calor.metadata("method=get_distinct_meta_field_values;measurement_type=interface;meta_field=circuit.name;circuit.name_like=;limit=1000;offset=0");
    assert_eq!(names, json!([{ "value": "c1" }, { "value": "c2" }]));
}

#[test]
fn a_fields_values_are_filtered_and_paged() {
    let calor = with_interfaces();
    for (node, intf) in [("r1", "x"), ("R2", "x"), ("r3", "y"), ("s1", "y")] {
        calor.push(inputs(node, intf, json!([1])));
    }
    let form = |rest: &str| {
        format!("method=get_meta_field_values;measurement_type=interface;meta_field=node;{rest}")
    };
    for (rest, total, expected) in [
        ("limit=2;offset=1", 4, "R2 r3"),
        ("node_like=^r;intf=x", 2, "r1 R2"),
        ("node=r1;node=s1", 2, "r1 s1"),
        ("node_not=r1;node_not_like=s;node_logic=AND", 2, "R2 r3"),
        (
            "parent_meta_field=intf;parent_meta_field_value=y",
            2,
            "r3 s1",
        ),
    ] {
        let reply = calor.answer("metadata", &form(rest));
        let values = reply["results"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["value"].as_str().unwrap());
        assert_eq!(
            (&reply["total"], Vec::from_iter(values).join(" ")),
            (&json!(total), expected.into()),
            "{rest}"
        );
    }
    assert_says(
        &calor.refusal("metadata", &form("pop_like=x")),
        "got \"pop_like\"",
    );
}

#[test]
fn types_are_changed_and_deleted_and_mistakes_change_nothing() {
    let calor = described();
    let of_interface =
        |method: &str, rest: &str| format!("method={method};measurement_type=interface;{rest}");
    for (form, cause) in [
        (INTERFACE.into(), "exists already"),
        (
            "method=add_measurement_type;name=a.b;label=x;required_meta_field=n".into(),
            "name: got \"a.b\"",
        ),
        (
            "method=add_measurement_type;name=cpu;label=x".into(),
            "required_meta_field: got nothing",
        ),
        (
            "method=add_measurement_type;name=cpu;label=x;required_meta_field=n;ignore_si=2".into(),
            "ignore_si: got",
        ),
        (
            INTERFACE.replace("=interface", "=cpu") + ";expire_after=5",
            "got \"expire_after\"",
        ),
        (
            of_interface("add_meta_field", "name=site.name"),
            "add the meta field site before",
        ),
        (
            of_interface("delete_meta_fields", "name=node"),
            "goes only with its type",
        ),
        (
            of_interface("update_measurement_type_values", "name=output"),
            "expected one of input",
        ),
    ] {
        assert_says(&calor.refusal("admin", &form), cause);
    }
    calor.admin("method=update_measurement_types;name=Interface;label=Ports");
    calor.admin(&of_interface(
        "update_measurement_type_values",
        "name=input;units=bps;ordinal=2",
    ));
    calor.admin(&of_interface("delete_meta_fields", "name=circuit"));
    calor.admin(&of_interface("update_meta_fields", "name=intf;ordinal="));
    assert_eq!(
        calor.metadata("method=get_measurement_types"),
        json!([{ "name": "interface", "label": "Ports" }])
    );
    let schema = &calor.metadata("method=get_measurement_type_schemas;measurement_type=interface")
        ["interface"];
    assert_eq!(
        schema["value"]["fields"],
        json!({ "input": { "description": "input", "units": "bps", "ordinal": 2 } })
    );
    assert_eq!(schema["meta"]["required"], json!(["node", "intf"]));

    let sum = "get sum(values.input) between(0, 40) from interface";
    calor.admin(&of_interface(
        "delete_measurement_type_values",
        "name=input",
    ));
    assert_says(&calor.query_refusal(sum), "no field \"values.input\"");
    calor.admin(&of_interface("add_measurement_type_value", "name=input"));
    assert_eq!(calor.rows(sum), json!([[165]]));
    calor.admin("method=delete_measurement_types;name=interface");
    assert_eq!(calor.get("/history/series").json(200)["total"], 0);
    calor.admin(INTERFACE);
    assert_eq!(
        calor.query("get node between(0, 40) from interface"),
        json!([])
    );
}
