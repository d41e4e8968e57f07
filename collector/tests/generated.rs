//! Files that are made from the source and committed beside it must be up to date.

use calor_model::{Field, Measure, Metric, Scope};
use std::path::Path;
use std::process::Command;
use std::{env, fs};

fn root() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

#[test]
fn the_committed_probes_were_built_from_this_source() {
    let list = "find Cargo.toml Cargo.lock src abi/Cargo.toml abi/src -type f | LC_ALL=C sort | xargs sha256sum";
    let probes = root().join("probes");
    let hashes = Command::new("sh")
        .args(["-c", list])
        .current_dir(&probes)
        .output()
        .unwrap();
    let recorded = fs::read(probes.join("built/SOURCES")).unwrap();
    assert!(
        !recorded.is_empty() && hashes.stdout == recorded,
        "probes/built is stale: run scripts/build-probes"
    );
}

#[test]
fn the_metric_reference_is_that_of_the_catalogue() {
    let (path, page) = (root().join("docs/metrics.md"), reference());
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, &page).unwrap();
    }
    assert!(
        fs::read_to_string(path).unwrap() == page,
        "run `UPDATE_DOCS=1 scripts/test metric_reference`"
    );
}

fn reference() -> String {
    let metrics = calor_collector::all_metrics();
    let fields = || metrics.iter().flat_map(|metric| &metric.fields);
    // A field that means the same in many metrics is described once.
    let is_common = |field: &Field| fields().filter(|other| *other == field).count() > 2;

    let mut page = String::from(
        "# Metrics\n\n\
         <!-- Generated from the catalogue by `UPDATE_DOCS=1 scripts/test metric_reference`. -->\n\n\
         `GET /ca` lists those that work on a host. Fields of type `string` are discrete and the rest \
         numeric.\nA `time` is in nanoseconds, a `size` in bytes and a `subsecond` in milliseconds.\n\n\
         | metric | what | values | scope |\n| --- | --- | --- | --- |\n",
    );
    for metric in &metrics {
        let (name, scope) = (metric.name(), metric.scope);
        let values = match &metric.measure {
            Measure::Unit(unit) => unit.clone(),
            Measure::Type(kind) => format!("`{}`", kind.name()),
        };
        let scope = if scope == Scope::Point {
            "snapshot"
        } else {
            "sum"
        };
        page += &format!(
            "| [`{name}`](#{}) | {} | {values} | {scope} |\n",
            name.replace('.', ""),
            metric.label
        );
    }
    let mut common = Vec::new();
    for field in fields().filter(|field| is_common(field)) {
        if !common.contains(&field) {
            common.push(field);
        }
    }
    page += &format!("\n## Common fields\n{}", table(&common));
    for metric in &metrics {
        page += &section(metric, is_common);
    }
    page
}

fn section(metric: &Metric, is_common: impl Fn(&Field) -> bool) -> String {
    let (common, own): (Vec<_>, Vec<_>) = metric.fields.iter().partition(|field| is_common(field));
    let common: Vec<_> = common
        .iter()
        .map(|field| format!("`{}`", field.name))
        .collect();
    let (name, description) = (metric.name(), &metric.description);
    format!(
        "\n## {name}\n\n{description}\n\nCommon fields: {}.\n{}",
        common.join(", "),
        table(&own)
    )
}

fn table(fields: &[&Field]) -> String {
    let row = |field: &&Field| {
        format!(
            "| `{}` | {} | {} |\n",
            field.name,
            field.kind.name(),
            field.description
        )
    };
    match fields.iter().map(row).collect::<String>() {
        rows if rows.is_empty() => rows,
        rows => format!("\n| field | type | meaning |\n| --- | --- | --- |\n{rows}"),
    }
}
