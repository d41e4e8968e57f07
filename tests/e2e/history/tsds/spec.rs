//! The spec's examples as they are printed, upstream's reference numbers, and the real client.

use super::{INTERFACE, Tsds, encoded, keeper, message, with_interfaces};
use crate::history::run_python_client;
use serde_json::{Value, json};

/// 04/26/2015 13:00:00 UTC.
const START: u64 = 1_430_053_200;
const FIELDS: &str = r#"get intf, 
node,
aggregate(values.input, 300, average),
aggregate(values.output, 300, average)
between("04/26/2015 13:00:00 UTC", "04/27/2015 13:00:00 UTC")
"#;
const NESTED: &str = r#"get intf,
node,
percentile(avg_input, 95),
percentile(avg_output, 95)
from (
get intf,
node,
aggregate(values.input, 300, average) as avg_input,
aggregate(values.output, 300, average) as avg_output
between("04/26/2015 13:00:00 UTC", "04/27/2015 13:00:00 UTC")
by node
from interface
where ( node = "rtr.foo.net")
)"#;
const PUSHED: &str = r#"[{interval: 20,
meta: {
intf: “xe-11/0/4.71",
node: "rtr.ipiu.ilight.net"
},
time: 1409670371,
type: "interface",
values: {
inUcast: 46.50,
inerror: null,
input: 72419.20,
outUcast: 58.65,
outerror: null,
output: 62798.40,
status: 1
}
}
]"#;

