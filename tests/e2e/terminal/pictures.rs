//! `calor heatmap`.

use super::{Run, calor, row, settle};
use crate::{everything, serve};
use calor_testbed::{DirectFile, LoopDevice, Workload};
use serde_json::{Value, json};

/// Where the plot lies in a picture of 600 by 338 pixels.
const XS: std::ops::Range<usize> = 76..568;
const YS: std::ops::Range<usize> = 72..272;

fn pixels(png: Vec<u8>) -> Vec<[u8; 3]> {
    let mut reader = png::Decoder::new(std::io::Cursor::new(png))
        .read_info()
        .unwrap();
    assert_eq!(reader.info().size(), (600, 338));
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    reader.next_frame(&mut bytes).unwrap();
    bytes.as_chunks().0.to_vec()
}

/// Which tenths of the plot's height, from the bottom, have anything that is not grey.
fn hot_tenths(pixels: &[[u8; 3]]) -> Vec<usize> {
    let hot = |y: &usize| {
        pixels[y * 600..][XS]
            .iter()
            .any(|it| it[0].abs_diff(it[2]) > 15)
    };
    let mut tenths: Vec<_> = YS
        .rev()
        .filter(hot)
        .map(|y| (YS.end - 1 - y) / 20)
        .collect();
    tenths.dedup();
    tenths
}

#[test]
fn requests_are_drawn_at_their_size_between_labelled_axes() {
    let (server, device) = (serve(), LoopDevice::new(1 << 24));
    let mut workload = Workload::new(|path| {
        let file = DirectFile::open(path);
        (0..10).for_each(|_| file.read(0, 4 << 10).unwrap());
        file.write(0, 64 << 10);
        Value::Null
    });
    let _sizes = server.create("disk.physio_ops", &workload.predicate(), "optype,size");
    let _plain = server.create("disk.physio_ops", &workload.predicate(), "size");
    workload.run(json!(device.path()));
    settle(&server, "1");
    settle(&server, "2");

    let directory = tempfile::tempdir().unwrap();
    let file = directory.path().join("sizes.png");
    let draw = |more: &str| {
        let words = format!("heatmap 1 --last 2m --width 600 --height 338 {more} -o");
        assert_eq!(
            calor(&server, &words).arg(&file).ends(0),
            Default::default()
        );
        pixels(std::fs::read(&file).unwrap())
    };
    // Ten doublings, so 4KiB is at 2.4 tenths and 64KiB at 6.4.
    let both = draw("--min 768 --max 768KiB");
    assert_eq!(hot_tenths(&both), [2, 6]);
    assert_eq!(
        hot_tenths(&draw("--min 768 --max 768k --isolate write")),
        [6]
    );
    assert_eq!(
        hot_tenths(&draw("--min 768 --max 768k --exclude write")),
        [2]
    );
    assert_eq!(hot_tenths(&draw("--scale linear --max 75k")), [0, 8]);
    let inked = |xs: std::ops::Range<usize>, mut ys: std::ops::Range<usize>| {
        ys.any(|y| both[y * 600..][xs.clone()].iter().any(|it| it[0] < 80))
    };
    assert!(inked(0..XS.start - 6, YS) && inked(XS, YS.end + 8..YS.end + 26));

    let histogram = calor(&server, "get 2 --last 2m").prints();
    assert_eq!(row(&histogram, "4KiB")[1..3], ["8KiB", "10"]);
    assert_eq!(row(&histogram, "64KiB")[1..3], ["128KiB", "1"]);
    let (_, warning) = calor(&server, "heatmap 1 --last 2m --isolate wirte -o")
        .arg(&file)
        .ends(0);
    assert!(warning.contains("did you mean write?"), "{warning}");
}

#[test]
fn a_picture_that_cannot_be_made_says_why_and_leaves_no_file() {
    let server = serve();
    let _flat = server.create("cpu.cpus", &everything(), "cpu");
    let _heat = server.create("cpu.cpus", &everything(), "utilization");
    let directory = tempfile::tempdir().unwrap();
    for (words, status, reason) in [
        ("1 -o a.png", 1, "numeric field"),
        ("2 -o nowhere/a.png", 1, "cannot write nowhere/a.png"),
        ("2 -o a.png --min 50% --max 10%", 2, "not above"),
        ("2 -o a.png --isolate cpu0", 2, "no keys"),
        ("2 -o a.png --since 2999-01-01", 2, "server's clock"),
    ] {
        let mut command = calor(&server, &format!("heatmap {words}"));
        let message = command.current_dir(&directory).fails(status);
        assert!(message.contains(reason), "{message}");
    }
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);
    let output = calor(&server, "heatmap 2 -o -").output().unwrap();
    assert!(output.status.success() && output.stdout.starts_with(b"\x89PNG"));
}
