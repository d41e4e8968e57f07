//! The expected colours and numbers are those that Joyent's implementation gives.

use super::grid::{Axis, Frame, Grid, round_above};
use super::layers::{Mode, Style, stack};
use super::paint::{self, Coloring};
use super::{prefers_png, summary};
use axum::http::{HeaderMap, header::ACCEPT};
use calor_aggregator::{Interval, Series, Slot};
use calor_model::{Scale, Scope, Tally};
use serde_json::json;

const START: u64 = 1000;
const WHITE: [u8; 3] = [255, 255, 255];
const ORANGE: [u8; 3] = [242, 101, 24];
const GREEN: [u8; 3] = [53, 242, 24];

/// Each second's events, as key, value and count.
fn series(seconds: &[&[(&str, u64, u64)]]) -> Series {
    let slot = |(events, start): (&&[(&str, u64, u64)], u64)| {
        let mut tally = Tally::default();
        for &(key, value, count) in *events {
            tally.add(key, Scale::LOG_LINEAR.bucket(value), count);
        }
        Slot {
            start,
            value: tally.finish(),
            dropped: 0,
            reporting: 1,
            expected: 1,
        }
    };
    let interval = Interval {
        start: START,
        duration: seconds.len() as u64,
    };
    Series {
        interval,
        granularity: 1,
        scope: Scope::Interval,
        slots: seconds.iter().zip(START..).map(slot).collect(),
    }
}

fn frame() -> Frame {
    let axis = Axis {
        scale: Scale::LOG_LINEAR,
        ceiling: None,
        keyed: true,
    };
    Frame {
        axis,
        width: 30,
        height: 10,
        nbuckets: Some(10),
        ymin: 0,
        ymax: Some(100),
    }
}

fn style(mode: Mode, selected: &[&str], hues: &[u16]) -> Style {
    let selected = selected.iter().map(|&key| key.into()).collect();
    Style {
        mode,
        selected,
        hues: hues.into(),
        coloring: Coloring::Rank,
        weighted: false,
    }
}

/// Draws, decodes, and gives the pixels at these places.
fn pixels<const N: usize>(
    series: &Series,
    style: &Style,
    places: [(usize, usize); N],
) -> [[u8; 3]; N] {
    let grid = Grid::new(frame(), series);
    let bytes = paint::png(
        &grid,
        &stack(&grid, series, style).unwrap().cells,
        style.coloring,
    )
    .unwrap();
    let mut reader = png::Decoder::new(std::io::Cursor::new(bytes))
        .read_info()
        .unwrap();
    let mut image = [[0; 3]; 300];
    reader.next_frame(image.as_flattened_mut()).unwrap();
    places.map(|(x, y)| image[y * 30 + x])
}

#[test]
fn time_runs_right_values_run_up_and_counts_set_the_shade() {
    let series = series(&[
        &[("a", 5, 1)],
        &[("a", 55, 10)],
        &[("a", 95, 200), ("a", 100, 999)],
    ]);
    let places = [(9, 9), (10, 4), (29, 0), (0, 0)];
    let mut style = style(Mode::Highlight, &[], &[]);
    assert_eq!(
        pixels(&series, &style, places),
        [[242, 195, 170], [242, 148, 97], ORANGE, WHITE]
    );
    style.coloring = Coloring::Linear;
    assert_eq!(
        pixels(&series, &style, places),
        [[242, 242, 241], [242, 235, 231], ORANGE, WHITE]
    );
}

#[test]
fn weights_favour_large_values() {
    let series = series(&[&[("a", 5, 18), ("a", 90, 1)]]);
    let style = Style {
        weighted: true,
        coloring: Coloring::Linear,
        ..style(Mode::Highlight, &[], &[])
    };
    assert_eq!(pixels(&series, &style, [(0, 9), (0, 0)]), [ORANGE, ORANGE]);
}

#[test]
fn selected_keys_are_highlighted_isolated_or_excluded() {
    let series = series(&[&[("a", 5, 7)], &[("b", 5, 7)], &[("a", 5, 7), ("b", 5, 7)]]);
    let draw = |mode, selected: &[&str], hues: &[u16]| {
        pixels(
            &series,
            &style(mode, selected, hues),
            [(0, 9), (10, 9), (20, 9)],
        )
    };
    let mixed = [147, 171, 24];
    assert_eq!(draw(Mode::Highlight, &["b"], &[]), [ORANGE, GREEN, mixed]);
    assert_eq!(
        draw(Mode::Highlight, &["b"], &[112, 21]),
        [GREEN, ORANGE, mixed]
    );
    assert_eq!(draw(Mode::Isolate, &["b"], &[]), [WHITE, GREEN, GREEN]);
    assert_eq!(draw(Mode::Isolate, &["b"], &[21]), [WHITE, ORANGE, ORANGE]);
    assert_eq!(draw(Mode::Exclude, &["b"], &[]), [ORANGE, WHITE, ORANGE]);
    assert_eq!(
        draw(Mode::DecomposeAll, &[], &[0, 21, 112]),
        [ORANGE, GREEN, mixed]
    );
    assert_eq!(
        draw(Mode::DecomposeAll, &[], &[0, 112]),
        [GREEN, GREEN, GREEN]
    );
}

