//! TLS, slow clients, and too many of them.

use super::{Site, cpus, make_certificate, reload};
use calor_testbed::{Client, eventually, net, now, sleep_ms};
use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

fn tls(certificate: &str, key: &str) -> String {
    format!(
        "tokens_file = 'tokens'\nlimits.client_timeout = 2\n[tls]\ncertificate = '{certificate}.pem'\nkey = '{key}.key'"
    )
}

/// Sends some bytes and then nothing. Gives all that the server says before it hangs up.
fn stall(calor: &Client, bytes: &[u8]) -> String {
    let (mut stream, mut said) = (TcpStream::connect(calor.address).unwrap(), String::new());
    stream
        .set_read_timeout(Some(Duration::from_secs(20)))
        .unwrap();
    stream.write_all(bytes).unwrap();
    stream.read_to_string(&mut said).unwrap();
    said
}

#[test]
fn tls_serves_curl_and_a_reload_renews_the_certificate() {
    let site = Site::new(&tls("old", "old"));
    make_certificate(&site, "old", "127.0.0.1");
    make_certificate(&site, "new", "127.0.0.1");
    let token = site.token("--role reader");
    let calor = site.serve();
    let trusts = |name: &str| {
        let mut curl = Command::new("curl");
        curl.args([
            "--silent",
            "--fail",
            "--noproxy",
            "*",
            "--user",
            &format!(":{token}"),
            "--cacert",
        ]);
        let output = curl
            .arg(site.path(name))
            .arg(format!("https://{}/whoami", calor.address))
            .output()
            .unwrap();
        String::from_utf8_lossy(&output.stdout).contains("reader")
    };
    assert_eq!(["old.pem", "new.pem"].map(trusts), [true, false]);
    assert!(
        calor
            .get("/ca")
            .error(400, "ECA_INVAL")
            .contains("use https://")
    );
    assert_eq!([stall(&calor, b""), stall(&calor, &[22, 3, 1])], ["", ""]);

    site.configure(&tls("new", "old"));
    assert!(reload(&calor).contains("the key is not the certificate's"));
    assert_eq!(["old.pem", "new.pem"].map(trusts), [true, false]);
    site.configure(&tls("new", "new"));
    reload(&calor);
    assert_eq!(["old.pem", "new.pem"].map(trusts), [false, true]);
}

#[test]
fn with_tokens_any_address_is_allowed() {
    net::own_network();
    let site = Site::new("tokens_file = 'tokens'");
    let token = site.token("--role admin");
    let mut command = site.calor();
    command.env("CALOR_LISTEN", "0.0.0.0:0");
    let calor = calor_testbed::Server::spawn(command.arg("serve"));
    assert!(
        calor.address.ip().is_unspecified() && calor.process.startup_log.contains("in the clear")
    );
    let client = Client::new(([127, 0, 0, 1], calor.address.port()).into());
    assert_eq!(
        [client, client.with_token(&token)].map(|it| it.get("/ca").status),
        [401, 200]
    );
}

#[test]
fn a_client_that_stalls_at_any_step_is_cut_off() {
    let site = Site::new("limits.client_timeout = '1s'");
    let calor = site.serve();
    assert_eq!(stall(&calor, b""), "");
    assert_eq!(stall(&calor, b"GET /ca HTTP/1.1\r\nHost: loc"), "");
    assert!(
        stall(&calor, b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
            .starts_with("HTTP/1.1 200")
    );
    let half_a_body =
        b"POST /ca/instrumentations HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\nmod";
    assert!(stall(&calor, half_a_body).starts_with("HTTP/1.1 408"));

    // It asks for more than the sockets' buffers hold, and reads none of it.
    let mut deaf = TcpStream::connect(calor.address).unwrap();
    deaf.write_all(&b"GET /ca HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(3000))
        .unwrap();
    deaf.set_nonblocking(true).unwrap();
    eventually("the server hangs up", || {
        deaf.write(b"\r\n")
            .is_err_and(|error| error.kind() != ErrorKind::WouldBlock)
    });
}

#[test]
fn connections_beyond_the_cap_are_told_to_come_back() {
    let site = Site::new("limits = { connections = 3, client_timeout = '10m' }");
    let calor = site.serve();
    let held = [(); 3].map(|()| TcpStream::connect(calor.address).unwrap());
    let refused = calor.get("/ca");
    assert!(
        refused
            .error(503, "ECA_NORESOURCE")
            .contains("already 3 connections")
    );
    assert_eq!(refused.header("retry-after"), Some("1"));
    drop(held);
    eventually("there is room again", || calor.get("/ca").status == 200);
}

#[test]
fn reads_that_would_wait_beyond_the_cap_are_refused_and_others_are_not() {
    let site = Site::new("limits.waiting_reads = 2");
    let calor = site.serve();
    let (own, customers) = (
        calor.create_with(&cpus(false)),
        calor
            .for_customer("acme")
            .create("cpu.usage", &serde_json::json!({}), ""),
    );
    let future = format!("raw?end_time={}", now() + 5);
    std::thread::scope(|scope| {
        let waiting = [(); 3].map(|()| scope.spawn(|| own.get(&future).status));
        while !waiting.iter().any(|it| it.is_finished()) {
            sleep_ms(10);
        }
        own.get("raw?timeout=0").json(200);
        customers.get(&future).json(200);
        let mut statuses = waiting.map(|it| it.join().unwrap());
        statuses.sort_unstable();
        assert_eq!(statuses, [200, 200, 503]);
    });
}
