//! History in a fleet.

use super::{Fleet, await_complete, await_hosts, calls_by_host};
use crate::history::{body, column, numbers};
use crate::service::Site;
use calor_testbed::{Client, eventually};
use serde_json::json;

#[test]
fn each_host_has_its_own_series_and_a_server_that_was_killed_fills_the_gap_once() {
    let (fleet, site) = (Fleet::new(), Site::new(""));
    let (mut server, _agents) = (fleet.server_at(&site), [fleet.agent("a"), fleet.agent("b")]);
    await_hosts(&server, &["a", "b"]);
    let ([mut on_a, mut on_b], mut properties) = calls_by_host(["a", "b"]);
    (properties["archive-policy"], properties["decomposition"]) = (json!("medium"), json!([]));
    let calls = server.create_with(&properties);
    let name = calls.properties["archive-name"].as_str().unwrap();
    let archived = |server: &Client, expected: [f64; 2]| {
        let path = format!(
            "/v1/aggregation/resource/calor_host/metric/{name}?groupby=hostname&aggregation=sum&granularity=60"
        );
        let groups = column(&body(server.send("POST", &path, &[], b""), 200), "measures");
        groups
            .as_array()
            .unwrap()
            .iter()
            .map(|it| numbers(it, 2).iter().sum::<f64>())
            .eq(expected)
    };
    await_complete(&calls, 2);
    on_a.run(json!(100));
    on_b.run(json!(20));
    eventually("both are archived", || archived(&server, [100.0, 20.0]));

    server.process.end(libc::SIGKILL);
    on_a.run(json!(3));
    let server = fleet.server_at(&site);
    eventually("the rest is archived", || archived(&server, [103.0, 20.0]));
}
