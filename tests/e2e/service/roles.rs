//! Every route, with every role.

use super::Site;
use base64::Engine;
use serde_json::json;
use std::collections::BTreeSet;

/// The statuses for: no token, a wrong one, an admin, a reader, the customer acme, another customer.
type Statuses = [u16; 6];

const PUBLIC: Statuses = [200; 6];
const OPERATOR: Statuses = [401, 401, 200, 200, 403, 403];

#[rustfmt::skip]
const SINGLE: &[(&str, &str, Statuses)] = &[
    ("GET", "/", [307; 6]),
    ("GET", "/console", [307; 6]),
    ("GET", "/console/", PUBLIC),
    ("GET", "/console/{*file}", PUBLIC),
    ("GET", "/healthz", PUBLIC),
    ("GET", "/openapi.json", PUBLIC),
    ("GET", "/whoami", [401, 401, 200, 200, 200, 200]),
    ("GET", "/metrics", OPERATOR),
    ("GET", "/ca/admin/status", OPERATOR),
    ("POST", "/{account}/analytics/instrumentations/{id}", [401, 401, 200, 403, 200, 403]),
];

/// Below each scope's prefix, with the status of success.
#[rustfmt::skip]
const SCOPED: &[(&str, &str, u16)] = &[
    ("GET", "", 200),
    ("GET", "/metrics", 200),
    ("GET", "/types", 200),
    ("GET", "/transformations", 200),
    ("GET", "/instrumentations", 200),
    ("POST", "/instrumentations", 201),
    ("GET", "/instrumentations/{id}", 200),
    ("PUT", "/instrumentations/{id}", 200),
    ("DELETE", "/instrumentations/{id}", 204),
    ("POST", "/instrumentations/{id}/clone", 201),
    ("GET", "/instrumentations/{id}/value", 200),
    ("GET", "/instrumentations/{id}/value/raw", 200),
    ("GET", "/instrumentations/{id}/value/heatmap", 200),
    ("GET", "/instrumentations/{id}/value/heatmap/image", 200),
    ("GET", "/instrumentations/{id}/value/heatmap/details", 200),
    ("GET", "/instrumentations/{id}/value/heatmap/average", 200),
    ("GET", "/instrumentations/{id}/value/heatmap/percentile", 200),
];

/// What a route of history does. They take no notice of the method.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Effect {
    Reads,
    Writes,
    /// Changes what serves every tenant.
    Administers,
}

#[rustfmt::skip]
const HISTORY: &[(&str, &[(&str, Effect)])] = {
    use Effect::*;
    const LIST: &[(&str, Effect)] = &[("GET", Reads), ("POST", Writes)];
    const ITEM: &[(&str, Effect)] = &[("GET", Reads), ("DELETE", Writes)];
    const GET: &[(&str, Effect)] = &[("GET", Reads)];
    const SHARED_LIST: &[(&str, Effect)] = &[("GET", Reads), ("POST", Administers)];
    const SHARED_ITEM: &[(&str, Effect)] = &[("GET", Reads), ("PATCH", Administers), ("DELETE", Administers)];
    &[
        ("/history/series /history/series/{id}/values /v1/measurements/{name}", GET),
        ("/v1 /v1/capabilities /v1/status /v1/resource /v1/resource/{type}/{id}/history /v1/aggregation/metric", GET),
        ("/history/series/{id} /v1/metric/{metric} /v1/resource/{type}/{id}/metric/{metric}", ITEM),
        ("/v1/archive_policy /v1/archive_policy_rule /v1/resource_type", SHARED_LIST),
        ("/v1/archive_policy/{name} /v1/archive_policy_rule/{name} /v1/resource_type/{name}", SHARED_ITEM),
        ("/metrics/v1 /v1/metric /v1/metric/{metric}/measures /v1/resource/{type}/{id}/metric", LIST),
        ("/v1/resource/{type}/{id}/metric/{metric}/measures", LIST),
        ("/v1/measurements /v1/batch/metrics/measures /v1/batch/resources/metrics/measures", &[("POST", Writes)]),
        ("/v1/metrics /v1/resource/{type}", &[("GET", Reads), ("POST", Writes), ("DELETE", Writes)]),
        ("/v1/metrics/{name}", &[("GET", Reads), ("PUT", Writes), ("DELETE", Writes)]),
        ("/v1/resource/{type}/{id}", &[("GET", Reads), ("PATCH", Writes), ("DELETE", Writes)]),
        ("/v1/search/metric /v1/aggregation/resource/{type}/metric /v1/aggregation/resource/{type}/metric/{name}", &[("POST", Reads)]),
        ("/v1/search/resource/{type} /tsds/services/metadata.cgi /tsds/services/query.cgi", &[("GET", Reads), ("POST", Reads)]),
        ("/tsds/services/push.cgi /tsds/services/admin.cgi", &[("GET", Writes), ("POST", Writes)]),
    ]
};

fn history_rows() -> impl Iterator<Item = (&'static str, &'static str, Effect)> {
    let paths = HISTORY
        .iter()
        .flat_map(|(paths, methods)| paths.split(' ').map(|path| (path, *methods)));
    paths.flat_map(|(path, methods)| {
        methods
            .iter()
            .map(move |&(method, effect)| (method, path, effect))
    })
}

