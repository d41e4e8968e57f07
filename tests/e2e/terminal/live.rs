//! The live view, in a real terminal.

use super::tmux::Tmux;
use super::{call_under_names, instrumentations, row};
use crate::{getppids, serve};
use calor_testbed::{Workload, eventually, os};
use serde_json::{Value, json};

/// What shows once a value has come.
const AXIS: &str = "└";

fn watching(workload: &Workload, by: &str) -> String {
    let pid = workload.pid();
    format!("$CALOR watch syscall.syscalls --by {by} --where 'pid = {pid} and syscall != read'")
}

/// The labels of the heatmap's lines that have something on them. A line may have no label.
fn hot_lines(screen: &str) -> Vec<&str> {
    let lines = screen
        .lines()
        .filter_map(|line| line.split_once(['┤', '│']));
    let hot = lines.filter(|(_, cells)| cells.contains(['▄', '▀', '░', '▒', '▓', '█']));
    hot.map(|(label, _)| label.trim()).collect()
}

#[test]
fn a_heatmap_shows_a_workload_and_a_key_can_be_isolated() {
    let server = serve();
    let mut workload = Workload::new(|_| {
        getppids(&json!(500));
        calor_testbed::sleep_ms(200);
        Value::Null
    });
    let tmux = Tmux::run(&server, &watching(&workload, "syscall,latency"));
    assert!(hot_lines(&tmux.shows(AXIS)).is_empty());
    workload.run(Value::Null);
    let screen = tmux.until("the sleep shows", |it| {
        it.contains("clock_nanosleep") && it.contains("a cell")
    });
    assert!(
        screen.contains("100ms ┤") && screen.contains("P99"),
        "{screen}"
    );
    assert!(hot_lines(&screen).len() >= 2 && tmux.has_colours());

    let summary = |screen: &str| screen.lines().nth(1).unwrap_or_default().to_owned();
    tmux.press("Down");
    tmux.until("the busiest key is picked", |it| {
        summary(it).contains("getppid")
    });
    tmux.press("Down");
    tmux.until("the one sleep is drawn alone", |it| {
        summary(it).contains("clock_nanosleep") && (1..=2).contains(&hot_lines(it).len())
    });
    tmux.press("Left");
    tmux.until("a slot is picked", |it| {
        it.contains("paused") && it.contains('▲')
    });
    tmux.press("l");
    tmux.shows("      0 ┤");
    tmux.press("Escape");
    tmux.until("it runs again", |it| !it.contains("paused"));
    tmux.tell(&["resize-window", "-x", "20", "-y", "5"]);
    tmux.shows("Too small");
}

#[test]
fn hostile_names_show_as_text_and_no_color_is_obeyed() {
    let (server, mut workload) = (serve(), Workload::new(call_under_names));
    let tmux = Tmux::run(
        &server,
        &format!("NO_COLOR=1 {}", watching(&workload, "execname,latency")),
    );
    tmux.shows(AXIS);
    workload.run(json!(["\x1b]2;owned\x07", "\x1b[38;5;1mred", "名前"]));
    let names = [r"\x1b]2;owned\x07", r"\x1b[38;5;1mred", "名前"];
    let screen = tmux.until("the names show", |it| {
        names.iter().all(|name| it.contains(name))
    });
    assert!(row(&screen, "名前")[2].ends_with('%') && !hot_lines(&screen).is_empty());
    assert!(!tmux.has_colours());
    assert!(
        !tmux
            .tell(&["display-message", "-p", "#{pane_title}"])
            .contains("owned")
    );
}

#[test]
fn quitting_deletes_the_instrumentation_and_restores_the_terminal() {
    let server = serve();
    let directory = tempfile::tempdir().unwrap();
    let file = directory.path().join("pid");
    let command = format!(
        "sh -c 'echo $$ > {}; exec $CALOR watch cpu.cpus'",
        file.display()
    );
    for (key, status) in [(Some("q"), 0), (Some("C-c"), 130), (None, 143)] {
        // Without the trap, some shells follow a child that died of SIGINT.
        let tmux = Tmux::run(&server, &format!("trap : INT; {command}"));
        tmux.shows(AXIS);
        assert_eq!(instrumentations(&server).len(), 1);
        let pid = std::fs::read_to_string(&file)
            .unwrap()
            .trim()
            .parse()
            .unwrap();
        key.map_or_else(|| os::signal(pid, libc::SIGTERM), |key| tmux.press(key));
        let screen = tmux.shows(&format!("status {status}\ncooked"));
        assert!(!screen.contains(AXIS) && instrumentations(&server).is_empty());
        assert_eq!(
            tmux.tell(&["display-message", "-p", "#{alternate_on} #{cursor_flag}"]),
            "0 1\n"
        );
    }
}

#[test]
fn closing_the_terminal_deletes_the_instrumentation() {
    let server = serve();
    let tmux = Tmux::run(&server, "$CALOR watch cpu.cpus --by utilization");
    tmux.shows(AXIS);
    let id = instrumentations(&server)[0]["id"].take();
    drop(tmux);
    // Reading it keeps it from expiring, so only the command can make it go.
    let path = format!("/ca/instrumentations/{}", id.as_str().unwrap());
    eventually("it is deleted", || server.get(&path).status == 404);
}

#[test]
fn a_count_leaves_the_last_frame_on_the_screen() {
    let server = serve();
    let tmux = Tmux::run(&server, "$CALOR watch cpu.cpus --by cpu --count 2");
    let screen = tmux.shows("status 0\ncooked");
    assert!(
        screen.contains(AXIS) && screen.contains("cpu.cpus by cpu") && !screen.contains("quit")
    );
    assert!(instrumentations(&server).is_empty());
}

#[test]
fn where_a_view_is_not_possible_tables_are_printed() {
    let server = serve();
    for prefix in ["TERM=dumb", "timeout 600"] {
        let tmux = Tmux::run(
            &server,
            &format!("{prefix} $CALOR watch cpu.cpus --count 1"),
        );
        let screen = tmux.shows("status 0\ncooked");
        assert_eq!(row(&screen, "TIME"), ["TIME", "LENGTH", "CPUS"]);
    }
}

#[test]
fn a_suspended_view_comes_back_and_can_be_killed() {
    let server = serve();
    let tmux = Tmux::run(&server, "PS1=ready: bash --norc");
    let enter = |line| tmux.tell(&["send-keys", line, "Enter"]);
    tmux.shows("ready:");
    for (line, stops) in [("$CALOR watch cpu.cpus", 1), ("fg", 2)] {
        enter(line);
        tmux.shows(AXIS);
        tmux.press("C-z");
        tmux.until("the shell is back", |it| {
            it.matches("Stopped").count() == stops && !it.contains(AXIS)
        });
    }
    let uri = instrumentations(&server)[0]["uri"].take();
    enter("kill %1");
    eventually("it is deleted", || {
        server.get(uri.as_str().unwrap()).status == 404
    });
}
