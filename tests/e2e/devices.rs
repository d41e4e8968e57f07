//! `disk.disks` and the `nic` metrics.

use crate::{both, eq, next_second, serve};
use calor_testbed::{DirectFile, LoopDevice, Workload, buckets, net, os, sleep_ms, total};
use serde_json::{Value, json};
use std::net::UdpSocket;

#[test]
fn a_disk_counts_one_at_the_rate_of_its_reads() {
    let (calor, device) = (serve(), LoopDevice::new(1 << 20));
    // Fifty reads, all in the middle of one second.
    let mut workload = Workload::new(|path| {
        let device = DirectFile::open(path);
        sleep_ms(2300 - u64::from(calor_testbed::subsecond_ms()));
        (0..50).for_each(|_| device.read(0, 4096).unwrap());
        calor_testbed::now().into()
    });
    let [reads, bytes] = ["disk,iops_read", "disk,bytes"]
        .map(|by| calor.create("disk.disks", &device.predicate(), by));
    let second = workload.run(json!(device.path()));
    for (instrumentation, expected) in [(reads, 50), (bytes, 50 * 4096)] {
        let value = instrumentation
            .get(&format!("raw?start_time={second}"))
            .json(200)["value"][device.name()]
        .take();
        let [(low, high, 1)] = buckets(&value)[..] else {
            panic!("expected one disk")
        };
        assert!(
            low <= expected * 5 / 4 && expected * 3 / 4 <= high,
            "{expected} is not near {low}..={high}"
        );
    }
}

#[test]
fn an_interfaces_counts_are_exact_and_survive_its_going_away_and_coming_back() {
    // The server, and this thread's client, live in a network and a view of /sys of their own.
    net::own_network();
    os::own_mounts()
        .and_then(|()| os::mount(c"sysfs", c"/sys", 0, c""))
        .unwrap();
    std::fs::write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1").unwrap();
    let calor = serve();
    let sent = both(eq("nic", "near"), eq("direction", "sent"));
    let [packets, bytes] =
        ["nic.packets", "nic.bytes"].map(|metric| calor.create(metric, &sent, ""));
    let nics = calor.create(
        "nic.nics",
        &json!({ "or": [eq("nic", "near"), eq("nic", "far")] }),
        "",
    );
    let mut expected = 0;
    for count in [30, 7, 50] {
        for command in [
            "link add near type veth peer name far",
            "link set far up",
            "link set near arp off up",
            "address add 192.0.2.1/24 dev near",
        ] {
            net::ip(command);
        }
        assert_eq!(next_second(&nics), 2);
        let socket = UdpSocket::bind("192.0.2.1:0").unwrap();
        (0..count).for_each(|_| assert_eq!(socket.send_to(&[0; 58], "192.0.2.2:9").unwrap(), 58));
        expected += count;
        // Each packet has 42 bytes of headers.
        assert_eq!(
            [
                total(&packets.so_far()["value"]),
                total(&bytes.so_far()["value"])
            ],
            [expected, expected * 100]
        );
        net::ip("link delete near");
    }
    assert_eq!(next_second(&nics), Value::from(0));
}
