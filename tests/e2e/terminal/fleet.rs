//! A stand-in server for what one real host does not do. It is a customer's view of three hosts,
//! it is busy at first, its clock is decades behind, and it passes on escape codes.

use super::{Run, calor};
use calor_testbed::Client;
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

const DATE: &str = "Sun, 09 Sep 2001 01:46:40 GMT";
const NOW: u64 = 1_000_000_000;
const KEY: &str = "\x1b[2J\u{9b}";

fn point(start: u64) -> Value {
    let (value, minreporting, dropped) = match NOW.saturating_sub(start) {
        3 => (json!({}), 0, 0),
        2 => (json!({ KEY: 20 }), 2, 0),
        _ => (json!({ KEY: 30 }), 3, 9),
    };
    json!({
        "start_time": start, "duration": 1, "value": value,
        "nsources": 3, "minreporting": minreporting, "dropped": dropped,
    })
}

fn answer(target: &str) -> Option<Value> {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let parameter = |name| {
        query
            .split('&')
            .find_map(|it| it.strip_prefix(name)?.parse::<u64>().ok())
    };
    if path == "/whoami" {
        return Some(json!({"role": "customer", "prefix": "/ca/customers/acme"}));
    }
    let instrumentation = json!({
        "id": "5", "name": "brews", "module": "tea", "stat": "cups", "decomposition": ["pot"],
        "granularity": 1, "crtime": 0, "warnings": [KEY], "predicate": {"eq": ["pot", KEY]},
    });
    Some(match path.strip_prefix("/ca/customers/acme")? {
        "" => json!({
            "metrics": [{"module": "tea", "stat": "cups", "unit": "cups", "fields": ["pot"], "description": KEY}],
            "fields": {"pot": {"type": "string", "label": KEY}},
        }),
        "/instrumentations" => json!([instrumentation]),
        "/instrumentations/5" => instrumentation,
        "/instrumentations/5/value/raw" => match parameter("start_time=") {
            Some(start) => (start..start + parameter("ndatapoints=")?)
                .map(point)
                .collect(),
            None => point(NOW - 1),
        },
        _ => return None,
    })
}

fn stand_in() -> Client {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || {
        for (index, mut stream) in listener.incoming().flatten().enumerate() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let (status, body) = match head.first().and_then(|it| answer(it.split(' ').nth(1)?)) {
                _ if index == 0 => ("503 Busy\r\nRetry-After: 1", json!({})),
                Some(body) => ("200 OK", body),
                None => ("404 Not Found", json!({})),
            };
            let _ = write!(
                stream,
                "HTTP/1.1 {status}\r\nDate: {DATE}\r\nConnection: close\r\n\r\n{body}"
            );
        }
    });
    Client::new(address)
}

#[test]
fn gaps_missing_hosts_and_drops_are_shown_at_the_servers_time() {
    let server = stand_in();
    let get = |format| {
        calor(
            &server,
            &format!("get brews --last 3s --step 1s --format {format}"),
        )
        .prints()
    };
    assert_eq!(
        get("csv"),
        "start_time,duration,pot,value,nsources,minreporting,dropped\n\
         2001-09-09T01:46:37Z,1,,,3,0,0\n\
         2001-09-09T01:46:38Z,1,\\x1b[2J\\xc2\\x9b,20,3,2,0\n\
         2001-09-09T01:46:39Z,1,\\x1b[2J\\xc2\\x9b,30,3,3,9\n"
    );
    let table = get("table");
    for heading in [
        "37 for 1s (no data)",
        "20 cups (only 2 of 3 hosts)",
        "30 cups (9 dropped)",
    ] {
        assert!(table.contains(heading), "{table}");
    }
    assert!(
        get("json")
            .lines()
            .next()
            .unwrap()
            .contains(r#""value":null"#)
    );
    let earlier = calor(&server, "get 5 --json --since -1h --duration 1s").json();
    assert_eq!(
        earlier["start_time"].as_u64().unwrap() / 1000,
        (NOW - 3600) / 1000
    );
}

#[test]
fn escape_codes_from_a_server_reach_neither_output() {
    let server = stand_in();
    for words in [
        "list",
        "list --json",
        "metrics tea.cups",
        "get 5",
        "get 5 --json",
        "watch brews -n 1",
    ] {
        let (printed, said) = calor(&server, words).ends(0);
        assert!(printed.contains("[2J"), "{words}: {printed}");
        assert!(!(printed + &said).contains(['\x1b', '\u{9b}']), "{words}");
    }
}
