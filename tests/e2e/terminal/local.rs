//! The default address: with a server, with one that restarts, and with none.

use super::{Run, Running, alone, instrumentations, plain};
use crate::{MACHINE, binary, everything, getppids};
use calor_testbed::{Client, Workload, eventually, net, os};
use serde_json::json;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4, TcpStream};
use std::sync::PoisonError;

pub(super) const DEFAULT: Client = Client::new(SocketAddr::V4(SocketAddrV4::new(
    Ipv4Addr::LOCALHOST,
    23181,
)));

/// Runs a test with a network and a bare `/etc` of its own, away from any installed Calor.
pub(super) fn isolated(test: impl FnOnce() + Send) {
    let _claim = MACHINE.read().unwrap_or_else(PoisonError::into_inner);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            net::own_network();
            os::own_mounts().unwrap();
            os::mount(c"tmpfs", c"/etc", 0, c"").unwrap();
            std::fs::write("/etc/hosts", "127.0.0.1 localhost\n").unwrap();
            test();
        });
    });
}

pub(super) fn serve_at_default(options: &str) -> Running {
    let mut server = alone(&format!("serve {options}")).start();
    eventually("the server listens", || {
        assert!(
            server.child.try_wait().unwrap().is_none(),
            "{:?}",
            server.wait()
        );
        TcpStream::connect(DEFAULT.address).is_ok()
    });
    server
}

#[test]
fn with_no_server_watch_and_metrics_work_on_their_own() {
    isolated(|| {
        let mut workload = Workload::new(getppids);
        let words = format!(
            "watch syscall.syscalls -w pid={} -w syscall=getppid",
            workload.pid()
        );
        let mut watch = alone(&words).start();
        watch.value();
        workload.run(json!(777));
        assert_eq!(watch.total_so_far(), 777);
        assert!(TcpStream::connect(DEFAULT.address).is_err());
        watch.lines = None;
        let (status, message) = watch.wait();
        assert_eq!((status.code(), message.as_str()), (Some(0), ""));
        assert!(
            alone("metrics")
                .env("CALOR_URL", "")
                .prints()
                .contains("disk.physio_ops")
        );
    });
}

#[test]
fn nothing_else_falls_back_to_a_private_server() {
    isolated(|| {
        for words in [
            "list",
            "create cpu.cpus",
            "get 1",
            "watch 1",
            "watch cpu.cpus --url :23181",
        ] {
            let message = alone(words).fails(1);
            assert!(
                message.contains("cannot reach") && message.contains("calor serve"),
                "{message}"
            );
        }
    });
}

#[test]
fn without_privileges_it_says_what_is_missing() {
    isolated(|| {
        let mut watch = plain("setpriv");
        watch.args([
            "--bounding-set=-all",
            "--inh-caps=-all",
            binary(),
            "watch",
            "disk.physio_ops",
        ]);
        let message = watch.fails(1);
        assert!(
            message.contains("is not available") && message.contains("CAP_BPF"),
            "{message}"
        );
    });
}

#[test]
fn a_local_server_is_preferred_and_never_reached_through_a_proxy() {
    isolated(|| {
        let _server = serve_at_default("");
        let mut watch = alone("watch cpu.cpus");
        let mut watch = watch.env("ALL_PROXY", "http://127.0.0.1:9").start();
        watch.value();
        assert_eq!(instrumentations(&DEFAULT).len(), 1);
    });
}

#[test]
fn after_a_restart_it_asks_again_and_spares_the_new_owner_of_its_id() {
    for resumes in [true, false] {
        isolated(|| {
            let server = serve_at_default("");
            let mut watch = alone("watch cpu.cpus").start();
            let cpus =
                std::iter::repeat_with(|| watch.value()["value"].take()).find(|it| !it.is_null());
            drop(server);
            let mut notice = [0; 19];
            std::io::Read::read_exact(watch.child.stderr.as_mut().unwrap(), &mut notice).unwrap();
            assert_eq!(&notice, b"calor: cannot reach");
            watch.signal(libc::SIGSTOP);
            let _server = serve_at_default("");
            let theirs = DEFAULT.create("cpu.cpus", &everything(), "cpu");
            assert_eq!(theirs.properties["id"], "1");
            if resumes {
                watch.signal(libc::SIGCONT);
                eventually("values come from the new server", || {
                    let value = watch.value();
                    assert!(
                        !value["value"].is_object() && value["value"] != 0,
                        "{value}"
                    );
                    value["start_time"].as_u64() > Some(theirs.created())
                        && Some(&value["value"]) == cpus.as_ref()
                });
            }
            watch.signal(libc::SIGTERM);
            watch.signal(libc::SIGCONT);
            watch.wait();
            assert_eq!(instrumentations(&DEFAULT), [theirs.properties]);
        });
    }
}
