//! A customer sees its own cgroups, and nothing else.

use super::{Site, reload};
use crate::{both, eq, everything, getppids};
use calor_testbed::{Cgroup, Instrumentation, LoopDevice, Workload, now, total};
use serde_json::{Value, json};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

/// A site on which each customer has the cgroups of these names, below `top`.
fn settings(top: &Cgroup, customers: &[(&str, &[&str])]) -> String {
    let each = |(customer, names): &(&str, &[&str])| {
        let paths: Vec<_> = names
            .iter()
            .map(|name| format!("{}/{name}", top.path))
            .collect();
        format!("[customers.{customer}]\ncgroups = {paths:?}\nquota = 60\n")
    };
    customers.iter().map(each).collect()
}

fn workload_in(top: &Cgroup, name: &str, job: fn(&Value) -> Value) -> Workload {
    let workload = Workload::new(job);
    Cgroup::enter(&top.below(name), workload.pid());
    workload
}

#[test]
fn the_kernel_counts_a_customers_subtrees_and_no_predicate_reaches_beyond_them() {
    let top = Cgroup::create();
    let site = Site::new(&settings(
        &top,
        &[("acme", &["a", "x/y"]), ("rival", &["ab"])],
    ));
    let calor = site.serve();
    let (acme, calls) = (calor.for_customer("acme"), eq("syscall", "getppid"));
    let own = acme.create("syscall.syscalls", &calls, "cgroup");
    let theirs = calor
        .for_customer("rival")
        .create("syscall.syscalls", &calls, "latency");
    let none = calor
        .for_customer("nobody")
        .create("syscall.syscalls", &calls, "");
    let too_deep = format!("ab{}", "/d".repeat(40));
    let mut workloads = ["a", "a/new/er", "x/y", "x", "ab", &too_deep]
        .map(|name| workload_in(&top, name, getppids));
    let prying = [
        workloads[4].predicate(),
        eq("cgroup", format!("{}/ab", top.path)),
        json!({ "or": [{}, workloads[4].predicate()] }),
        json!({ "ne": ["cgroup", "/"] }),
    ]
    .map(|predicate| {
        acme.create(
            "syscall.syscalls",
            &both(calls.clone(), predicate),
            "psargs",
        )
    });
    let clone = acme
        .send_json(
            "POST",
            &format!("{}/clone", own.uri()),
            &json!({ "customer": "rival", "within": null }),
        )
        .json(201);
    for (workload, power) in workloads.iter_mut().zip(0..) {
        workload.run(json!(10u64.pow(power)));
    }

    let path = |name| format!("{}/{name}", top.path);
    let (seen, end) = (
        json!({ path("a"): 1, path("a/new/er"): 10, path("x/y"): 100 }),
        now() + 1,
    );
    let read = |it: &Instrumentation| it.until(end);
    assert_eq!(
        (
            read(&own)["value"].take(),
            read(&acme.find(clone["uri"].as_str().unwrap()))["value"].take()
        ),
        (seen.clone(), seen)
    );
    assert_eq!(
        prying.each_ref().map(|it| total(&read(it)["value"])),
        [0, 0, 111, 111]
    );
    assert!(
        prying
            .iter()
            .chain([&own])
            .all(|it| read(it)["dropped"] == 0)
    );
    assert_eq!(
        [&theirs, &none].map(|it| total(&read(it)["value"])),
        [10_000, 0]
    );
    assert_eq!(
        (&none.properties["nsources"], &none.properties["warnings"]),
        (
            &json!(0),
            &json!(["this customer has no cgroups, and so no data"])
        )
    );
}

/// A little of everything that the probes count, with the disk that the input names.
fn bustle(disk: &Value) -> Value {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut client = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    client.write_all(b"x").unwrap();
    listener.accept().unwrap().0.read_exact(&mut [0]).unwrap();
    let address = listener.local_addr().unwrap();
    drop(listener);
    TcpStream::connect(address).unwrap_err();
    let mut device = std::fs::File::options()
        .write(true)
        .open(disk.as_str().unwrap())
        .unwrap();
    device
        .write_all(&[1; 8192])
        .and_then(|()| device.sync_all())
        .unwrap();
    tempfile::tempfile_in("/var/tmp")
        .unwrap()
        .write_all(b"x")
        .unwrap();
    std::thread::spawn(|| crate::spin(&json!([0, 200])))
        .join()
        .unwrap();
    std::process::Command::new("true").status().unwrap();
    Value::Null
}

