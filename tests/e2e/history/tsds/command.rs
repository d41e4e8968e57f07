//! `calor query`, and `calor create --archive-policy`.

use super::{Keeper, Tsds, assert_says, inputs, with_interfaces};
use calor_testbed::eventually;
use serde_json::{Value, json};
use std::fs;

/// The exit status, standard output and standard error.
fn run(calor: &Keeper, arguments: &[&str], input: &[u8]) -> (i32, String, String) {
    let file = calor.site.path("input");
    fs::write(&file, input).unwrap();
    let mut command = calor.site.calor();
    command.args(arguments).stdin(fs::File::open(file).unwrap());
    command
        .env("CALOR_URL", calor.address.to_string())
        .env("TZ", "UTC");
    let output = command.output().unwrap();
    let [out, error] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    (output.status.code().unwrap(), out, error)
}

#[test]
fn a_query_prints_a_table_json_or_csv() {
    let calor = with_interfaces();
    calor.push(inputs("a", "x", json!([1000, 2000.5])));
    let query = "get node, values.input as bps\r\nbetween(0, 30) from interface\r\n";
    let table = "\
NODE                 TIME    BPS
a     1970-01-01 00:00:00  1,000
a     1970-01-01 00:00:10  2,000
";
    assert_eq!(
        run(&calor, &["query", query], b""),
        (0, table.into(), String::new())
    );
    let utf16 = Vec::from_iter(
        format!("\u{feff}{query}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes),
    );
    assert_eq!(
        run(&calor, &["query", "--csv", "-"], &utf16).1,
        "node,time,bps\na,1970-01-01T00:00:00Z,1000\na,1970-01-01T00:00:10Z,2000.5\na,1970-01-01T00:00:20Z,\n"
    );
    let printed: Value =
        serde_json::from_str(&run(&calor, &["query", "--json", query], b"").1).unwrap();
    assert_eq!(
        printed,
        json!([{ "node": "a", "bps": [[0, 1000], [10, 2000.5], [20, null]] }])
    );
    assert_eq!(
        run(&calor, &["query", "--types", "--csv"], b"").1,
        "type,values,meta,label\ninterface,values.input,\"intf, node\",Interface\n"
    );

    let pointed = "calor: query: syntax error in line 2\n  between(“1/1/1970”, now) form x\n                           ^^^^ expected by or from\n";
    let mistyped = "get node\r\nbetween(“1/1/1970”, now) form x\r\n";
    assert_eq!(
        run(&calor, &["query", "-"], mistyped.as_bytes()),
        (2, String::new(), pointed.into())
    );
    let (status, out, error) = run(&calor, &["query", "get node between(0, 1) from cpu"], b"");
    assert_eq!((status, out.as_str()), (1, ""));
    assert_says(&error, "the types are interface");
}

#[test]
fn what_is_created_with_an_archive_policy_can_be_queried_under_the_name_it_is_given() {
    let calor = with_interfaces();
    let (status, _, error) = run(
        &calor,
        &["create", "cpu.cpus", "--archive-policy", "daily"],
        b"",
    );
    assert_eq!(status, 1);
    assert_says(&error, "high, low, medium");
    let (_, id, said) = run(
        &calor,
        &["create", "cpu.cpus", "--archive-policy", "low"],
        b"",
    );
    assert_eq!(
        (id.trim(), said.trim()),
        (
            "1",
            "calor: soon after its first slot, `calor query` has its values as the type cpu.cpus"
        )
    );
    assert!(
        run(&calor, &["list", "--csv"], b"")
            .1
            .ends_with(",cpu.cpus\n")
    );
    let query = [
        "query",
        "--csv",
        "get max(values.value) as cpus between(now-1h, now) from cpu.cpus",
    ];
    let cpus =
        crate::service::output_of(std::process::Command::new("getconf").arg("_NPROCESSORS_ONLN"));
    eventually("it is in history", || {
        run(&calor, &query, b"").1 == format!("cpus\n{cpus}\n")
    });
}
