//! `reversedns` and `geolocate`, against a DNS server on loopback and a database made here.

use crate::{Shared, binary, everything, serve_with};
use calor_testbed::{Instrumentation, Workload, eventually};
use serde_json::{Value, json};
use simple_dns::rdata::{PTR, RData};
use simple_dns::{CLASS, Name, Packet, RCODE, ResourceRecord};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::process::Command;

fn serve_using(resolver: &UdpSocket, more: &[&str]) -> Shared {
    let address = resolver.local_addr().unwrap().to_string();
    serve_with(
        Command::new(binary()),
        &[&["--resolver", &address], more].concat(),
    )
}

/// An instrumentation that has seen connections to three loopback addresses, and its interval.
fn connections(calor: &Shared) -> (Instrumentation, String) {
    let mut workload = Workload::new(|_| {
        for host in ["127.0.0.2", "127.0.1.3", "::1"] {
            TcpStream::connect(TcpListener::bind((host, 0)).unwrap().local_addr().unwrap())
                .unwrap();
        }
        Value::Null
    });
    let connects = calor.create("tcp.connects", &workload.predicate(), "raddr,latency");
    workload.run(Value::Null);
    let interval = connects.lifetime();
    (connects, interval)
}

/// Knows two names, which last two seconds and change each time that they are asked for.
fn answer_queries(socket: UdpSocket) {
    let mut asked = 0;
    let mut bytes = [0; 512];
    while let Ok((length, client)) = socket.recv_from(&mut bytes) {
        let mut reply = Packet::parse(&bytes[..length]).unwrap().into_reply();
        let question = reply.questions[0].qname.clone();
        let name = match question.to_string() {
            four if four == "2.0.0.127.in-addr.arpa" => {
                asked += 1;
                Some(format!("v{asked}.example"))
            }
            six => (six == format!("1{}.ip6.arpa", ".0".repeat(31))).then(|| "six.example".into()),
        };
        match &name {
            Some(name) => reply.answers.push(ResourceRecord::new(
                question,
                CLASS::IN,
                2,
                RData::PTR(PTR(Name::new(name).unwrap())),
            )),
            None => *reply.rcode_mut() = RCODE::NameError,
        }
        socket
            .send_to(&reply.build_bytes_vec_compressed().unwrap(), client)
            .unwrap();
    }
}

#[test]
fn names_arrive_on_a_later_request_and_are_asked_for_again_when_they_expire() {
    let resolver = UdpSocket::bind("127.0.0.1:0").unwrap();
    let calor = serve_using(&resolver, &[]);
    std::thread::spawn(|| answer_queries(resolver));
    let (connects, interval) = connections(&calor);
    let offered = json!({ "reversedns": { "label": "reverse dns IP addresses lookup", "fields": ["raddr"] } });
    assert_eq!(
        [
            &connects.properties["transformations"],
            &calor.get("/ca").json(200)["transformations"]
        ],
        [&offered; 2]
    );

    let names = |resource: &str| {
        connects
            .get(&format!("{resource}?{interval}&transformations=ReverseDNS"))
            .json(200)["transformations"]
            .take()
    };
    assert_eq!(names("raw"), json!({ "reversedns": {} }));
    let expected =
        |version: &str| json!({ "reversedns": { "127.0.0.2": [version], "::1": ["six.example"] } });
    eventually("the names are known", || {
        names("raw") == expected("v1.example")
    });
    eventually("they are renewed", || {
        names("heatmap/image")["reversedns"]["127.0.0.2"]
            .as_array()
            .is_some_and(|it| it[0] != "v1.example")
    });

    assert!(
        connects
            .get("raw?transformations=geolocate")
            .invalid()
            .contains("expected one of reversedns")
    );
    let by_port = calor.create("tcp.connects", &everything(), "rport");
    assert!(
        by_port
            .get("raw?transformations=reversedns")
            .invalid()
            .contains("decomposition by raddr")
    );
}