#[test]
fn every_metric_on_offer_shows_a_busy_customer_its_work_and_an_idle_one_nothing() {
    let (top, disk) = (Cgroup::create(), LoopDevice::new(1 << 20));
    let site = Site::new(&settings(&top, &[("busy", &["busy"]), ("idle", &["idle"])]));
    let calor = site.serve();
    top.below("idle");
    let mut workload = workload_in(&top, "busy/inner", bustle);
    let catalogue = calor.get("/ca/customers/idle").json(200);
    let mut pairs = Vec::new();
    for metric in catalogue["metrics"].as_array().unwrap() {
        let name = format!(
            "{}.{}",
            metric["module"].as_str().unwrap(),
            metric["stat"].as_str().unwrap()
        );
        assert!(
            metric["fields"]
                .as_array()
                .unwrap()
                .contains(&json!("cgroup")),
            "{name}"
        );
        if name != "memory.reclaimed_bytes" || !Cgroup::memory_is_on_v1() {
            let pair = ["busy", "idle"].map(|it| {
                calor
                    .for_customer(it)
                    .create(&name, &everything(), "cgroup")
            });
            pairs.push((name, pair));
        }
    }
    pairs[0].1[0].so_far();
    let start = now();
    workload.run(json!(disk.path()));
    let interval = format!("raw?start_time={start}&end_time={}", now() + 2);
    let (mut silent, own) = (Vec::new(), format!("{}/busy", top.path));
    for (name, pair) in &pairs {
        let [busy, idle] = pair.each_ref().map(|it| it.get(&interval).json(200));
        let (keys, others) = (
            busy["value"].as_object().unwrap(),
            idle["value"].as_object().unwrap(),
        );
        assert!(
            keys.keys().all(|key| key.starts_with(&own)),
            "{name}: {busy}"
        );
        assert!(
            others
                .iter()
                .all(|(key, amount)| key.ends_with("/idle") && amount == 0)
                && idle["dropped"] == 0,
            "{name}: {idle}"
        );
        if keys.is_empty() && !name.starts_with("memory.") {
            silent.push(name.as_str());
        }
    }
    assert_eq!(silent, ["tcp.retransmits"]);
}

#[test]
fn a_customer_has_its_own_ids_a_quota_and_no_way_to_the_hosts_names() {
    let site = Site::new("customers.acme.quota = 2");
    let calor = site.serve();
    let (acme, rival) = (calor.for_customer("acme"), calor.for_customer("rival"));
    let create = |client: calor_testbed::Client| {
        client.create("cpu.usage", &everything(), "").properties["uri"].take()
    };
    let uris = [**calor, rival, acme, acme].map(create);
    let expected = ["/ca/", "/ca/customers/rival/", "/ca/customers/acme/"]
        .map(|it| format!("{it}instrumentations/1"));
    assert_eq!(uris[..3], expected);
    assert_eq!(
        [**calor, acme, rival, calor.for_customer("new")].map(|it| it.list().len()),
        [1, 2, 1, 0]
    );
    assert_eq!(
        rival
            .get("/ca/customers/rival/instrumentations?all=true")
            .json(200),
        json!(rival.list())
    );
    rival
        .get("/ca/customers/rival/instrumentations/2")
        .error(404, "ECA_NOENT");
    rival
        .send_json(
            "POST",
            "/rival/analytics/instrumentations",
            &json!({ "clone": 2 }),
        )
        .error(404, "ECA_NOENT");

    let usage = json!({ "module": "cpu", "stat": "usage" });
    assert!(acme.post(&usage).invalid().contains("quota of 2"));
    assert!(
        acme.send("POST", &format!("{}/clone", expected[2]), &[], b"")
            .invalid()
            .contains("quota of 2")
    );
    assert!(
        acme.send("PUT", &expected[2], &[], b"idle-max=0")
            .invalid()
            .starts_with("idle-max")
    );
    for (form, parameter) in [
        ("module=cpu&stat=usage&idle-max=0", "idle-max"),
        ("module=cpu&stat=cpus", "stat"),
        ("module=nic&stat=bytes", "module"),
        (
            "module=cpu&stat=usage&decomposition=hostname",
            "decomposition",
        ),
        (
            "module=syscall&stat=syscalls&decomposition=ppsargs",
            "decomposition",
        ),
        (
            r#"module=syscall&stat=syscalls&predicate={"eq":["pexecname","sshd"]}"#,
            "predicate",
        ),
    ] {
        let refusal = rival
            .send(
                "POST",
                "/ca/customers/rival/instrumentations",
                &[],
                form.as_bytes(),
            )
            .invalid();
        assert!(refusal.starts_with(parameter), "{refusal}");
    }
    for path in [
        "/ca/customers//instrumentations",
        "/ca/customers/..%2Fx/instrumentations",
    ] {
        calor.get(path).error(404, "ECA_NOENT");
    }
}

#[test]
fn a_reload_hands_a_cgroup_from_one_customer_to_another() {
    let top = Cgroup::create();
    let site = Site::new(&settings(&top, &[("old", &["x"])]));
    let calor = site.serve();
    let mut workload = workload_in(&top, "x", getppids);
    // This one keeps the probes, and what they remember of the cgroup, in place throughout.
    let operators = calor.create(
        "syscall.syscalls",
        &both(workload.predicate(), eq("syscall", "getppid")),
        "cgroup",
    );
    let [old, new] = ["old", "new"].map(|it| {
        calor
            .for_customer(it)
            .create("syscall.syscalls", &eq("syscall", "getppid"), "")
    });
    workload.run(json!(3));
    old.so_far();
    site.configure(&settings(&top, &[("new", &["x"])]));
    reload(&calor);
    workload.run(json!(40));
    assert_eq!(
        [&old, &new, &operators].map(|it| total(&it.so_far()["value"])),
        [3, 40, 43]
    );
}
