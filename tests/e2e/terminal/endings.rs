//! However `watch` ends, it deletes what it created and nothing else.

use super::{Run, calor, instrumentations, plain};
use crate::{binary, everything, serve};
use calor_testbed::eventually;
use std::io::Write;
use std::os::fd::AsRawFd;
use std::os::unix::process::ExitStatusExt;

#[test]
fn a_signal_deletes_the_instrumentation_and_then_takes_its_course() {
    let server = serve();
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        let mut watch = calor(&server, "watch cpu.cpus").start();
        watch.value();
        assert_eq!(instrumentations(&server).len(), 1);
        watch.signal(signal);
        let (status, message) = watch.wait();
        assert_eq!((status.signal(), message.as_str()), (Some(signal), ""));
        assert!(instrumentations(&server).is_empty());
    }
}

#[test]
fn a_closed_pipe_ends_it_quietly_even_with_no_value_due() {
    let server = serve();
    let mut watch = calor(&server, "watch cpu.cpus --granularity 1h").start();
    eventually("it is created", || instrumentations(&server).len() == 1);
    watch.lines = None;
    let (status, message) = watch.wait();
    assert_eq!((status.code(), message.as_str()), (Some(0), ""));
    assert!(instrumentations(&server).is_empty());
}

#[test]
fn a_reader_that_has_stalled_does_not_keep_it_alive() {
    let server = serve();
    let (_reader, mut writer) = std::io::pipe().unwrap();
    // SAFETY: the call takes no pointer.
    let capacity = unsafe { libc::fcntl(writer.as_raw_fd(), libc::F_GETPIPE_SZ) };
    writer.write_all(&vec![0; capacity as usize]).unwrap();
    let mut child = calor(&server, "watch cpu.cpus")
        .stdout(writer)
        .spawn()
        .unwrap();
    let writing = format!("{} 0x1 ", libc::SYS_write);
    eventually("it is stuck in a write", || {
        let threads = std::fs::read_dir(format!("/proc/{}/task", child.id())).unwrap();
        let mut calls = threads
            .flatten()
            .flat_map(|it| std::fs::read_to_string(it.path().join("syscall")));
        calls.any(|call| call.starts_with(&writing))
    });
    calor_testbed::os::signal(child.id(), libc::SIGTERM);
    eventually("it ends", || child.try_wait().unwrap().is_some());
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
    assert!(instrumentations(&server).is_empty());
}

#[test]
fn under_nohup_it_outlives_a_hangup() {
    let server = serve();
    let url = server.address.to_string();
    let mut watch = plain("nohup")
        .args([binary(), "watch", "cpu.cpus", "--url", &url])
        .start();
    watch.value();
    // Were both taken, the lower number would be first.
    watch.signal(libc::SIGHUP);
    watch.signal(libc::SIGTERM);
    assert_eq!(watch.wait().0.signal(), Some(libc::SIGTERM));
}

#[test]
fn after_sigkill_the_server_is_left_a_short_deadline() {
    let server = serve();
    calor(&server, "watch cpu.cpus").start().value();
    assert_eq!(instrumentations(&server)[0]["idle-max"], 60);
}

#[test]
fn an_existing_instrumentation_is_watched_and_left_alone() {
    let server = serve();
    let existing = server.create("cpu.cpus", &everything(), "");
    assert!(
        calor(&server, "watch 1 --count 1").json()["start_time"].as_u64()
            >= Some(existing.created())
    );
    assert!(
        calor(&server, "watch 1 --by cpu")
            .fails(2)
            .contains("cannot change")
    );
    assert_eq!(instrumentations(&server).len(), 1);
}

#[test]
fn what_somebody_deletes_is_not_created_again() {
    let server = serve();
    let mut watch = calor(&server, "watch cpu.cpus").start();
    watch.value();
    calor(&server, "delete 1").prints();
    let (status, message) = watch.wait();
    assert_eq!(status.code(), Some(1));
    assert!(message.contains("instrumentation 1 is gone"), "{message}");
    assert!(instrumentations(&server).is_empty());
}