#[test]
fn requests_are_answered_while_a_dead_resolver_still_owes_its_first_reply() {
    let dead = UdpSocket::bind("127.0.0.1:0").unwrap();
    let calor = serve_using(&dead, &[]);
    let (connects, interval) = connections(&calor);
    let names = || {
        connects
            .get(&format!("raw?{interval}&transformations=reversedns"))
            .json(200)["transformations"]["reversedns"]
            .take()
    };
    (0..20).for_each(|_| assert_eq!(names(), json!({})));
    // Had a request waited for its lookups, they would have given up, and this would come too late.
    let late = dead.try_clone().unwrap();
    std::thread::spawn(|| answer_queries(late));
    eventually("the first lookup is answered", || {
        names().get("127.0.0.2").is_some()
    });
    assert_eq!(names()["127.0.0.2"], json!(["v1.example"]));
}

/// A value in MaxMind's encoding. Whole numbers are 16-bit, except for those named below.
fn encode(value: &Value, name: &str) -> Vec<u8> {
    let typed = |kind: u8, size: usize, bytes: &[u8]| match kind {
        0..8 => [&[kind << 5 | size as u8], bytes].concat(),
        _ => [&[size as u8, kind - 7], bytes].concat(),
    };
    match value {
        Value::String(text) => typed(2, text.len(), text.as_bytes()),
        Value::Array(items) => typed(
            11,
            items.len(),
            &items
                .iter()
                .flat_map(|item| encode(item, ""))
                .collect::<Vec<_>>(),
        ),
        Value::Object(members) => typed(
            7,
            members.len(),
            &members
                .iter()
                .flat_map(|(name, it)| [encode(&json!(name), ""), encode(it, name)].concat())
                .collect::<Vec<_>>(),
        ),
        real if real.is_f64() => typed(3, 8, &real.as_f64().unwrap().to_be_bytes()),
        whole => {
            let kind = [("node_count", 6), ("build_epoch", 9)]
                .iter()
                .find(|it| it.0 == name)
                .map_or(5, |it| it.1);
            typed(kind, 1, &[whole.as_u64().unwrap() as u8])
        }
    }
}

/// A database that places 127.0.0.0/24, and nothing else.
fn database(place: &Value) -> Vec<u8> {
    const NODES: u32 = 24;
    let mut bytes = Vec::new();
    for node in 0..NODES {
        let onward = if node + 1 < NODES {
            node + 1
        } else {
            NODES + 16
        };
        let records = if 0x7f00_0000u32 >> (31 - node) & 1 == 0 {
            [onward, NODES]
        } else {
            [NODES, onward]
        };
        records
            .iter()
            .for_each(|record| bytes.extend(&record.to_be_bytes()[1..]));
    }
    let metadata = json!({
        "binary_format_major_version": 2, "binary_format_minor_version": 0, "build_epoch": 1, "database_type": "Test-City",
        "description": { "en": "Loopback" }, "ip_version": 4, "languages": ["en"], "node_count": NODES, "record_size": 24,
    });
    [
        bytes,
        vec![0; 16],
        encode(place, ""),
        b"\xab\xcd\xefMaxMind.com".into(),
        encode(&metadata, ""),
    ]
    .concat()
}

#[test]
fn addresses_are_located_from_the_named_file_and_a_bad_file_is_explained() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = file.path().to_str().unwrap();
    for (contents, complaint) in [
        (
            &b"network,geoname_id\n"[..],
            "expected a MaxMind .mmdb file",
        ),
        (b"\x1f\x8b\x08", "unpack it"),
    ] {
        std::fs::write(path, contents).unwrap();
        let output = Command::new(binary())
            .args(["serve", "--listen", "0", "--geoip", path])
            .output()
            .unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(
            !output.status.success() && said.contains(path) && said.contains(complaint),
            "{said}"
        );
    }

    let place = json!({ "location": { "latitude": 64.5, "longitude": -21.25 }, "country": { "iso_code": "IS", "names": { "en": "Iceland" } } });
    std::fs::write(path, database(&place)).unwrap();
    let resolver = UdpSocket::bind("127.0.0.1:0").unwrap();
    let calor = serve_using(&resolver, &["--geoip", path]);
    let (connects, interval) = connections(&calor);
    assert_eq!(
        calor.get("/ca/transformations").json(200)["geolocate"]["fields"],
        json!(["raddr"])
    );
    let expected = json!({ "geolocate": { "127.0.0.2": { "latitude": 64.5, "longitude": -21.25, "country": "Iceland", "country_code": "IS" } } });
    eventually("the place is known", || {
        connects
            .get(&format!("raw?{interval}&transformations=geolocate"))
            .json(200)["transformations"]
            == expected
    });
}