#[test]
fn the_specs_queries_run_as_pasted() {
    let calor = with_interfaces();
    // In each five minutes, ae0 averages the number of the bucket plus 1, and ae1 that plus 101.
    for (node, intf, base) in [
        ("rtr.foo.net", "ae0", 0),
        ("rtr.foo.net", "ae1", 100),
        ("other", "ae0", 9000),
    ] {
        calor.push((0..576).map(|half| {
            let input = base + half / 2 + half % 2 * 2;
            message(
                node,
                intf,
                START + half * 150,
                json!({ "input": input, "output": 2 * input }),
            )
        }));
    }
    let row = |intf: &str, mean: u64| {
        let series = |factor| {
            Value::from_iter((0..288).map(|it| json!([START + it * 300, factor * (mean + it)])))
        };
        json!({
            "intf": intf,
            "node": "rtr.foo.net",
            "aggregate(values.input, 300, average)": series(1),
            "aggregate(values.output, 300, average)": series(2),
        })
    };
    let ask = |rest: &str| calor.query(&format!("{FIELDS}{rest}"));
    let each = "by intf,\nnode\nfrom interface\nwhere";
    assert_eq!(
        ask(&format!(
            r#"{each} ( intf = "ae0" and node = "rtr.foo.net")"#
        )),
        json!([row("ae0", 1)])
    );
    assert_eq!(
        ask(&format!(r#"{each} ( node = "rtr.foo.net")"#)),
        json!([row("ae0", 1), row("ae1", 101)])
    );
    assert_eq!(
        ask("by node\nfrom interface\nwhere ( node = \"rtr.foo.net\")"),
        json!([row("ae1", 51)])
    );
    // The 274th of the 288 means from 51 on.
    let expected = json!({ "intf": "ae1", "node": "rtr.foo.net", "percentile(avg_input, 95)": 324, "percentile(avg_output, 95)": 648 });
    assert_eq!(calor.query(NESTED), json!([expected]));
    let curly = r#"get intf between(“04/26/2015", “04/28/2015") by intf, node from interface
        where ( (node in (“foo”, “other”, “biz”) and intf like “AE”) ) limit 10 offset 0 ordered by intf asc, node desc"#;
    assert_eq!(calor.rows(curly), json!([["ae0"]]));
}

#[test]
fn the_specs_message_and_metadata_requests_work_as_pasted() {
    let calor = with_interfaces();
    calor.admin("method=add_measurement_type_value;measurement_type=interface;name=input;description=Input+Bits/s;units=bps;ordinal=1");
    calor.admin("method=add_meta_field;measurement_type=interface;name=network");
    let reply = calor.answer("push", &format!("method=add_data&data={}", encoded(PUSHED)));
    assert_eq!(reply["results"], "Data queued to rabbit successfully");
    assert_eq!(
        calor.rows(
            "get values.inUcast, values.inerror between(1409670360, 1409670380) from interface"
        ),
        json!([[[[1_409_670_360, 46.5]], [[1_409_670_360, null]]]])
    );
    let get = |query: &str| {
        calor
            .get(&format!("/tsds/services/metadata.cgi?{query}"))
            .json(200)
    };
    assert_eq!(
        get("method=get_measurement_types"),
        json!({ "results": [{ "name": "interface", "label": "Interface" }] })
    );
    assert_eq!(
        get("method=get_measurement_type_values;measurement_type=interface")["results"][0],
        json!({ "ordinal": 1, "name": "input", "description": "Input Bits/s", "units": "bps" })
    );
    assert_eq!(
        get("method=get_meta_fields&measurement_type=interface")["results"],
        json!([
            { "ordinal": 1, "required": 1, "name": "intf" },
            { "ordinal": 2, "required": 1, "name": "node" },
            { "required": null, "name": "network" },
        ])
    );
    assert_eq!(
        get(
            "method=get_meta_field_values;measurement_type=interface;meta_field=node;limit=10;offset=0"
        ),
        json!({ "total": 1, "results": [{ "value": "rtr.ipiu.ilight.net" }] })
    );
}

/// The first series of upstream's test data counts from 1, every ten seconds from the epoch.
#[test]
fn upstreams_reference_numbers_are_reproduced_before_and_after_a_restart() {
    let calor = with_interfaces();
    calor.push(
        (0..8640).map(|it| message("rtr.chic", "ge-0/0/0", it * 10, json!({ "output": it + 1 }))),
    );
    let query = r#"get count(values.output), average(values.output), sum(values.output),
        percentile(values.output, 95), percentile(values.output, 90), percentile(values.output, 80),
        extrapolate(values.output, 1000), min(values.output), max(values.output)
        between("01/01/1970 00:00:00 UTC", "01/01/1970 13:31:00 UTC") from interface where intf = "ge-0/0/0""#;
    let expected = json!([[4866, 2433.5, 11_841_411, 4623, 4380, 3893, 9990, 1, 4866]]);
    assert_eq!(calor.rows(query), expected);
    let reply = calor
        .reply_to("get aggregate(values.output, 300, average) as a between(7, 641) from interface");
    assert_eq!(
        reply["results"][0]["a"],
        json!([[0, 15.5], [300, 45.5], [600, 75.5]])
    );
    assert_eq!([&reply["actual_start"], &reply["actual_end"]], [0, 900]);
    assert_eq!(calor.restart(libc::SIGKILL).rows(query), expected);
}

#[test]
fn globalnoc_wsc_works() {
    let site = crate::service::Site::new("tokens_file = 'tokens'");
    let token = site.token("--role admin");
    run_python_client("tsds_client.py", &site.serve(), &token);
}

#[test]
fn parameters_come_in_every_kind_of_body() {
    let calor = keeper("");
    assert_eq!(
        calor
            .get(&format!("//tsds/services/admin.cgi/?{INTERFACE}"))
            .json(200)["results"][0]["success"],
        1
    );
    let data = json!([message("a;b&c", "x", 0, json!({ "input": 4 }))]);
    for body in [
        data.to_string(),
        data[0].to_string(),
        json!({ "method": "add_data", "data": data }).to_string(),
    ] {
        assert_eq!(
            calor.answer("push", &format!("\u{feff}{body}\r\n"))["accepted"],
            1
        );
    }
    let query = "get node, sum(values.input) + 1 as n between(0, 10) from interface";
    let part = |name: &str, value: &str| {
        format!("--b0\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n")
    };
    for (kind, body) in [
        (
            "multipart/form-data; boundary=b0",
            part("method", "query") + &part("query", query) + "--b0--\r\n",
        ),
        (
            "multipart/form-data",
            json!({ "method": "query", "query": query }).to_string(),
        ),
        ("text/plain", query.into()),
        (
            "application/x-www-form-urlencoded",
            format!("Method=QUERY&query={}&_=1", encoded(query)),
        ),
    ] {
        let reply = calor.send(
            "POST",
            "/tsds/services/query.cgi",
            &[("Content-Type", kind)],
            body.as_bytes(),
        );
        assert_eq!(
            reply.json(200)["results"],
            json!([{ "node": "a;b&c", "n": 5 }]),
            "{kind}"
        );
    }
    assert_eq!(
        calor.call("query", "method=help").json(200),
        json!(["query", "help"])
    );
    for (service, form, cause) in [
        ("query", "method=query", "query: got nothing"),
        ("query", "method=query;query=x;output=csv", "got \"output\""),
        (
            "metadata",
            "method=types",
            "expected one of get_measurement_types",
        ),
        ("push", "data=[{", "expected JSON"),
        ("push", "// a comment\n[]", "expected JSON"),
        ("query", "select x where a=1", "(expected get)"),
    ] {
        super::assert_says(&calor.refusal(service, form), cause);
    }
    assert_eq!(calor.get("/tsds/services/search.cgi").json(404)["error"], 1);
}
