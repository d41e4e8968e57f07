//! `metrics`, `create`, `list`, `get` and `delete`, and `watch` in a pipe.

use super::{Run, call_under_names, calor, instrumentations, row, settle};
use crate::{both, eq, getppids, serve};
use calor_testbed::{Workload, total};
use serde_json::{Value, json};

#[test]
fn watch_prints_each_second_once_and_counts_every_call() {
    let (server, mut workload) = (serve(), Workload::new(getppids));
    let predicate = format!("pid == {} and syscall == getppid", workload.pid());
    let mut watch = calor(
        &server,
        "watch syscall.syscalls --by syscall,latency --where",
    );
    let mut watch = watch.arg(predicate).start();
    assert_eq!(total(&watch.value()["value"]), 0);
    workload.run(json!(1234));
    assert_eq!(watch.total_so_far(), 1234);
}

#[test]
fn watch_stops_at_its_count_in_every_format() {
    let server = serve();
    for (format, headings) in [("", 0), ("--json", 0), ("--csv", 1), ("--format TABLE", 1)] {
        let printed = calor(&server, &format!("watch cpu.cpus --count 2 {format}")).prints();
        assert_eq!(printed.lines().count(), 2 + headings, "{printed}");
        assert!(instrumentations(&server).is_empty());
    }
}