#[test]
fn with_more_slots_than_pixels_no_slot_is_hidden() {
    for second in 0..100 {
        let mut seconds = [&[][..]; 100];
        seconds[second] = &[("a", 5, 1)];
        let bottom: [_; 30] = std::array::from_fn(|x| (x, 9));
        let drawn = pixels(&series(&seconds), &style(Mode::Highlight, &[], &[]), bottom);
        assert_eq!(
            drawn.iter().filter(|&&pixel| pixel == ORANGE).count(),
            1,
            "second {second}"
        );
    }
}

#[test]
fn the_top_of_the_axis_is_a_round_number_just_above_the_data() {
    let tops = [100, 54_000, 820_000, 26_000_000, 1, u64::MAX];
    assert_eq!(
        tops.map(round_above),
        [120, 60_000, 1_000_000, 30_000_000, 2, u64::MAX]
    );
    assert_eq!(
        Grid::new(
            Frame {
                ymax: None,
                ..frame()
            },
            &series(&[&[]])
        )
        .ymax,
        0
    );
}

#[test]
fn details_find_the_cell_under_a_pixel() {
    let series = series(&[&[], &[], &[("sd0", 3, 52), ("sd1", 9, 57), ("sd1", 10, 4)]]);
    let grid = Grid::new(
        Frame {
            width: 150,
            height: 180,
            ..frame()
        },
        &series,
    );
    assert_eq!(
        summary::details(&grid, &series, 125, 163),
        json!({ "bucket_time": START + 2, "bucket_ymin": 0, "bucket_ymax": 9, "present": { "sd0": 52, "sd1": 57 }, "total": 109 })
    );
    assert_eq!(
        summary::details(&grid, &series, 125, 161)["present"],
        json!({ "sd1": 4 })
    );
    assert_eq!(summary::details(&grid, &series, 99, 163)["total"], 0);
}

#[test]
fn average_and_percentiles_on_rows_cover_every_second() {
    let events: Vec<_> = (1..=100).map(|value| ("", value, 1000)).collect();
    // The last bucket, 100 to 109, would reach beyond the original's range of 1 to 100.
    let series = series(&[&events[..50], &events[50..99]]);
    let grid = Grid::new(
        Frame {
            nbuckets: Some(100),
            height: 300,
            ymax: None,
            ..frame()
        },
        &series,
    );
    assert_eq!(summary::average(&grid, &series).map(f64::floor), Some(50.0));
    let percentiles = [0.0, 0.5, 0.95, 1.0].map(|it| summary::percentile(&grid, &series, it));
    assert_eq!(percentiles, [0.0, 50.5, 95.05, 100.8]);
}

#[test]
fn an_outlier_does_not_blur_the_median() {
    let series = series(&[&[("a", 1400, 500), ("b", 1400, 499), ("a", 3_000_000_000, 1)]]);
    let grid = Grid::new(
        Frame {
            nbuckets: None,
            ymax: None,
            ..frame()
        },
        &series,
    );
    assert!((1400.0..1500.0).contains(&summary::percentile(&grid, &series, 0.5)));
    let below = Grid::new(
        Frame {
            nbuckets: None,
            ymax: Some(1_000_000),
            ..frame()
        },
        &series,
    );
    assert_eq!(summary::average(&below, &series), Some(1450.0));
}

#[test]
fn an_empty_interval_has_no_average() {
    let series = series(&[&[]]);
    let grid = Grid::new(Frame { ymin: 7, ..frame() }, &series);
    assert_eq!(
        (
            summary::average(&grid, &series),
            summary::percentile(&grid, &series, 0.5)
        ),
        (None, 7.0)
    );
}

#[test]
fn only_a_client_that_prefers_images_gets_the_bare_png() {
    for (accept, bare) in [
        ("image/png", true),
        ("IMAGE/PNG, */*", true),
        (
            "image/avif,image/webp,image/apng,image/svg+xml,image/*,*/*;q=0.8",
            true,
        ),
        ("*/*", false),
        ("application/json, image/png", false),
        ("image/png;q=0", false),
        ("", false),
    ] {
        let headers = HeaderMap::from_iter([(ACCEPT, accept.parse().unwrap())]);
        assert_eq!(prefers_png(&headers), bare, "{accept}");
    }
}

#[test]
fn a_short_axis_has_a_row_for_each_whole_number() {
    let series = series(&[&[("a", 7, 100)]]);
    let grid = Grid::new(
        Frame {
            nbuckets: None,
            ymax: None,
            height: 90,
            ..frame()
        },
        &series,
    );
    let details = summary::details(&grid, &series, 0, 15);
    assert_eq!(
        [
            &details["bucket_ymin"],
            &details["bucket_ymax"],
            &details["total"]
        ],
        [7, 7, 100]
    );
}

#[test]
fn a_point_metrics_percentile_covers_every_snapshot() {
    let series = Series {
        scope: Scope::Point,
        ..series(&[&[("a", 1, 1)], &[("a", 10, 1)]])
    };
    assert_eq!(
        summary::percentile(
            &Grid::new(
                Frame {
                    nbuckets: None,
                    ..frame()
                },
                &series
            ),
            &series,
            1.0
        ),
        10.0
    );
}
