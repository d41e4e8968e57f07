//! The two stores, each behind its own HTTP API.

use super::data::{STEP, identity};
use calor_testbed::{Daemon, Server, eventually, sleep_ms, tool};
use serde_json::Value;
use std::fmt::Write;
use std::net::{SocketAddr, TcpListener};
use std::path::Path;

/// Keeps its connection open. A reply that is no success is an error.
pub struct Http(ureq::Agent, SocketAddr);

impl Http {
    fn new(address: SocketAddr) -> Self {
        Self(
            ureq::Agent::config_builder().proxy(None).build().into(),
            address,
        )
    }

    fn get(&self, path: &str) -> Result<String, ureq::Error> {
        self.0
            .get(format!("http://{}{path}", self.1))
            .call()?
            .body_mut()
            .read_to_string()
    }

    fn post(&self, path: &str, body: &str) -> String {
        let request = self
            .0
            .post(format!("http://{}{path}", self.1))
            .content_type("application/json");
        request
            .send(body)
            .unwrap()
            .body_mut()
            .read_to_string()
            .unwrap()
    }
}

pub trait Store: Sized {
    const NAME: &str;

    fn start(directory: &Path) -> Self;
    fn process(&mut self) -> &mut Daemon;
    /// What each entry of a batch for this series starts with.
    fn prefix(series: usize) -> String;
    /// Adds values of one series, a step apart, to a batch.
    fn add(batch: &mut String, prefix: &str, start: u64, values: &[f64]);
    fn send(&self, batch: &str);
    /// Returns when all that was sent can be read.
    fn make_readable(&self) {}
    /// Does what it would do in time to save room, beyond what stopping does.
    fn compact(&self) {}
    /// The reply to a request for the hourly means of a series.
    fn ask_hours(&self, series: usize, start: u64, hours: u64) -> String;
    fn means(reply: &Value) -> Vec<f64>;
}

pub struct Calor(Server, Http);

impl Store for Calor {
    const NAME: &str = "**Calor**";

    fn start(directory: &Path) -> Self {
        let server =
            Server::start_with(crate::calor(), &["--data-dir", directory.to_str().unwrap()]);
        let http = Http::new(server.address);
        Self(server, http)
    }

    fn process(&mut self) -> &mut Daemon {
        &mut self.0.process
    }

    fn prefix(series: usize) -> String {
        let (name, host) = identity(series);
        format!(r#"{{"name":"{name}","tags":{{"host":"{host}","region":"east"}},"time":"#)
    }

    fn add(batch: &mut String, prefix: &str, start: u64, values: &[f64]) {
        for (time, value) in (start..).step_by(STEP as usize).zip(values) {
            batch.push_str(if batch.is_empty() {
                r#"{"measurements":["#
            } else {
                ","
            });
            write!(batch, r#"{prefix}{time},"value":{value}}}"#).unwrap();
        }
    }

    fn send(&self, batch: &str) {
        assert!(
            self.1
                .post("/v1/measurements", &format!("{batch}]}}"))
                .contains(r#""failed":0"#)
        );
    }

    fn ask_hours(&self, series: usize, start: u64, hours: u64) -> String {
        let ((name, host), end) = (identity(series), start + hours * 3600 - 1);
        let path = format!(
            "/v1/measurements/{name}?tags%5Bhost%5D={host}&start_time={start}&end_time={end}&resolution=3600"
        );
        self.1.get(&path).unwrap()
    }

    fn means(reply: &Value) -> Vec<f64> {
        let measurements = reply["series"][0]["measurements"].as_array().unwrap();
        measurements
            .iter()
            .map(|it| it["value"].as_f64().unwrap())
            .collect()
    }
}

pub struct Victoria(Daemon, Http);

impl Store for Victoria {
    const NAME: &str = "VictoriaMetrics";

    fn start(directory: &Path) -> Self {
        let address = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap();
        let mut command = tool("usr/bin/victoria-metrics");
        command.args([
            "-retentionPeriod=1y",
            "-search.disableCache",
            &format!("-httpListenAddr={address}"),
        ]);
        let process = Daemon::spawn(
            command.arg("-storageDataPath").arg(directory),
            "starting http server",
        );
        let http = Http::new(address);
        eventually("it listens", || http.get("/health").is_ok());
        Self(process, http)
    }

    fn process(&mut self) -> &mut Daemon {
        &mut self.0
    }

    fn prefix(series: usize) -> String {
        let (name, host) = identity(series);
        format!(r#"{{"metric":{{"__name__":"{name}","host":"{host}","region":"east"}},"values":["#)
    }

    fn add(batch: &mut String, prefix: &str, start: u64, values: &[f64]) {
        batch.push_str(prefix);
        values
            .iter()
            .for_each(|value| write!(batch, "{value},").unwrap());
        batch.pop();
        batch.push_str(r#"],"timestamps":["#);
        (0..values.len() as u64)
            .for_each(|index| write!(batch, "{}000,", start + index * STEP).unwrap());
        batch.pop();
        batch.push_str("]}\n");
    }

    fn send(&self, batch: &str) {
        self.1.post("/api/v1/import", batch);
    }

    /// It acknowledges a batch before it has parsed it, so it is asked until its count stands still.
    fn make_readable(&self) {
        let added = || {
            let metrics = self.1.get("/metrics").unwrap();
            metrics
                .lines()
                .find(|it| it.starts_with("vm_rows_added_to_storage_total"))
                .unwrap()
                .to_owned()
        };
        let mut before = String::new();
        while std::mem::replace(&mut before, added()) != before {
            sleep_ms(20);
        }
        self.1.get("/internal/force_flush").unwrap();
    }

    fn compact(&self) {
        self.1.get("/internal/force_merge").unwrap();
        self.0.await_log("has been successfully finished");
    }

    /// Its windows take in their ends and not their starts, so each is asked for a second early.
    fn ask_hours(&self, series: usize, start: u64, hours: u64) -> String {
        let (name, host) = identity(series);
        let query = format!("avg_over_time({name}%7Bhost=%22{host}%22%7D%5B1h%5D)");
        let (first, last) = (start + 3599, start + hours * 3600 - 1);
        self.1
            .get(&format!(
                "/api/v1/query_range?query={query}&start={first}&end={last}&step=3600&nocache=1"
            ))
            .unwrap()
    }

    fn means(reply: &Value) -> Vec<f64> {
        let values = reply["data"]["result"][0]["values"].as_array().unwrap();
        values
            .iter()
            .map(|it| it[1].as_str().unwrap().parse().unwrap())
            .collect()
    }
}
