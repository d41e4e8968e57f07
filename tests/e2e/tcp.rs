//! The `tcp` metrics. Each workload has a network of its own.

use crate::{both, eq, serve, spin};
use calor_testbed::{Cgroup, Workload, eventually, net, now, os, sleep_ms, total};
use serde_json::{Value, json};
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net as unix;
use std::time::Duration;

const PORT: u16 = 7000;

/// Starts a workload in a new network, and gives the predicate for that network.
fn isolated(job: fn(&Value) -> Value) -> (Workload, Value) {
    let (send, receive) = std::sync::mpsc::channel();
    // The workload lives as long as the thread that starts it.
    std::thread::spawn(move || {
        net::own_network();
        send.send(Workload::new(job)).unwrap();
        loop {
            std::thread::park();
        }
    });
    let workload = receive.recv().unwrap();
    let namespace = std::fs::metadata(format!("/proc/{}/ns/net", workload.pid()))
        .unwrap()
        .ino();
    (workload, eq("tcpstack", format!("tcp{namespace}")))
}

fn pair() -> (TcpStream, TcpStream) {
    let listener = TcpListener::bind(("127.0.0.1", PORT)).unwrap();
    (
        TcpStream::connect(("127.0.0.1", PORT)).unwrap(),
        listener.accept().unwrap().0,
    )
}

#[test]
fn connects_and_accepts_have_their_addresses_and_process_on_every_kind_of_socket() {
    let calor = serve();
    let (mut workload, network) = isolated(|_| {
        let dual_stack = TcpListener::bind(("::", PORT)).unwrap();
        let to = |host: &str| SocketAddr::new(host.parse().unwrap(), PORT);
        let mut ports = Vec::new();
        for host in ["127.0.0.1", "127.0.0.5", "::1", "::ffff:127.0.0.5"] {
            // The second does not block in `connect`.
            for stream in [
                TcpStream::connect(to(host)),
                TcpStream::connect_timeout(&to(host), Duration::from_secs(30)),
            ] {
                ports.push(stream.unwrap().local_addr().unwrap().port());
                dual_stack.accept().unwrap();
            }
        }
        assert!(TcpStream::connect(("127.0.0.1", PORT + 1)).is_err());
        let local =
            unix::UnixListener::bind_addr(&unix::SocketAddr::from_abstract_name("x").unwrap())
                .unwrap();
        unix::UnixStream::connect_addr(&local.local_addr().unwrap())
            .and_then(|_| local.accept())
            .unwrap();
        json!(ports)
    });
    let pid = workload.predicate();
    let connects = ["raddr", "rport", "lport", "pid,latency"]
        .map(|by| calor.create("tcp.connects", &network, by));
    let accepts = ["raddr", "lport", "rport"].map(|by| calor.create("tcp.accepts", &pid, by));
    let mapped = calor.create(
        "tcp.connects",
        &both(pid, eq("raddr", "::FFFF:127.0.0.5")),
        "",
    );
    let failures = [network.clone(), both(network, eq("rport", PORT + 1))]
        .map(|it| calor.create("tcp.errors", &it, "errtype"));
    let mut ports = json!({});
    for port in workload.run(Value::Null).as_array().unwrap() {
        ports[port.to_string()] = json!(total(&ports[port.to_string()]) + 1);
    }

    let end = now() + 1;
    let [raddr, rport, lport, owner] = connects.map(|it| it.until(end)["value"].take());
    assert_eq!(
        [raddr, rport, lport],
        [
            json!({ "127.0.0.1": 2, "127.0.0.5": 4, "::1": 2 }),
            json!({ "7000": 8 }),
            ports.clone()
        ]
    );
    assert_eq!(total(&owner[workload.pid().to_string()]), 8);
    assert_eq!(
        accepts.map(|it| it.until(end)["value"].take()),
        [
            json!({ "127.0.0.1": 6, "::1": 2 }),
            json!({ "7000": 8 }),
            ports
        ]
    );
    assert_eq!(mapped.until(end)["value"], 4);
    assert_eq!(
        failures.map(|it| total(&it.until(end)["value"]["failed connection attempt"])),
        [1, 1]
    );
}

#[test]
fn a_connect_whose_first_syn_is_lost_takes_a_second() {
    let calor = serve();
    let (mut workload, network) = isolated(|_| {
        let listener = TcpListener::bind(("127.0.0.1", PORT)).unwrap();
        net::set_deaf(&listener, true);
        let client = std::thread::spawn(|| TcpStream::connect(("127.0.0.1", PORT)).unwrap());
        eventually("the SYN is lost", || {
            net::tcp_counter(std::process::id(), "OutSegs") > 0
        });
        sleep_ms(100);
        net::set_deaf(&listener, false);
        client.join().map(|_| Value::Null).unwrap()
    });
    let connects = calor.create("tcp.connects", &network, "latency");
    workload.run(Value::Null);
    let [(_, high, 1)] = calor_testbed::buckets(&connects.so_far()["value"])[..] else {
        panic!("expected one connect")
    };
    assert!((1_000_000_000..20_000_000_000).contains(&high));
}

