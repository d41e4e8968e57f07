//! The configuration file, reloading it, the log, and systemd's protocol.

use super::{Site, cpus, reload};
use crate::serve_with;
use serde_json::{Value, json};
use std::fs;
use std::os::unix::net::UnixDatagram;
use std::time::Duration;

const LOAD: &str = "[instrumentations.load]\nmetric = 'cpu.loadavg1'\n";
const CPUS: &str = "[instrumentations.cpus]\nmetric = 'cpu.cpus'\ndecomposition = 'cpu,utilization'\npersist_data = true\n";

fn names(calor: &calor_testbed::Client) -> Vec<String> {
    let each = |it: &Value| {
        format!("{} {} {}", it["id"], it["name"], it["retention-time"]).replace('"', "")
    };
    calor.list().iter().map(each).collect()
}

#[test]
fn check_config_passes_a_good_file_however_it_was_saved_and_names_a_bad_ones_line() {
    let site = Site::new(LOAD);
    let verdict = site.run("check-config");
    assert!(verdict.ends_with("is valid: 0 tokens, 0 customers, 1 standing instrumentations"));
    let windows = format!("\u{feff}{}", LOAD.replace('\n', "\r\n"));
    for bytes in [
        windows.clone().into_bytes(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        fs::write(site.path("calor.toml"), bytes).unwrap();
        assert_eq!(site.run("check-config"), verdict);
    }
    site.configure("\n[limits]\nconections = 5");
    for command in ["check-config calor.toml", "serve"] {
        assert!(site.refusal(command).contains(
            r#"calor.toml, line 4: unknown key "limits.conections"; did you mean connections?"#
        ));
    }
    site.configure("tokens_file = 'nowhere'");
    assert!(
        site.refusal("check-config")
            .contains("nowhere: No such file")
    );
    assert!(!site.path("data").exists());
}

#[test]
fn standing_instrumentations_follow_the_file_and_a_bad_file_changes_nothing() {
    let site = Site::new(&format!("{CPUS}{LOAD}"));
    let mut calor = site.serve();
    calor.create_with(&cpus(false));
    assert_eq!(names(&calor), ["1 cpus 600", "2 load 600", "3 null 600"]);
    let standing = calor.find("/ca/instrumentations/1");
    assert_eq!(standing.properties["idle-max"], 0);
    for method in ["PUT", "DELETE"] {
        assert!(
            calor
                .send(method, standing.uri(), &[], b"")
                .invalid()
                .contains("declared in the configuration, as cpus")
        );
    }
    let first = standing.until(standing.created() + 2);

    site.configure(&format!(
        "{CPUS}retention_time = '1d'\n{LOAD}granularity = 5\n"
    ));
    assert!(reload(&calor).contains("reloaded"));
    let after = ["1 cpus 86400", "3 null 600", "4 load 600"];
    assert_eq!(names(&calor), after);
    assert_eq!(
        standing.until(standing.created() + 2)["value"],
        first["value"]
    );

    site.configure(&format!("{LOAD}granularty = 10\n"));
    assert!(reload(&calor).contains("the old settings stay in force: "));
    let health = calor.get("/healthz").json(200);
    assert!(
        health["status"] == "degraded"
            && health["reload_error"]
                .as_str()
                .unwrap()
                .contains("granularty")
    );
    assert_eq!(names(&calor), after);
    assert!(calor.process.end(libc::SIGTERM).success());
    drop(calor);

    // Forgetting --config does not cost their values.
    let mut without_file = site.calor();
    without_file.env_remove("CALOR_CONFIG");
    assert_eq!(
        names(&serve_with(without_file, &["--data-dir", "data"])),
        after
    );
    site.configure(&CPUS.replace("cpu,utilization", "utilization,cpu"));
    assert_eq!(names(&site.serve()), ["1 cpus 600", "3 null 600"]);
}

#[test]
fn a_reload_brings_new_tokens_in_and_revoked_ones_out_but_never_opens_the_server() {
    let site = Site::new("tokens_file = 'tokens'");
    let old = site.token("--role admin --name old");
    let calor = site.serve();
    let new = site.token("--role Reader");
    site.run("token revoke old");
    assert_eq!(
        site.run("token list")
            .split_whitespace()
            .collect::<Vec<_>>(),
        ["reader-1", "reader"]
    );
    let statuses = || [&old, &new].map(|token| calor.with_token(token).get("/ca").status);
    assert_eq!(statuses(), [200, 401]);
    reload(&calor);
    assert_eq!(statuses(), [401, 200]);

    let kept = fs::read_to_string(site.path("tokens")).unwrap();
    assert!(!kept.contains(&new[6..]) && kept.contains("sha256:"));
    fs::write(site.path("tokens"), kept.replace("sha256:", &new)).unwrap();
    let complaint = reload(&calor);
    assert!(
        complaint.contains("reader-1.hash: expected sha256:") && !complaint.contains(&new),
        "{complaint}"
    );
    fs::write(site.path("tokens"), &new).unwrap();
    assert!(!reload(&calor).contains(&new[6..]));
    site.configure("");
    assert!(reload(&calor).contains("only a restart can open"));
    assert_eq!(statuses(), [401, 200]);

    site.configure("tokens_file = 'tokens'");
    fs::write(site.path("tokens"), "").unwrap();
    reload(&calor);
    assert_eq!(statuses(), [401, 401]);
}

#[test]
fn every_line_of_the_log_can_be_json() {
    let site = Site::new("log.format = 'json'");
    let calor = site.serve();
    calor.create_with(&cpus(false));
    let created: Value = serde_json::from_str(&calor.process.await_log("created")).unwrap();
    assert_eq!(
        (&created["level"], &created["message"]),
        (
            &json!("INFO"),
            &json!("created instrumentation 1 of cpu.cpus")
        )
    );
    let refused: Value = serde_json::from_str(&site.refusal("serve")).unwrap();
    assert_eq!(refused["level"], "ERROR");
}

#[test]
fn systemd_hears_of_readiness_health_and_the_end() {
    let site = Site::new("");
    let systemd = UnixDatagram::bind(site.path("notify")).unwrap();
    systemd
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    let hear = |state: &str| loop {
        let mut bytes = [0; 200];
        let length = systemd.recv(&mut bytes).unwrap();
        if bytes.starts_with(state.as_bytes()) {
            return String::from_utf8_lossy(&bytes[..length]).into_owned();
        }
    };
    let mut command = site.calor();
    command
        .env("NOTIFY_SOCKET", site.path("notify"))
        .env("WATCHDOG_USEC", "4000000");
    let mut calor = serve_with(command, &[]);
    assert_eq!(
        hear("READY"),
        format!("READY=1\nSTATUS=listening on http://{}", calor.address)
    );
    assert_eq!([hear("WATCHDOG"), hear("WATCHDOG")], ["WATCHDOG=1"; 2]);
    assert!(calor.process.end(libc::SIGTERM).success());
    assert_eq!(hear("STOPPING"), "STOPPING=1");
}
