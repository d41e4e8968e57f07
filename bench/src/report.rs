//! Statistics, and the table of targets.

use std::fs::read_to_string;

/// The value that a `fraction` of the samples do not exceed.
pub fn quantile(samples: &[f64], fraction: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * fraction).round() as usize]
}

pub fn median(samples: &[f64]) -> f64 {
    quantile(samples, 0.5)
}

pub fn cpus() -> usize {
    std::thread::available_parallelism().unwrap().get()
}

pub fn machine() -> String {
    let info = read_to_string("/proc/cpuinfo").unwrap();
    let model = info
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let release = read_to_string("/proc/sys/kernel/osrelease").unwrap();
    format!(
        "{} CPUs ({}), Linux {}",
        cpus(),
        model.map_or("unknown model", |it| it.1),
        release.trim()
    )
}

#[derive(Default)]
pub struct Targets {
    rows: Vec<String>,
    missed: bool,
}

impl Targets {
    pub fn at_most(&mut self, what: &str, measured: f64, limit: f64, unit: &str) {
        let met = measured <= limit;
        self.missed |= !met;
        let decimals = if measured < 0.1 && measured != 0.0 {
            3
        } else if measured < 10.0 && measured != 0.0 {
            2
        } else {
            0
        };
        let verdict = if met { "met" } else { "MISSED" };
        self.rows.push(format!(
            "| {what} | {measured:.decimals$} {unit} | {limit} {unit} | {verdict} |"
        ));
    }

    /// True if every target was met.
    pub fn print(self) -> bool {
        println!(
            "\n| target | measured | at most | |\n| --- | --- | --- | --- |\n{}",
            self.rows.join("\n")
        );
        !self.missed
    }
}