/// Sends in bulk to a peer that loses everything for a while.
fn lossy_transfer((mut sender, mut receiver): (TcpStream, TcpStream)) -> Value {
    net::set_deaf(&receiver, true);
    sender.write_all(&[1; 14_000]).unwrap();
    sleep_ms(700);
    net::set_deaf(&receiver, false);
    receiver.read_exact(&mut [0; 14_000]).unwrap();
    std::mem::forget((sender, receiver));
    Value::Null
}

#[test]
fn retransmits_match_the_kernels_count_and_belong_to_the_owner_not_to_a_hog() {
    let calor = serve();
    let mut hog = Workload::new(spin);
    let (mut workload, network) = isolated(|_| {
        os::pin(0);
        // Small segments, so that one retransmission carries several.
        net::ip("link set lo mtu 1500");
        let (client, server) = pair();
        lossy_transfer((client.try_clone().unwrap(), server.try_clone().unwrap()));
        lossy_transfer((server, client))
    });
    let [by_pid, by_port] =
        ["pid", "lport"].map(|by| calor.create("tcp.retransmits", &network, by));
    let errors = [network.clone(), both(network, workload.predicate())]
        .map(|it| calor.create("tcp.errors", &it, "errtype"));
    hog.begin(json!([0, 600_000]));
    workload.run(Value::Null);
    drop(hog);
    sleep_ms(500);
    let expected = net::tcp_counter(workload.pid(), "RetransSegs");
    let end = now() + 1;
    assert_eq!(
        by_pid.until(end)["value"],
        json!({ workload.pid().to_string(): expected })
    );
    assert!((1..expected).contains(&total(&by_port.until(end)["value"]["7000"])));
    assert_eq!(
        errors.map(|it| total(&it.until(end)["value"]["retransmitted segment"])),
        [expected; 2]
    );
}

#[test]
fn a_connection_older_than_the_instrumentation_still_has_its_cgroup_and_times_out_visibly() {
    static OPEN: std::sync::Mutex<Option<(TcpStream, TcpStream)>> = std::sync::Mutex::new(None);
    let (calor, cgroup) = (serve(), Cgroup::create());
    let (mut workload, network) = isolated(|_| {
        let mut open = OPEN.lock().unwrap();
        let Some((mut sender, receiver)) = open.take() else {
            *open = Some(pair());
            return Value::Null;
        };
        net::set_deaf(&receiver, true);
        net::set_option(&sender, libc::IPPROTO_TCP, libc::TCP_USER_TIMEOUT, &1000);
        let error = sender
            .write_all(&[1])
            .and_then(|()| sender.read(&mut [0]))
            .unwrap_err();
        // Closed, it would retransmit too.
        std::mem::forget(receiver);
        json!(error.raw_os_error())
    });
    Cgroup::enter(&cgroup.below(""), workload.pid());
    workload.run(Value::Null);
    let [by_cgroup, by_name] =
        ["cgroup", "execname"].map(|by| calor.create("tcp.retransmits", &network, by));
    let errors = [network, cgroup.predicate()].map(|it| calor.create("tcp.errors", &it, "errtype"));
    assert_eq!(workload.run(Value::Null), libc::ETIMEDOUT);
    let (expected, end) = (net::tcp_counter(workload.pid(), "RetransSegs"), now() + 1);
    assert_eq!(
        by_cgroup.until(end)["value"],
        json!({ &cgroup.path: expected })
    );
    assert_eq!(
        by_name.until(end)["value"],
        json!({ "(unknown)": expected })
    );
    assert_eq!(
        errors.map(|it| total(&it.until(end)["value"]["retransmit timeout"])),
        [1, 1]
    );
}

#[test]
fn segments_match_the_namespaces_counters_and_each_connections_own() {
    let calor = serve();
    let (mut workload, network) = isolated(|_| {
        let (mut client, mut server) = pair();
        for _ in 0..50 {
            client
                .write_all(&[1])
                .and_then(|()| server.read_exact(&mut [0]))
                .unwrap();
            server
                .write_all(&[1])
                .and_then(|()| client.read_exact(&mut [0]))
                .unwrap();
        }
        client
            .shutdown(std::net::Shutdown::Write)
            .and_then(|()| server.read(&mut [0]))
            .unwrap();
        drop(server);
        assert_eq!(client.read(&mut [0]).unwrap(), 0);
        sleep_ms(100);
        json!(net::segments(&client))
    });
    let counters = calor.create("tcp.segments", &network, "direction");
    let of_client = calor.create(
        "tcp.segments",
        &both(workload.predicate(), eq("rport", PORT)),
        "direction",
    );
    let of_server = calor.create(
        "tcp.segments",
        &both(workload.predicate(), eq("lport", PORT)),
        "direction",
    );
    let [received, sent]: [u64; 2] = serde_json::from_value(workload.run(Value::Null)).unwrap();
    let [all_in, all_out] =
        ["InSegs", "OutSegs"].map(|name| net::tcp_counter(workload.pid(), name));
    assert_eq!(
        counters.so_far()["value"],
        json!({ "received": all_in, "sent": all_out })
    );
    assert_eq!(
        of_client.so_far()["value"],
        json!({ "received": received, "sent": sent })
    );
    // The handshake, which came before the accept, is the server's too; the last ACK may not be.
    assert!(total(&of_server.so_far()["value"]["received"]).abs_diff(sent) <= 1);
}
