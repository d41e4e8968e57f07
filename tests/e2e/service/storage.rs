//! The data directory in trouble, and its backups.

use super::{Site, cpus, output_of, seconds};
use crate::serve_with;
use calor_testbed::{eventually, now};
use serde_json::json;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

const SERVE: &str = "serve --listen 127.0.0.1:0";

/// A site whose server has stopped, and its database.
fn used_site() -> (Site, PathBuf) {
    let site = Site::new("");
    let mut calor = site.serve();
    calor.create_with(&cpus(true));
    assert!(calor.process.end(libc::SIGTERM).success());
    let database = site.path("data/calor.db");
    (site, database)
}

#[test]
fn a_second_process_on_the_directory_is_refused() {
    let site = Site::new("");
    let calor = site.serve();
    assert!(site.refusal(SERVE).contains(&format!(
        "is in use by another calor (process {})",
        calor.pid()
    )));
    calor.create_with(&cpus(true));
    assert_eq!(
        fs::metadata(site.path("data"))
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o700
    );
}

#[test]
fn a_newer_format_is_refused_and_left_alone() {
    let (site, database) = used_site();
    rusqlite::Connection::open(&database)
        .unwrap()
        .pragma_update(None, "user_version", 99)
        .unwrap();
    let before = fs::read(&database).unwrap();
    for command in [SERVE, "backup copy"] {
        assert!(
            site.refusal(command)
                .contains("calor.db has format 99, but this calor knows formats up to")
        );
    }
    assert!(fs::read(&database).unwrap() == before);
}

#[test]
fn a_damaged_file_gets_a_message_and_is_left_alone() {
    let (site, database) = used_site();
    let good = fs::read(&database).unwrap();
    let scribbled = |at: usize| [&good[..at], &[0x5a; 200], &good[at + 200..]].concat();
    let text = good.windows(8).position(|it| it == b"cpu.cpus").unwrap();
    for (damage, bytes) in [
        ("the header", scribbled(0)),
        ("the last page", scribbled(good.len() - 4096)),
        (
            "a definition",
            [&good[..text], b"\"\"\"", &good[text + 3..]].concat(),
        ),
        ("cut short", good[..good.len() / 2].to_vec()),
        ("emptied", Vec::new()),
    ] {
        fs::write(&database, &bytes).unwrap();
        let said = site.refusal(SERVE);
        assert!(
            said.contains("calor.db is damaged (") && said.contains("restore a backup"),
            "{damage}: {said}"
        );
        assert!(fs::read(&database).unwrap() == bytes, "{damage}");
    }
    fs::write(&database, good).unwrap();
    assert_eq!(site.serve().list().len(), 1);
}

/// A small filesystem, until it is dropped.
pub(crate) struct Tmpfs(PathBuf);

impl Tmpfs {
    pub(crate) fn for_data(site: &Site, size: &str) -> Self {
        fs::create_dir(site.path("data")).unwrap();
        output_of(
            Command::new("mount")
                .args(["-t", "tmpfs", "-o", &format!("size={size}"), "none"])
                .arg(site.path("data")),
        );
        Self(site.path("data"))
    }
}

impl Drop for Tmpfs {
    fn drop(&mut self) {
        output_of(Command::new("umount").arg("--lazy").arg(&self.0));
    }
}

#[test]
fn on_a_full_disk_values_go_on_health_says_why_and_writing_resumes() {
    let site = Site::new("");
    let _mounted = Tmpfs::for_data(&site, "2m");
    let mut calor = site.serve();
    let persisted = calor.create_with(&cpus(true));
    fs::write(site.path("data/filler"), vec![1; 2 << 20]).unwrap_err();

    let health = || calor.get("/healthz").json(200);
    eventually("health is degraded", || health()["status"] == "degraded");
    assert!(
        health()["storage"]["error"]
            .as_str()
            .unwrap()
            .ends_with("calor.db: the disk is full")
    );
    assert!(
        calor
            .post(&cpus(false))
            .error(503, "ECA_NORESOURCE")
            .contains("the disk is full")
    );
    calor
        .send("DELETE", persisted.uri(), &[], b"")
        .error(503, "ECA_NORESOURCE");
    calor
        .send_json("PUT", persisted.uri(), &json!({ "idle-max": 5 }))
        .error(503, "ECA_NORESOURCE");
    assert_eq!(calor.list(), std::slice::from_ref(&persisted.properties));
    let (full_at, end) = (now(), now() + 3);
    assert!(
        seconds(&persisted, full_at, end)
            .iter()
            .any(|second| second.0 > 0)
    );
    assert!(health()["storage"]["unsaved_slots"].as_u64().unwrap() > 0);
    let before = seconds(&persisted, persisted.created(), end);

    fs::remove_file(site.path("data/filler")).unwrap();
    eventually("health is back", || health()["status"] == "ok");
    calor.process.end(libc::SIGKILL);
    drop(calor);
    let calor = site.serve();
    assert_eq!(
        seconds(&calor.find(persisted.uri()), persisted.created(), end),
        before
    );
    assert_eq!(calor.list(), [persisted.properties]);
}

#[test]
fn a_backup_of_a_running_service_can_be_served() {
    let site = Site::new("");
    assert!(site.refusal("backup copy").contains("cannot read"));
    let mut calor = site.serve();
    let persisted = calor.create_with(&cpus(true));
    let (start, end) = (persisted.created(), persisted.created() + 2);
    let before = seconds(&persisted, start, end);
    eventually("that is saved", || {
        calor.status()["storage"]["unsaved_slots"] == 0
    });
    assert!(site.run("backup copy").starts_with("copied "));
    assert!(site.refusal("backup copy").contains("it is not empty"));
    calor.create_with(&cpus(false));
    calor.process.end(libc::SIGKILL);
    drop(calor);

    let restored = serve_with(site.calor(), &["--data-dir", "copy"]);
    assert_eq!(seconds(&restored.find(persisted.uri()), start, end), before);
    assert_eq!(restored.list(), [persisted.properties]);
}

/// Each released format has a dump here, which is never changed.
#[test]
fn a_database_of_format_1_opens_whole() {
    let site = Site::new("");
    fs::create_dir(site.path("data")).unwrap();
    rusqlite::Connection::open(site.path("data/calor.db"))
        .unwrap()
        .execute_batch(include_str!("format-1.sql"))
        .unwrap();
    let calor = site.serve();
    let all = calor.get("/ca/instrumentations?all=true").json(200);
    assert_eq!(
        all[0]["predicate"],
        json!({ "and": [{ "ne": ["disk", "none"] }, { "ge": ["iops", 0] }] })
    );
    assert_eq!(
        (&all[0]["granularity"], &all[0]["idle-max"]),
        (&json!(3600), &json!(0))
    );
    assert_eq!(all[1]["uri"], "/ca/customers/acme/instrumentations/1");
    let point = calor
        .find("/ca/instrumentations/2")
        .get("raw?start_time=1767225600")
        .json(200);
    assert_eq!(
        (&point["value"], &point["minreporting"], &point["dropped"]),
        (
            &json!({ "sda": [[[3, 3], 1], [[2000, 2099], 300]] }),
            &json!(1),
            &json!(4)
        )
    );
    assert_eq!(calor.create_with(&cpus(false)).properties["id"], "8");
}
