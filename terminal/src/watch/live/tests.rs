//! The view, drawn from values that one healthy host never sends.

use super::super::feed::News;
use super::frame;
use super::palette::Palette;
use super::state::{MAX_SLOTS, State};
use crate::api::{Catalogue, Instrumentation, Point, example_metric};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use ratatui::buffer::Buffer;
use ratatui::crossterm::event::KeyCode;
use ratatui::layout::Rect;
use serde_json::{Value, json};

fn view(by: &[&str], coloured: bool) -> State {
    let catalogue = Catalogue {
        metrics: vec![example_metric()],
    };
    let properties = json!({
        "id": "1", "module": "disk", "stat": "ops", "decomposition": by, "granularity": 1, "crtime": 0,
    });
    let of = Instrumentation::read(properties, &catalogue).unwrap();
    State::new(of, "test".into(), None, Palette { coloured })
}

/// Adds the next second of a fleet of three.
fn report(state: &mut State, value: Value, minreporting: u64, dropped: u64) {
    let point = json!({
        "start_time": state.points.back().map_or(1_800_000_000, Point::end), "duration": 1,
        "value": value, "nsources": 3, "minreporting": minreporting, "dropped": dropped,
    });
    state.learn(News::Value(Point::read(&point, &state.of).unwrap()));
}

fn screen(state: &mut State, width: u16, height: u16) -> String {
    let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
    frame::draw(&mut buffer, state);
    let rows = buffer.content.chunks(width.max(1).into());
    rows.flat_map(|row| row.iter().map(|it| it.symbol()).chain(["\n"]))
        .collect()
}

#[test]
fn gaps_missing_hosts_and_drops_do_not_look_like_zero() {
    let mut state = view(&[], false);
    report(&mut state, json!(0), 3, 0);
    let zero = screen(&mut state, 80, 24);
    assert!(
        zero.contains(" 0 operations/s") && !zero.contains(['╱', '?', '!']),
        "{zero}"
    );
    report(&mut state, json!(0), 0, 0);
    let gap = screen(&mut state, 80, 24);
    assert!(
        gap.contains("no data") && gap.contains('╱') && !gap.contains("operations/s"),
        "{gap}"
    );
    report(&mut state, json!(5), 2, 0);
    assert!(screen(&mut state, 80, 24).contains("5 operations/s  only 2 of 3 hosts"));
    report(&mut state, json!(5), 3, 7);
    let all = screen(&mut state, 80, 24);
    assert!(all.contains("7 dropped") && all.contains("─?!"), "{all}");
}

#[test]
fn a_gap_does_not_lower_the_tables_rates() {
    let mut state = view(&["execname"], false);
    report(&mut state, json!({"dd": 30}), 3, 0);
    report(&mut state, json!({}), 0, 0);
    report(&mut state, json!({"dd": 10}), 3, 0);
    let screen = screen(&mut state, 80, 24);
    let row = screen.lines().find(|it| it.starts_with("dd")).unwrap();
    assert_eq!(row.split_whitespace().nth(1), Some("20"));
}

#[test]
fn an_isolated_key_is_drawn_alone_at_its_place_on_the_axis() {
    let mut state = view(&["execname", "latency"], false);
    let value = json!({"quick": [[[1000, 1099], 90]], "\x1b[2J": [[[1_000_000, 1_099_999], 9]]});
    report(&mut state, value, 3, 0);
    let hot = |state: &mut State| {
        let screen = screen(state, 80, 24);
        let lines = screen.lines().filter_map(|it| it.split_once(['┤', '│']));
        let hot = lines.filter(|it| !it.1.trim().is_empty());
        hot.map(|it| it.0.trim().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(hot(&mut state), ["1ms", "1µs"]);
    state.press(KeyCode::Down);
    assert_eq!(hot(&mut state), ["1µs"]);
    state.press(KeyCode::Down);
    assert_eq!(hot(&mut state), ["1ms"]);
    assert_eq!(screen(&mut state, 80, 24).matches(r"\x1b[2J").count(), 2);
}

#[test]
fn a_pause_keeps_its_slot_while_old_ones_are_forgotten() {
    let mut state = view(&[], true);
    (0..MAX_SLOTS).for_each(|value| report(&mut state, json!(value), 3, 0));
    state.press(KeyCode::Left);
    state.press(KeyCode::Left);
    let paused = screen(&mut state, 80, 24);
    assert!(paused.contains("paused  598 operations/s"), "{paused}");
    (0..100).for_each(|_| report(&mut state, json!(1), 3, 0));
    assert_eq!(screen(&mut state, 80, 24), paused);
    assert_eq!(state.points.len(), MAX_SLOTS);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_way_out_is_shown_at_any_size_after_any_keys(
        (width, height) in (0..130u16, 0..30u16),
        (keyed, numeric, coloured) in any::<(bool, bool, bool)>(),
        steps in prop::collection::vec((
            select(&[0, 1, 4096, u64::MAX][..]),
            select(&[KeyCode::Left, KeyCode::Right, KeyCode::Up, KeyCode::Down, KeyCode::Char('l')][..]),
        ), 0..6),
    ) {
        let by = [keyed.then_some("execname"), numeric.then_some("size")];
        let mut state = view(&by.into_iter().flatten().collect::<Vec<_>>(), coloured);
        for (amount, key) in steps {
            let leaf = if numeric { json!([[[amount, amount], amount]]) } else { json!(amount) };
            let value = if keyed { json!({ "名".repeat(99): leaf, amount.to_string(): leaf }) } else { leaf };
            report(&mut state, value, amount % 4, amount % 3);
            state.press(key);
        }
        let screen = screen(&mut state, width, height);
        prop_assert!(width < 20 || height == 0 || screen.contains("q quit"));
    }
}
