//! Each released format of history has a dump here, which is never changed.

use super::{Keeper, body, column, numbers};
use crate::service::Site;
use serde_json::json;

#[test]
fn history_of_format_1_opens_whole() {
    let site = Site::new("");
    std::fs::create_dir(site.path("data")).unwrap();
    let database = rusqlite::Connection::open(site.path("data/history.db")).unwrap();
    database
        .execute_batch(include_str!("format-1.sql"))
        .unwrap();
    drop(database);
    let calor = Keeper {
        calor: site.serve(),
        site,
    };
    let get = |path: &str| body(calor.get(path), 200);

    // Seven hours of a value that counts up every ten seconds.
    let hourly = |method: &str| {
        numbers(
            &get(&format!(
                "/v1/resource/rack/r1/metric/load/measures?granularity=3600&aggregation={method}"
            )),
            2,
        )
    };
    assert_eq!(
        hourly("median"),
        Vec::from_iter((0..7).map(|hour| f64::from(hour) * 360.0 + 179.5))
    );
    assert_eq!(hourly("count"), [360.0; 7]);
    assert_eq!(
        column(&get("/v1/resource/rack/r1/history"), "row"),
        json!(["a", "b"])
    );
    assert_eq!(
        get("/v1/resource_type/rack")["attributes"]["height"]["max"],
        48.0
    );
    assert_eq!(
        get("/v1/archive_policy_rule/default")["archive_policy_name"],
        "low"
    );
    assert_eq!(
        numbers(
            &get("/v1/resource/calor_host/db1/metric/cpu.cpus/measures"),
            2
        ),
        [2.0]
    );
    assert_eq!(get("/v1/metrics/cpu.cpus")["period"], 1);

    let librato = |name: &str| {
        get(&format!(
            "/v1/measurements/{name}?start_time=0&resolution=1&summary_function=all"
        ))["series"][0]["measurements"]
            .take()
    };
    assert_eq!(
        numbers(&librato("odd"), "value"),
        [0.1234567891, -3e40, 7.0]
    );
    assert_eq!(numbers(&librato("odd"), "time"), [100.0, 107.0, 190.0]);
    assert_eq!(numbers(&librato("price"), "value"), [1.25, 9.5, 3.01]);
    assert_eq!(
        [
            numbers(&librato("wait"), "max"),
            numbers(&librato("wait"), "stddev")
        ],
        [[4.0, 2.5], [1.0, 0.5]]
    );
    assert_eq!(
        get("/v1/metrics/wait")["attributes"],
        json!({ "aggregate": true })
    );

    let query = b"get pop, values.input between(60, 180) by intf from interface";
    let results = calor
        .send("POST", "/tsds/services/query.cgi", &[], query)
        .json(200)["results"]
        .take();
    assert_eq!(
        results,
        json!([{ "pop": "chicago", "values.input": [[60, 5.5], [120, null]] }])
    );
    let of_acme = calor.send(
        "GET",
        "/metrics/v1?asset=r:1:i&from=1970-01-01",
        &[("X-Calor-Customer", "acme")],
        b"",
    );
    assert_eq!(
        numbers(&of_acme.json(200)["datasets"][0]["values"], 2),
        [25.5]
    );
}
