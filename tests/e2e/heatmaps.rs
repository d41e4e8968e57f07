//! Heatmaps of a known workload.

use crate::{everything, serve};
use base64::Engine;
use calor_testbed::{DirectFile, LoopDevice, Workload, now, total};
use serde_json::{Value, json};
use std::collections::BTreeSet;

const WHITE: [u8; 3] = [255; 3];

/// The width, and the pixels row by row.
fn decode(png: &[u8]) -> (usize, Vec<[u8; 3]>) {
    let mut reader = png::Decoder::new(std::io::Cursor::new(png))
        .read_info()
        .unwrap();
    let (width, height) = reader.info().size();
    let mut pixels = vec![[0; 3]; (width * height) as usize];
    reader.next_frame(pixels.as_flattened_mut()).unwrap();
    (width as usize, pixels)
}

fn image_of(point: &Value) -> Vec<u8> {
    base64::engine::general_purpose::STANDARD
        .decode(point["image"].as_str().unwrap())
        .unwrap()
}

#[test]
fn the_picture_its_details_and_its_summaries_show_the_workload() {
    let calor = serve();
    let device = LoopDevice::new(1 << 20);
    let mut workload = Workload::new(|path| {
        let device = DirectFile::open(path);
        (0..30).for_each(|_| device.read(0, 4096).unwrap());
        (0..10).for_each(|_| device.write(0, 65_536));
        Value::Null
    });
    let sizes = calor.create("disk.physio_ops", &device.predicate(), "optype,size");
    workload.run(json!(device.path()));
    let (start, end) = (sizes.created(), now() + 1);
    let get = |resource: &str, query: &str| {
        sizes.get(&format!(
            "heatmap/{resource}?start_time={start}&end_time={end}&{query}"
        ))
    };

    let point = get("image", "").json(200);
    let described =
        ["width", "height", "nbuckets", "ymin", "ymax", "present"].map(|name| point[name].clone());
    assert_eq!(
        json!(described),
        json!([600, 300, 100, 0, 80_000, ["read", "write"]])
    );
    let png = image_of(&point);
    assert_eq!(get("image", "format=png").body, png);
    let uri = format!(
        "{}/value/heatmap/image?start_time={start}&end_time={end}",
        sizes.uri()
    );
    let bare = calor.send("GET", &uri, &[("Accept", "image/png")], b"");
    assert_eq!(
        (bare.header("content-type"), &bare.body),
        (Some("image/png"), &png)
    );

    // With ten rows of 10,000 bytes, reads are in the bottom one and writes in the seventh.
    let frame = "width=40&height=10&nbuckets=10&ymax=100000";
    let coloured = |style: &str| {
        let (width, pixels) = decode(&get("image", &format!("{frame}&format=png&{style}")).body);
        let coloured = pixels
            .into_iter()
            .enumerate()
            .filter(|(_, pixel)| *pixel != WHITE);
        coloured
            .map(|(index, pixel)| (index % width, index / width, pixel))
            .collect::<Vec<_>>()
    };
    let rows = |style| {
        coloured(style)
            .iter()
            .map(|pixel| pixel.1)
            .collect::<BTreeSet<_>>()
    };
    assert_eq!(rows(""), [3, 9].into());
    assert_eq!(
        rows("selected=write&isolate=true&exclude=false"),
        [3].into()
    );
    assert_eq!(rows("selected=write&exclude=true"), [9].into());
    assert_eq!(rows("selected=read&selected=write&exclude=true"), [].into());
    for style in [
        "selected=write&hues=0,240",
        "decompose_all=true&hues=120&hues=0&hues=240&coloring=linear&weights=weight",
    ] {
        assert!(
            coloured(style)
                .iter()
                .all(|&(_, y, [red, _, blue])| if y == 3 { blue > red } else { red > blue }),
            "{style}"
        );
    }

    let cells: BTreeSet<_> = coloured("")
        .iter()
        .map(|(x, y, _)| {
            let details = get("details", &format!("{frame}&x={x}.4&y={y}")).json(200);
            let key = if *y == 3 { "write" } else { "read" };
            assert_eq!(details["present"], json!({ key: details["total"] }));
            ["bucket_ymin", "bucket_ymax", "bucket_time", "total"].map(|name| total(&details[name]))
        })
        .collect();
    let in_row = |row: [u64; 2]| {
        cells
            .iter()
            .filter(|cell| cell[..2] == row)
            .map(|cell| cell[3])
            .sum::<u64>()
    };
    assert_eq!([in_row([0, 9999]), in_row([60_000, 69_999])], [30, 10]);
    assert!(cells.iter().all(|cell| (start..end).contains(&cell[2])));

    let number = |resource: &str, query| get(resource, query).json(200)[resource].as_f64().unwrap();
    assert_eq!(
        number("average", ""),
        (30.0 * 4050.0 + 10.0 * 65_500.0) / 40.0
    );
    assert_eq!(number("average", "ymin=10000"), 65_500.0);
    assert!((4000.0..4100.0).contains(&number("percentile", "percentile=0.5")));
    assert!((65_000.0..66_000.0).contains(&number("percentile", "percentile=0.9")));
}

#[test]
fn an_empty_heatmap_is_a_white_minute() {
    let calor = serve();
    let empty = calor.create("cpu.cpus", &everything(), "utilization");
    let points = empty
        .get("heatmap/image?start_time=600&ndatapoints=2")
        .json(200);
    let described = ["start_time", "duration", "ymax", "present", "minreporting"]
        .map(|name| points[1][name].clone());
    assert_eq!(json!(described), json!([660, 60, 0, [], 0]));
    assert_eq!(decode(&image_of(&points[1])), (600, vec![WHITE; 600 * 300]));
    assert_eq!(
        empty
            .get("heatmap/average?start_time=600")
            .json(200)
            .get("average"),
        Some(&Value::Null)
    );
    assert_eq!(
        empty
            .get("heatmap/details?start_time=600&ymax=0&x=1&y=1")
            .json(200)["total"],
        0
    );
}
