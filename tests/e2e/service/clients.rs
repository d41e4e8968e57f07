//! Other people's clients, unchanged.

use super::{Site, output_of, tool};
use crate::{Shared, binary, serve_with};
use calor_testbed::{Cgroup, Workload, sleep_ms, total};
use serde_json::{Value, json};
use std::fs;
use std::process::Command;

const ACCOUNT: &str = "930896af-bf8c-48d4-885c-6573a94b1853";

/// A server on which a customer has a process that keeps waking up, and a key for smartdc.
struct Scene {
    calor: Shared,
    site: Site,
    _workload: Workload,
    _cgroup: Cgroup,
}

impl Scene {
    fn new() -> Self {
        let (cgroup, mut workload) = (
            Cgroup::create(),
            Workload::new(|_| {
                loop {
                    sleep_ms(20)
                }
            }),
        );
        Cgroup::enter(&cgroup.below(""), workload.pid());
        workload.begin(Value::Null);
        let site = Site::new(&format!(
            "customers.{ACCOUNT}.cgroups = ['{}']",
            cgroup.path
        ));
        fs::create_dir(site.path(".ssh")).unwrap();
        output_of(
            Command::new("ssh-keygen")
                .args(["-q", "-t", "rsa", "-b", "2048", "-m", "PEM", "-N", "", "-f"])
                .arg(site.path(".ssh/id_rsa")),
        );
        Self {
            calor: site.serve(),
            site,
            _workload: workload,
            _cgroup: cgroup,
        }
    }

    fn url(&self) -> String {
        format!("http://{}", self.calor.address)
    }

    /// With no proxy, agent or account but ours.
    fn node(&self, script: &str) -> Command {
        let mut node = Command::new("node");
        node.env_clear()
            .envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        node.env("HOME", self.site.path(""))
            .env("SDC_URL", self.url())
            .env("SDC_ACCOUNT", ACCOUNT);
        node.arg(format!(
            "{}/tests/clients/{script}",
            env!("CARGO_MANIFEST_DIR")
        ));
        node
    }

    fn run_library(&self, library: &str) -> Value {
        let results: Value = serde_json::from_str(&output_of(self.node("libraries.js").args([
            library,
            &self.url(),
            ACCOUNT,
        ])))
        .unwrap();
        assert!(
            results["metrics"]
                .as_array()
                .unwrap()
                .contains(&json!("syscall.syscalls"))
        );
        assert_eq!(
            (&results["fetched"], &results["listed"][0]),
            (&results["created"], &results["created"])
        );
        let keys = Vec::from_iter(results["raw"]["value"].as_object().unwrap().keys());
        assert!(
            keys.len() == 1 && total(&results["raw"]["value"]) > 0,
            "{results}"
        );
        assert_eq!(results["heatmap"]["present"], json!(keys));
        assert!(
            results["heatmap"]["image"]
                .as_str()
                .unwrap()
                .starts_with("iVBORw0KGgo")
        );
        assert!(results["details"]["present"][keys[0]].as_u64().unwrap() > 0);
        assert_eq!(
            (&results["invalid"]["status"], &results["gone"]["status"]),
            (&json!(409), &json!(404))
        );
        assert!(
            results["invalid"]["message"]
                .as_str()
                .unwrap()
                .contains("granularity: got 7")
        );
        results
    }
}

#[test]
fn sdc_clients_takes_an_instrumentation_through_its_life() {
    let results = Scene::new().run_library("sdc-clients");
    assert_eq!(
        results["cloned"]["uri"],
        format!("/ca/customers/{ACCOUNT}/instrumentations/2")
    );
    assert_eq!(
        (
            &results["cloned"]["stat"],
            &results["cloned"]["granularity"]
        ),
        (&json!("thread_executions"), &json!(5))
    );
}

#[test]
fn smartdcs_library_and_commands_work_through_the_alias() {
    let scene = Scene::new();
    assert_eq!(
        scene.run_library("smartdc")["created"]["uri"],
        format!("/{ACCOUNT}/analytics/instrumentations/1")
    );

    let listed = output_of(
        Command::new("ssh-keygen")
            .args(["-l", "-E", "md5", "-f"])
            .arg(scene.site.path(".ssh/id_rsa.pub")),
    );
    let key_id = listed.split(' ').nth(1).unwrap().trim_start_matches("MD5:");
    let sdc = |line: &str| {
        let mut words = line.split(' ');
        let mut command = scene.node(&format!(
            "node_modules/smartdc/bin/sdc-{}",
            words.next().unwrap()
        ));
        command.env("SDC_KEY_ID", key_id).args(words);
        command
    };
    let json_of = |line| serde_json::from_str::<Value>(&output_of(&mut sdc(line))).unwrap();
    assert_eq!(
        json_of("describeanalytics"),
        scene
            .calor
            .get(&format!("/ca/customers/{ACCOUNT}"))
            .json(200)
    );
    let created = json_of(
        r#"createinstrumentation -m cpu -s thread_executions -n cgroup,runtime -p {"ne":["execname","x"]}"#,
    );
    assert_eq!(
        (&created["id"], &created["decomposition"]),
        (&json!("2"), &json!(["cgroup", "runtime"]))
    );
    let cloned = json_of("createinstrumentation --clone 2");
    assert_eq!(
        (&cloned["predicate"], &cloned["warnings"]),
        (&created["predicate"], &json!([]))
    );
    assert_eq!(json_of("getinstrumentation 2"), created);
    calor_testbed::eventually("it has a value", || {
        total(&json_of("getinstrumentation --value 2")["value"]) > 0
    });
    output_of(&mut sdc("deleteinstrumentation 2"));
    assert_eq!(json_of("listinstrumentations"), json!([cloned]));
    let gone = sdc("getinstrumentation 2").output().unwrap();
    assert!(
        gone.status.code() == Some(3)
            && String::from_utf8_lossy(&gone.stderr).contains("there is no instrumentation 2"),
        "{gone:?}"
    );
}

#[test]
fn schemathesis_finds_no_server_error_and_no_mismatch() {
    // It asks for anything, arguments included. So the server gets no probes, and sees only itself.
    let mut blind = Command::new("unshare");
    blind.args([
        "--pid",
        "--mount-proc",
        "--kill-child",
        "setpriv",
        "--bounding-set=-all",
        "--inh-caps=-all",
        binary(),
    ]);
    let (calor, scratch) = (serve_with(blind, &[]), tempfile::tempdir().unwrap());
    for client in [**calor, calor.for_customer("acme")] {
        client.create("unix.processes", &json!({}), "execname,rss");
    }
    let run = |selection: &[&str]| {
        let mut schemathesis = tool("python/bin/schemathesis");
        schemathesis
            .current_dir(scratch.path())
            .env("NO_PROXY", "*")
            .arg("run")
            .arg(format!("http://{}/openapi.json", calor.address));
        // The API answers a wrong method with 404, and takes "5" for 5: both by design.
        schemathesis.args([
            "--checks",
            "all",
            "--exclude-checks",
            "unsupported_method,negative_data_rejection",
        ]);
        output_of(
            schemathesis
                .args(["--seed", "1", "--max-examples", "15", "--no-color"])
                .args(selection),
        )
    };
    // Deleting comes last, so that the other operations meet real values.
    assert!(
        run(&[
            "--exclude-method",
            "DELETE",
            "--phases",
            "examples,coverage,fuzzing"
        ])
        .contains("Tested: 33")
    );
    assert!(
        run(&[
            "--include-method",
            "DELETE",
            "--phases",
            "examples,coverage,fuzzing"
        ])
        .contains("Tested: 2")
    );
}
