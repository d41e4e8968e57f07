//! What was acknowledged stays, and what cannot be stored is refused.

use super::{Keeper, keeper, numbers, refused};
use crate::serve_with;
use crate::service::Site;
use crate::service::storage::Tmpfs;
use calor_testbed::{Client, Reply, eventually, os};
use serde_json::json;
use std::fs;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

const STREAMS: u64 = 50;

/// One second of each stream, whose value is that second.
fn send(calor: &Client, second: u64) -> Option<Reply> {
    let measurements = Vec::from_iter(
        (0..STREAMS).map(|it| json!({ "name": "a", "value": second, "tags": { "n": it } })),
    );
    calor.try_send(
        "POST",
        "/v1/measurements",
        &[],
        json!({ "time": second, "measurements": measurements })
            .to_string()
            .as_bytes(),
    )
}

/// How many batches there are, having checked that they are whole and that none is missing.
#[track_caller]
fn stored(calor: &Client) -> u64 {
    let across = |function| {
        let path = "/v1/measurements/a?start_time=0&end_time=600000&resolution=604800&group_by=*&group_by_function=sum";
        numbers(
            &calor
                .get(&format!("{path}&summary_function={function}"))
                .json(200)["series"][0]["measurements"],
            "value",
        )[0] as u64
    };
    let batches = across("count") / STREAMS;
    assert_eq!(
        (across("count"), across("sum")),
        (batches * STREAMS, STREAMS * batches * (batches - 1) / 2)
    );
    batches
}

#[test]
fn what_was_acknowledged_survives_kills_in_the_midst_of_writes_and_flushes() {
    let (mut calor, acknowledged) = (keeper("history.memory = '64KiB'"), AtomicU64::new(0));
    for round in 1..=4 {
        let client = *calor;
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while let Some(reply) = send(&client, acknowledged.load(SeqCst)) {
                    assert_eq!(reply.status, 202);
                    acknowledged.fetch_add(1, SeqCst);
                }
            });
            eventually("more is written", || {
                acknowledged.load(SeqCst) >= round * 43
            });
            os::signal(calor.calor.pid(), libc::SIGKILL);
        });
        calor = calor.restart(libc::SIGKILL);
        // The one that was under way may be there or not.
        assert!(stored(&calor) - acknowledged.load(SeqCst) <= 1);
    }
}

#[test]
fn on_a_full_disk_writes_are_refused_reads_go_on_and_writing_resumes() {
    let site = Site::new("");
    let _mounted = Tmpfs::for_data(&site, "4m");
    let calor = Keeper {
        calor: site.serve(),
        site,
    };
    assert_eq!(send(&calor, 0).unwrap().status, 202);
    fs::write(calor.site.path("data/filler"), vec![1; 4 << 20]).unwrap_err();
    let accepted = (1..)
        .find(|&second| send(&calor, second).unwrap().status != 202)
        .unwrap();
    refused(send(&calor, accepted).unwrap(), 503, "the disk is full");
    let health = calor.get("/healthz").json(200);
    assert!(
        health["status"] == "degraded"
            && health["history"]["error"]
                .as_str()
                .unwrap()
                .ends_with("the disk is full")
    );
    assert_eq!(stored(&calor), accepted);

    fs::remove_file(calor.site.path("data/filler")).unwrap();
    assert_eq!(send(&calor, accepted).unwrap().status, 202);
    assert_eq!(calor.get("/healthz").json(200)["status"], "ok");
    let calor = calor.restart(libc::SIGKILL);
    assert_eq!(stored(&calor), accepted + 1);
    drop((calor.calor, _mounted));
}

#[test]
fn a_directory_without_history_opens_on_a_full_disk_and_gets_it_once_there_is_room() {
    let site = Site::new("");
    let _mounted = Tmpfs::for_data(&site, "4m");
    let mut calor = site.serve();
    let kept = calor
        .create_with(&json!({ "module": "cpu", "stat": "cpus" }))
        .properties;
    calor.process.end(libc::SIGTERM);
    drop(calor);
    for ending in ["db", "db-wal", "db-shm"] {
        fs::remove_file(site.path(&format!("data/history.{ending}"))).unwrap();
    }
    fs::write(site.path("data/filler"), vec![1; 4 << 20]).unwrap_err();

    let calor = Keeper {
        calor: site.serve(),
        site,
    };
    assert_eq!(calor.list(), [kept]);
    refused(send(&calor, 0).unwrap(), 503, "could not make its file");
    let health = calor.get("/healthz").json(200);
    assert_eq!(health["status"], "degraded");
    assert!(
        health["history"]["error"]
            .as_str()
            .unwrap()
            .ends_with("history.db: the disk is full")
    );

    fs::remove_file(calor.site.path("data/filler")).unwrap();
    let calor = calor.restart(libc::SIGTERM);
    assert_eq!(send(&calor, 0).unwrap().status, 202);
    drop((calor.calor, _mounted));
}

#[test]
fn a_backup_has_history_and_a_newer_or_damaged_file_is_left_alone() {
    let mut calor = keeper("");
    (0..3).for_each(|second| assert_eq!(send(&calor, second).unwrap().status, 202));
    calor.site.run("backup copy");
    send(&calor, 3);
    calor.calor.process.end(libc::SIGTERM);
    let Keeper { calor, site } = calor;
    drop(calor);
    assert_eq!(
        stored(&serve_with(site.calor(), &["--data-dir", "copy"])),
        3
    );

    let file = site.path("data/history.db");
    rusqlite::Connection::open(&file)
        .unwrap()
        .pragma_update(None, "user_version", 99)
        .unwrap();
    assert!(
        site.refusal("serve --listen 0")
            .contains("history.db has format 99")
    );
    fs::write(
        &file,
        "not a database, though long enough to be taken for one",
    )
    .unwrap();
    assert!(
        site.refusal("serve --listen 0")
            .contains("history.db is damaged")
    );
    assert!(
        fs::read_to_string(&file)
            .unwrap()
            .starts_with("not a database")
    );
}

#[test]
fn bodies_and_series_have_limits_that_are_named() {
    let calor = keeper("history.series = 60");
    let post = |body: String| calor.send("POST", "/v1/measurements", &[], body.as_bytes());
    refused(
        post(" ".repeat((8 << 20) + 1)),
        413,
        "at most 8388608 bytes",
    );
    refused(
        post(json!({ "measurements": vec![json!({}); 10_001] }).to_string()),
        400,
        "at most 10000 measurements",
    );
    send(&calor, 0);
    let more = Vec::from_iter((0..12).map(|it| json!({ "name": format!("b{it}"), "value": 1 })));
    let reply = post(json!({ "measurements": more }).to_string()).json(202);
    assert_eq!(
        reply["measurements"]["summary"],
        json!({ "total": 12, "accepted": 10, "failed": 2 })
    );
    assert!(
        reply["errors"][0]["reason"]
            .as_str()
            .unwrap()
            .contains("history.series")
    );
    assert_eq!(calor.get("/v1/metrics").json(200)["query"]["total"], 11);
    assert_eq!(calor.status()["history"]["series"], 60);
}
