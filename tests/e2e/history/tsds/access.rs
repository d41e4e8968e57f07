//! Who may use which service, and whose part of history each sees.

use super::{INTERFACE, Tsds, assert_says, inputs, keeper, with_interfaces};
use crate::service::Site;
use serde_json::json;

#[test]
fn a_reader_only_reads_and_each_customer_has_types_of_its_own() {
    let site = Site::new("tokens_file = 'tokens'");
    let tokens = [
        "--role admin",
        "--role reader",
        "--customer acme",
        "--customer other",
    ]
    .map(|it| site.token(it));
    let calor = site.serve();
    let [admin, reader, acme, other] = tokens.map(|it| calor.with_token(&it));
    for (service, of_reader) in [
        ("metadata", 200),
        ("query", 200),
        ("push", 403),
        ("admin", 403),
    ] {
        for method in ["GET", "POST"] {
            let path = format!("/tsds/services/{service}.cgi?method=help");
            let callers = [**calor, calor.with_token("calor_0123"), admin, reader, acme];
            let statuses = callers.map(|it| it.send(method, &path, &[], b"").status);
            assert_eq!(
                statuses,
                [401, 401, 200, of_reader, 200],
                "{method} {service}"
            );
        }
    }
    assert_says(
        calor.call("query", "").json(401)["error_text"]
            .as_str()
            .unwrap(),
        "Bearer",
    );

    for (caller, node, input) in [(admin, "ours", 1), (acme, "theirs", 2)] {
        caller.admin(INTERFACE);
        caller.push(inputs(node, "x", json!([input])));
    }
    let query = "get all(node), sum(values.input) between(0, 10) from interface";
    assert_eq!(reader.rows(query), json!([[["ours"], 1]]));
    assert_eq!(acme.rows(query), json!([[["theirs"], 2]]));
    assert_says(&other.query_refusal(query), "there are none yet");
    assert_eq!(other.metadata("method=get_measurement_types"), json!([]));
    assert_eq!(
        other.offer(&json!(inputs("theirs", "x", json!([9]))))["accepted"],
        0
    );
    let as_acme = [("X-Calor-Customer", "acme")];
    let ask = |caller: calor_testbed::Client| {
        caller.send(
            "POST",
            "/tsds/services/query.cgi",
            &as_acme,
            query.as_bytes(),
        )
    };
    assert_eq!(ask(admin).json(200)["results"][0]["sum(values.input)"], 2);
    assert_eq!(ask(other).json(403)["error"], 1);
    acme.admin("method=delete_measurement_types;name=interface");
    assert_eq!(admin.rows(query), json!([[["ours"], 1]]));
}

#[test]
fn an_image_on_a_web_page_cannot_change_an_open_server() {
    let calor = with_interfaces();
    let delete = "/tsds/services/admin.cgi?method=delete_measurement_types;name=interface";
    for header in [
        ("Sec-Fetch-Site", "cross-site"),
        ("Sec-Fetch-Site", "same-site"),
        ("Referer", "http://pages.example/"),
    ] {
        for path in [delete, "/tsds/services/push.cgi?data=[]"] {
            assert_eq!(
                calor.send("GET", path, &[header], b"").json(403)["error"],
                1
            );
        }
    }
    let typed = calor.send("GET", delete, &[("Sec-Fetch-Site", "none")], b"");
    assert_eq!(typed.json(200)["results"][0]["success"], 1);
}

#[test]
fn without_a_data_directory_or_any_type_the_error_says_what_to_do() {
    let query = "get node between(0, 10) from interface";
    assert_says(&crate::serve().query_refusal(query), "--data-dir");
    assert_says(&keeper("").query_refusal(query), "add_measurement_type");
}
