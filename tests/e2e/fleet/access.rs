//! Credentials, TLS and permissions at the broker.

use super::{Fleet, agent, await_complete, await_hosts, host};
use crate::service::{Site, make_certificate};
use base64::Engine;
use calor_testbed::{NatsClient, Server};
use nkeys::KeyPair;
use serde_json::{Value, json};
use std::fs;

fn refusal(site: &Site, url: &str, more: &str) -> String {
    site.refusal(format!("agent --hostname a --nats {url} {more}").trim())
}

#[test]
fn under_the_manuals_permissions_an_agent_works_and_can_report_only_as_itself() {
    let manual = include_str!("../../../docs/fleet.md");
    let permissions = &manual[manual.find("authorization {").unwrap()..];
    let fleet = Fleet::with(1, |_| {
        permissions
            .split("```")
            .next()
            .unwrap()
            .replace("\"…\"", "\"p@ss\"")
    });
    let (site, address) = (Site::new(""), fleet.nats.address(0));
    let server = Server::start_with(
        site.calor(),
        &[
            "--no-local",
            "--nats",
            &format!("nats://server:p%40ss@{address}"),
        ],
    );
    fs::write(site.path("login"), "\u{feff}db1:p@ss\r\n").unwrap();
    let as_db1 = |name| {
        let mut calor = site.calor();
        calor.env("CALOR_NATS_CREDENTIALS", "login");
        agent(calor, &address.to_string(), name)
    };
    let (_honest, posing) = (as_db1("db1"), as_db1("db2"));
    await_hosts(&server, &["db1"]);
    await_complete(&server.create("cpu.cpus", &json!({}), "hostname"), 1);
    posing.await_log("Permissions Violation");
    assert_eq!(host(&server, "db2"), Value::Null);

    for subject in [
        "calor.report.db2",
        "calor.beat",
        "$KV.calor.index",
        "$JS.API.STREAM.PURGE.calor_reports",
    ] {
        let complaint =
            NatsClient::connect(address, r#"{"user":"db1","pass":"p@ss"}"#).publish(subject, b"");
        assert!(
            complaint.unwrap_err().contains("Permissions Violation"),
            "{subject}"
        );
    }
    let turned_away = refusal(&site, &format!("db1:wrong@{address}"), "");
    assert!(
        turned_away.contains("cannot connect to NATS: authorization violation")
            && !turned_away.contains("wrong"),
        "{turned_away}"
    );
}

#[test]
fn tls_is_checked_both_ways() {
    let site =
        Site::new("[nats]\nca = 'broker.pem'\ncertificate = 'client.pem'\nkey = 'client.key'");
    let fleet = Fleet::with(1, |ip| {
        ["broker", "client"]
            .iter()
            .for_each(|name| make_certificate(&site, name, &ip.to_string()));
        let [certificate, key, ca] =
            ["broker.pem", "broker.key", "client.pem"].map(|name| site.path(name));
        format!(
            "tls {{ cert_file: {certificate:?}, key_file: {key:?}, ca_file: {ca:?}, verify: true }}"
        )
    });
    let (server, _agent) = (
        fleet.server_at(&site),
        agent(site.calor(), &fleet.nats.urls(), "a"),
    );
    await_hosts(&server, &["a"]);
    assert!(
        refusal(&site, &fleet.nats.urls(), "--nats-ca client.pem")
            .contains("cannot connect to NATS: ")
    );
    assert!(
        refusal(
            &site,
            &fleet.nats.urls(),
            "--nats-certificate broker.pem --nats-key broker.key"
        )
        .contains("cannot connect to NATS: ")
    );
    assert!(
        refusal(&site, &fleet.nats.urls(), "--nats-ca nowhere").contains("cannot read nowhere")
    );
}

fn jwt(issuer: &KeyPair, subject: &KeyPair, mut claims: Value) -> String {
    let encode = |bytes: &[u8]| base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(bytes);
    claims["version"] = json!(2);
    let body = json!({ "jti": "test", "iat": 1, "iss": issuer.public_key(), "sub": subject.public_key(), "nats": claims });
    let signed = format!(
        "{}.{}",
        encode(br#"{"typ":"JWT","alg":"ed25519-nkey"}"#),
        encode(body.to_string().as_bytes())
    );
    format!(
        "{signed}.{}",
        encode(&issuer.sign(signed.as_bytes()).unwrap())
    )
}

#[test]
fn a_creds_file_a_seed_and_a_token_each_log_in() {
    let [operator, system, account, user] = [
        KeyPair::new_operator,
        KeyPair::new_account,
        KeyPair::new_account,
        KeyPair::new_user,
    ]
    .map(|new| new());
    let limits = json!({ "subs": -1, "data": -1, "payload": -1, "conn": -1, "wildcards": true, "mem_storage": -1, "disk_storage": -1, "streams": -1, "consumer": -1 });
    let accounts = json!({
        system.public_key(): jwt(&operator, &system, json!({ "type": "account" })),
        account.public_key(): jwt(&operator, &account, json!({ "type": "account", "limits": limits })),
    });
    let seed = user.seed().unwrap();
    let creds = format!(
        "-----BEGIN NATS USER JWT-----\r\n{}\r\n------END NATS USER JWT------\r\n\r\n-----BEGIN USER NKEY SEED-----\r\n{seed}\r\n------END USER NKEY SEED------",
        jwt(
            &account,
            &user,
            json!({ "type": "user", "subs": -1, "data": -1, "payload": -1 })
        ),
    );
    let trusted = jwt(&operator, &operator, json!({ "type": "operator" }));
    for (login, settings) in [
        (
            creds,
            format!(
                "operator: {trusted:?}\nsystem_account: {}\nresolver: MEMORY\nresolver_preload: {accounts}",
                system.public_key()
            ),
        ),
        (
            seed,
            format!(
                "authorization {{ users: [{{ nkey: {} }}] }}",
                user.public_key()
            ),
        ),
        ("s3cret".into(), "authorization { token: s3cret }".into()),
    ] {
        let (fleet, site) = (Fleet::with(1, |_| settings.clone()), Site::new(""));
        assert!(refusal(&site, &fleet.nats.urls(), "").contains("authorization violation"));
        fs::write(site.path("login"), login).unwrap();
        let server = Server::start_with(
            site.calor(),
            &["--nats", &fleet.nats.urls(), "--nats-credentials", "login"],
        );
        await_hosts(&server, &["testhost"]);
    }
}
