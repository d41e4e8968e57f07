//! Tokens, as each API's clients give them, and the walls between tenants.

use super::{body, column, numbers, refused};
use crate::service::Site;
use base64::Engine;
use calor_testbed::Client;
use serde_json::json;

#[test]
fn each_api_takes_a_token_where_its_clients_put_it() {
    let (calor, token) = super::guarded("");
    let basic = |pair: String| {
        format!(
            "basic {}",
            base64::engine::general_purpose::STANDARD.encode(pair)
        )
    };
    let ways = [
        ("/v1/metric/", "X-Auth-Token", token.clone()),
        ("/v1/metric", "Authorization", basic(format!("{token}:"))),
        ("/v1/metrics", "Authorization", basic(format!("{token}:"))),
        (
            "/v1/metrics",
            "Authorization",
            basic(format!("someone@example.com:{token}")),
        ),
        (
            "//metrics/v1?asset=r:1:i",
            "Authorization",
            format!("bearer {token}"),
        ),
        (
            &format!("/metrics/v1?asset=r:1:i&api_key={token}"),
            "Accept",
            "*/*".into(),
        ),
    ];
    for (path, header, value) in &ways {
        assert_eq!(
            calor.send("GET", path, &[(header, value)], b"").status,
            200,
            "{path} {header}"
        );
    }
    let claims = [
        ("Authorization", &*basic("admin:".into())),
        ("X-Roles", "admin"),
        ("Accept", "application/json"),
    ];
    assert_eq!(
        body(calor.send("GET", "/v1/status", &claims, b""), 401)["title"],
        "Unauthorized"
    );
    assert!(body(calor.get("/v1/metrics"), 401)["errors"]["request"][0].is_string());
    assert!(body(calor.get("/metrics/v1"), 401)["error"].is_string());
    let as_user = [("X-User-Id", "u"), ("X-Project-Id", "p")];
    refused(
        calor
            .with_token(&token)
            .send("GET", "/v1/status", &as_user, b""),
        403,
        "admin role",
    );
}

#[test]
fn a_customer_never_reaches_anothers_series_whatever_it_claims() {
    let site = Site::new("tokens_file = 'tokens'");
    let tokens = ["--role admin", "--customer acme", "--customer other"].map(|it| site.token(it));
    let calor = site.serve();
    let [admin, acme, other] = tokens.map(|token| calor.with_token(&token));
    let claims = [
        ("X-Roles", "admin"),
        ("X-Project-Id", "acme"),
        ("X-User-Id", "root"),
    ];
    let fill = |client: Client, value: u32| {
        let resource = json!({ "id": "shared", "project_id": "other", "metrics": { "m": {} } });
        let created = body(
            client.send(
                "POST",
                "/v1/resource/generic",
                &claims,
                resource.to_string().as_bytes(),
            ),
            201,
        );
        body(
            client.send_json(
                "POST",
                "/v1/resource/generic/shared/metric/m/measures",
                &json!([{ "timestamp": 0, "value": value }]),
            ),
            202,
        );
        body(
            client.send_json(
                "POST",
                "/v1/measurements",
                &json!({ "measurements": [{ "name": "m", "time": 0, "value": value }] }),
            ),
            202,
        );
        let dataset = super::cloudhealth::dataset(
            "",
            &["cpu:used:percent.avg"],
            json!([["r:1:i", 0, value]]),
        );
        body(
            client.send_json(
                "POST",
                "/metrics/v1",
                &json!({ "metrics": { "datasets": [dataset] } }),
            ),
            200,
        );
        created
    };
    let seen = |client: Client, headers: &[(&str, &str)]| {
        let get = |path: &str| body(client.send("GET", path, headers, b""), 200);
        assert_eq!(get("/history/series")["total"], 3);
        [
            numbers(&get("/v1/resource/generic/shared/metric/m/measures"), 2),
            numbers(
                &get("/v1/measurements/m?start_time=0&resolution=1")["series"][0]["measurements"],
                "value",
            ),
            numbers(
                &get("/metrics/v1?asset=r:1:i&from=1970-01-01")["datasets"][0]["values"],
                2,
            ),
        ]
        .concat()
    };
    let (of_acme, of_other, _) = (fill(acme, 1), fill(other, 2), fill(admin, 3));
    assert_eq!(of_other["created_by_project_id"], "other");
    assert_eq!(
        [seen(acme, &[]), seen(other, &claims), seen(admin, &[])],
        [[1.0; 3], [2.0; 3], [3.0; 3]]
    );
    assert_eq!(seen(admin, &[("X-Calor-Customer", "Acme")]), [1.0; 3]);

    let (metric, series) = (
        of_acme["metrics"]["m"].as_str().unwrap(),
        column(&acme.get("/history/series").json(200)["series"], "id"),
    );
    let series = series[0].as_str().unwrap();
    for (method, path) in [
        ("GET", format!("/v1/metric/{metric}/measures")),
        ("GET", format!("/v1/aggregation/metric?metric={metric}")),
        ("POST", format!("/v1/search/metric?metric_id={metric}")),
        ("DELETE", format!("/v1/metric/{metric}")),
        ("GET", format!("/history/series/{series}/values")),
        ("DELETE", format!("/history/series/{series}")),
    ] {
        assert_eq!(
            other.send(method, &path, &claims, b"").status,
            404,
            "{path}"
        );
    }
    refused(
        other.send_json(
            "PATCH",
            "/v1/resource/generic/shared",
            &json!({ "metrics": { "x": metric } }),
        ),
        400,
        "does not exist",
    );
    refused(
        other.send("GET", "/v1/metric", &[("X-Calor-Customer", "acme")], b""),
        403,
        "for the customer other only",
    );
    refused(
        other.send("DELETE", "/v1/archive_policy/high", &claims, b""),
        403,
        "an admin's token",
    );
    body(other.send("DELETE", "/v1/metrics/m", &[], b""), 204);
    assert_eq!(seen(acme, &[]), [1.0; 3]);
}