#[test]
fn an_instrumentation_is_created_listed_read_and_deleted() {
    let (server, mut workload) = (serve(), Workload::new(getppids));
    let pid = workload.pid();
    let mut create = calor(
        &server,
        "create syscall.syscalls --by syscall --retention 0.5h",
    );
    create.args(["--idle-max", "Never", "--where", &format!("pid={pid}")]);
    assert_eq!(
        create.args(["--where", "syscall = getppid"]).prints(),
        "1\n"
    );
    let created = instrumentations(&server).remove(0);
    assert_eq!(
        created["predicate"],
        both(eq("pid", pid), eq("syscall", "getppid"))
    );
    assert_eq!(
        [&created["retention-time"], &created["idle-max"]],
        [1800, 0]
    );
    assert_eq!(calor(&server, "list --json").json(), json!([created]));
    let list = calor(&server, "list").prints();
    assert_eq!(
        row(&list, "1")[1..5],
        ["syscall.syscalls", "syscall", "1s", "30m"]
    );
    assert!(list.contains(&format!(r#"pid == "{pid}" and syscall == "getppid""#)));

    workload.run(json!(4321));
    settle(&server, "1");
    let get = |words| calor(&server, &format!("get 1 {words}"));
    // The longer two are more than one request may cover.
    for words in [
        "--last 10m --json",
        "--since -3h --json",
        "--since 1999-01-01 --json",
    ] {
        assert_eq!(get(words).json()["value"], json!({"getppid": 4321}));
    }
    let table = get("--since").arg("10 minutes ago").prints();
    assert_eq!(row(&table, "getppid"), ["getppid", "4,321", "100.0%"]);
    let csv = get("--duration 5m --step 1s --csv").prints();
    let rows: Vec<Vec<_>> = csv.lines().map(|it| it.split(',').collect()).collect();
    assert_eq!(rows[0][..4], ["start_time", "duration", "syscall", "value"]);
    assert_eq!(rows.len(), 301);
    assert_eq!(
        rows.iter()
            .filter_map(|it| it[3].parse::<u64>().ok())
            .sum::<u64>(),
        4321
    );
    assert_eq!(
        rows[1][3], "",
        "before its creation there is no value, not 0"
    );

    let message = calor(&server, "delete 7 1").fails(1);
    assert!(message.contains("no instrumentation 7"), "{message}");
    assert!(instrumentations(&server).is_empty());
}

#[test]
fn nothing_in_a_partly_measured_interval_is_an_incomplete_zero() {
    let (server, idle) = (serve(), Workload::new(getppids));
    let predicate = format!("pid == {} and syscall == getppid", idle.pid());
    calor(&server, "create syscall.syscalls --where")
        .arg(predicate)
        .prints();
    settle(&server, "1");
    let get = |words| calor(&server, &format!("get 1 {words}"));
    assert_eq!(get("--last 10m --json").json()["value"], 0);
    assert_eq!(get("--last 3h --json").json()["value"], 0);
    assert!(get("--last 10m").prints().contains("incomplete"));
    assert!(get("--last 10m --until -1h --json").json()["value"].is_null());
}

#[test]
fn sloppy_input_asks_the_same_question_as_clean_input() {
    let server = serve();
    let asked = |metric: &str, by: &str, predicate: &str| {
        let mut create = calor(&server, "create --json");
        let created = create
            .args([metric, "--by", by, "--where", predicate])
            .json();
        ["stat", "decomposition", "predicate"].map(|name| created[name].clone())
    };
    let clean = asked(
        "disk.physio_ops",
        "disk,latency",
        r#"pid == "1" and size >= 4096 and latency > 250000"#,
    );
    assert_eq!(clean[2]["and"][2], json!({"gt": ["latency", 250_000]}));
    for predicate in [
        "PID=1 && Size>=4k && latency>250µs",
        "pid = “1” AND NOT (size < 4 KiB or latency <= .25ms)",
    ] {
        assert_eq!(asked("Disk.Physio-Ops", "DISK, Latency", predicate), clean);
    }
}

#[test]
fn a_mistake_is_pointed_at_and_creates_nothing() {
    let server = serve();
    let mut watch = calor(&server, "watch syscall.syscalls --where");
    assert_eq!(
        watch.arg("pid == 1 and latncy > 1ms").fails(2),
        "calor: --where: syscall.syscalls has no field \"latncy\"\n  \
         pid == 1 and latncy > 1ms\n               \
         ^^^^^^ did you mean latency?\n"
    );
    for (words, advice) in [
        ("watch syscall.syscals", "did you mean syscall.syscalls?"),
        ("metrics dsk.physio", "did you mean disk.physio_"),
        ("watch disk", "disk.physio_ops"),
        ("create cpu.runqueue --by execnam", "did you mean execname?"),
        ("create cpu.runqueue --by pid,cpu", "both discrete"),
        ("create cpu.runqueue --retention 4KiB", "a time takes"),
        ("watch cpu.cpus --count 0", "--count"),
        ("list --json --csv", "cannot be used with"),
        ("list --url ftp://localhost", "not a server's URL"),
    ] {
        let message = calor(&server, words).fails(2);
        assert!(message.contains(advice), "{words}: {message}");
    }
    let message = calor(&server, "create cpu.cpus --granularity 7s").fails(1);
    assert!(message.contains("multiple of 5"), "{message}");
    assert!(instrumentations(&server).is_empty());
}

#[test]
fn metrics_lists_searches_and_describes_the_catalogue() {
    let server = serve();
    let catalogue = server.get("/ca").json(200)["metrics"].take();
    let count = catalogue.as_array().unwrap().len();
    assert_eq!(
        calor(&server, "metrics").prints().lines().count(),
        1 + count
    );
    assert_eq!(
        calor(&server, "metrics --json")
            .json()
            .as_array()
            .unwrap()
            .len(),
        count
    );
    let found = calor(&server, "metrics QUEUETIME").prints();
    assert!(found.contains("disk.physio_ops") && !found.contains("nic.bytes"));
    let fields = calor(&server, "metrics disk.physio_ops").prints();
    assert_eq!(row(&fields, "latency")[1..3], ["numeric", "time"]);
    assert_eq!(row(&fields, "disk")[1], "discrete");
}

#[test]
fn hostile_process_names_stay_text_and_can_be_asked_for() {
    let (server, mut workload) = (serve(), Workload::new(call_under_names));
    let predicate = both(workload.predicate(), eq("syscall", "getppid"));
    let _all = server.create("syscall.syscalls", &predicate, "execname");
    let mut one = calor(&server, "create syscall.syscalls --where");
    one.arg(format!(
        r"pid = {} and syscall = getppid and execname = '\x1b[2J\x0a'",
        workload.pid()
    ));
    assert_eq!(one.prints(), "2\n");
    workload.run(json!([
        "\x1b[2J\n",
        "\u{9b}31m\u{202e}",
        "=cmd|'/c a'!A0",
        "@a,\"b\""
    ]));
    settle(&server, "1");
    settle(&server, "2");

    let [table, csv, json] = ["table", "csv", "json"]
        .map(|format| calor(&server, &format!("get 1 --last 10m --format {format}")).prints());
    for printed in [&table, &csv, &json] {
        assert!(
            printed
                .chars()
                .all(|it| it == '\n' || (' '..='~').contains(&it)),
            "{printed:?}"
        );
    }
    assert_eq!(row(&table, r"\x1b[2J\x0a")[1], "1");
    assert!(
        csv.contains(",'=cmd|'/c a'!A0,1,") && csv.contains(r#","'@a,""b""",1,"#),
        "{csv}"
    );
    assert_eq!(
        serde_json::from_str::<Value>(&json).unwrap()["value"]["=cmd|'/c a'!A0"],
        1
    );
    assert_eq!(calor(&server, "get 2 --last 10m --json").json()["value"], 1);
}

#[test]
fn a_closed_pipe_is_no_error_but_a_full_disk_is() {
    let server = serve();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    assert_eq!(calor(&server, "metrics").stdout(writer).fails(0), "");
    let full = std::fs::File::options()
        .write(true)
        .open("/dev/full")
        .unwrap();
    let message = calor(&server, "watch cpu.cpus").stdout(full).fails(1);
    assert!(message.contains("No space left"), "{message}");
    assert!(instrumentations(&server).is_empty());
}