fn rows() -> Vec<(&'static str, String, Statuses)> {
    let mut rows: Vec<_> = SINGLE
        .iter()
        .map(|&(method, path, statuses)| (method, path.into(), statuses))
        .collect();
    for &(method, rest, done) in SCOPED {
        let reader = if method == "GET" { done } else { 403 };
        let as_cloudapi = if done == 201 { 200 } else { done };
        rows.extend([
            (
                method,
                format!("/ca{rest}"),
                [401, 401, done, reader, 403, 403],
            ),
            (
                method,
                format!("/ca/customers/{{customer}}{rest}"),
                [401, 401, done, reader, done, 403],
            ),
            (
                method,
                format!("/{{account}}/analytics{rest}"),
                [401, 401, as_cloudapi, reader, as_cloudapi, 403],
            ),
        ]);
    }
    rows
}

#[test]
fn every_route_has_a_row_and_answers_each_role_as_it_says() {
    let listed: BTreeSet<_> = rows()
        .into_iter()
        .map(|row| (row.0.to_owned(), row.1))
        .chain(history_rows().map(|row| (row.0.into(), row.1.into())))
        .collect();
    assert_eq!(BTreeSet::from_iter(calor_api::route_list()), listed);

    let site = Site::new("tokens_file = 'tokens'\ncustomers.acme.quota = 200");
    let tokens = [
        "--role admin",
        "--role reader",
        "--customer acme",
        "--customer other",
    ]
    .map(|it| site.token(it));
    let calor = site.serve();
    let [admin, reader, acme, other] = tokens.map(|token| calor.with_token(&token));
    let callers = [
        **calor,
        calor.with_token("calor_0123"),
        admin,
        reader,
        acme,
        other,
    ];
    let properties =
        json!({ "module": "unix", "stat": "processes", "decomposition": "rss", "action": "clone" });
    let fresh = || {
        [admin, admin.for_customer("acme")].map(|it| {
            it.create_with(&properties).properties["id"]
                .as_str()
                .unwrap()
                .to_owned()
        })
    };
    let mut ids = fresh();
    for (method, route, statuses) in rows() {
        let found = callers.map(|caller| {
            let id = &ids[usize::from(route.contains("{customer}") || route.contains("{account}"))];
            let path = route
                .replace("{customer}", "acme")
                .replace("{account}", "acme")
                .replace("{id}", id)
                .replace("{*file}", "index.html");
            let path = path + "?timeout=0&x=0&y=0&ymax=9&percentile=1";
            let status = caller
                .send(
                    method,
                    &path,
                    &[("Accept", "text/html")],
                    properties.to_string().as_bytes(),
                )
                .status;
            if status == 204 {
                ids = fresh();
            }
            status
        });
        assert_eq!(found, statuses, "{method} {route}");
    }
    for (method, route, effect) in history_rows() {
        let path = route.replace(['{', '}'], "");
        let refusals = callers.map(|caller| {
            Some(caller.send(method, &path, &[], b"").status).filter(|it| [401, 403].contains(it))
        });
        let of_reader = (effect > Effect::Reads).then_some(403);
        let of_customer = (effect > Effect::Writes || route == "/v1/status").then_some(403);
        assert_eq!(
            refusals,
            [
                Some(401),
                Some(401),
                None,
                of_reader,
                of_customer,
                of_customer
            ],
            "{method} {route}"
        );
    }
}

#[test]
fn a_token_is_also_a_basic_password_and_tells_its_holder_where_to_go() {
    let site = Site::new("tokens_file = 'tokens'");
    let (token, reader) = (
        site.token("--customer Acme --name shop"),
        site.token("--role reader"),
    );
    let calor = site.serve();
    let basic = |pair: String| {
        format!(
            "basic {}",
            base64::engine::general_purpose::STANDARD.encode(pair)
        )
    };
    let whoami = |authorization: &str| {
        calor.send(
            "GET",
            "/whoami",
            &[("Authorization", authorization), ("Host", "calor.example")],
            b"",
        )
    };
    let expected = json!({ "open": false, "role": "customer", "name": "shop", "prefix": "/ca/customers/acme" });
    assert_eq!(
        whoami(&basic(format!("anyone:{token}"))).json(200),
        expected
    );
    assert_eq!(whoami(&format!("BEARER  {token}")).json(200), expected);
    for wrong in [
        basic(format!("{token}:")),
        token.clone(),
        format!("Signature {token}"),
        "Basic !".into(),
    ] {
        let reply = whoami(&wrong);
        assert_eq!(
            (reply.status, reply.header("www-authenticate")),
            (401, Some("Bearer realm=\"calor\""))
        );
    }
    let own = calor.with_token(&token).send_json(
        "POST",
        "/my/analytics/instrumentations",
        &json!({ "module": "cpu", "stat": "usage" }),
    );
    assert_eq!(
        own.header("location"),
        Some("/my/analytics/instrumentations/1")
    );
    calor
        .with_token(&token)
        .find("/ca/customers/acme/instrumentations/1");
    for outsider in [**calor, calor.with_token(&token)] {
        assert_eq!(
            outsider.get("/healthz").json(200),
            json!({ "status": "ok" })
        );
    }
    assert!(calor.with_token(&reader).get("/healthz").json(200)["storage"].is_object());
}

#[test]
fn only_a_configured_site_may_call_from_a_browser() {
    let site = Site::new("allowed_origins = ['https://Dash.example/']");
    let calor = site.serve();
    let from = |method, origin| calor.send(method, "/ca", &[("Origin", origin)], b"");
    for method in ["OPTIONS", "GET"] {
        let (welcome, foreign) = (
            from(method, "https://dash.example"),
            from(method, "https://dash.example.net"),
        );
        assert_eq!(
            (
                welcome.status,
                welcome.header("access-control-allow-origin")
            ),
            (200, Some("https://dash.example"))
        );
        assert_eq!(
            (
                foreign.status,
                foreign.header("access-control-allow-origin")
            ),
            (403, None)
        );
    }
}
