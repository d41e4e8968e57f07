//! `syscall.syscalls`.

use crate::{both, eq, everything, getppids, serve};
use calor_testbed::{Workload, buckets, now, os, sleep_ms, total};
use serde_json::{Value, json};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Instant;

const METRIC: &str = "syscall.syscalls";

#[test]
fn calls_from_several_threads_sum_exactly_while_other_instrumentations_come_and_go() {
    let calor = serve();
    // Each thread calls without pause for three seconds, so that ticks cut through the calls.
    let mut workload = Workload::new(|_| {
        let call = || {
            let started = Instant::now();
            (0u64..)
                .take_while(|_| started.elapsed().as_secs() < 3)
                .map(|_| os::getppid())
                .fold(0u64, |calls, ()| calls + 1)
        };
        thread::scope(|scope| {
            [(); 4]
                .map(|()| scope.spawn(call))
                .map(|it| it.join().unwrap())
        })
        .iter()
        .sum::<u64>()
        .into()
    });
    let predicate = both(workload.predicate(), eq("syscall", "getppid"));
    // These take the first seats, which the others then free and take again.
    let early = ["syscall", "latency"].map(|by| calor.create(METRIC, &everything(), by));
    let ours = ["", "syscall", "subsecond", "errno", "execname,latency"]
        .map(|by| calor.create(METRIC, &predicate, by));

    let done = AtomicBool::new(false);
    let client = **calor;
    let (calls, churned) = thread::scope(|scope| {
        let churn = scope.spawn(|| {
            early.into_iter().for_each(|it| it.delete());
            let others = [
                (METRIC, "pid"),
                (METRIC, "uid,latency"),
                ("cpu.runqueue", "latency"),
            ];
            let rounds = others
                .iter()
                .cycle()
                .take_while(|_| !done.load(Ordering::Relaxed));
            rounds
                .map(|(metric, by)| client.create(metric, &everything(), by).delete())
                .count()
        });
        let calls = workload.run(Value::Null);
        done.store(true, Ordering::Relaxed);
        (calls, churn.join().unwrap())
    });
    assert!(churned > 0);
    let end = now() + 1;
    for instrumentation in ours {
        let point = instrumentation.until(end);
        assert_eq!(
            (json!(total(&point["value"])), &point["dropped"]),
            (calls.clone(), &json!(0)),
            "{}",
            instrumentation.properties
        );
    }
}

#[test]
fn totals_and_buckets_hold_when_the_keys_overflow() {
    const NAMES: u64 = 40_000;
    let calor = serve();
    let mut workload = Workload::new(|_| {
        for name in 0..NAMES {
            os::set_name(name.to_string().as_bytes());
            getppids(&json!(2));
        }
        Value::Null
    });
    let predicate = both(workload.predicate(), eq("syscall", "getppid"));
    let [by_name, by_both, by_latency] =
        ["execname", "execname,latency", "latency"].map(|by| calor.create(METRIC, &predicate, by));
    workload.run(Value::Null);

    let end = now() + 1;
    let names = by_name.until(end)["value"].take();
    assert_eq!(total(&names), 2 * NAMES);
    assert!(total(&names["(other)"]) > 0);
    assert_eq!(names.as_object().unwrap().len(), 4096 + 1);

    let mut merged = std::collections::BTreeMap::new();
    for (low, high, count) in by_both.until(end)["value"]
        .as_object()
        .unwrap()
        .values()
        .flat_map(buckets)
    {
        *merged.entry((low, high)).or_insert(0) += count;
    }
    let merged: Vec<_> = merged
        .into_iter()
        .map(|((low, high), count)| (low, high, count))
        .collect();
    assert_eq!(merged, buckets(&by_latency.until(end)["value"]));
    assert_eq!(merged.iter().map(|bucket| bucket.2).sum::<u64>(), 2 * NAMES);
}

#[test]
fn more_keys_than_a_bank_holds_all_keep_their_names() {
    let calor = serve();
    let mut workload = Workload::new(|_| {
        (10_000..13_000)
            .map(|number| os::call(number, 0))
            .sum::<i64>()
            .into()
    });
    let by_call = calor.create(
        METRIC,
        &both(workload.predicate(), eq("errno", "ENOSYS")),
        "syscall",
    );
    workload.run(Value::Null);
    let expected: Value = (10_000..13_000)
        .map(|number| (number.to_string(), 1))
        .collect();
    assert_eq!(by_call.so_far()["value"], expected);
}

#[test]
fn sleeps_land_in_the_buckets_of_their_length() {
    const LENGTHS_MS: [u64; 4] = [2, 45, 330, 3000];
    let calor = serve();
    let mut workload = Workload::new(|_| {
        let timed = |length| {
            let started = Instant::now();
            sleep_ms(length);
            started.elapsed().as_nanos() as u64
        };
        json!(LENGTHS_MS.map(timed))
    });
    let sleeps = calor.create(
        METRIC,
        &both(workload.predicate(), eq("syscall", "clock_nanosleep")),
        "latency",
    );
    let mut measured: Vec<u64> = serde_json::from_value(workload.run(Value::Null)).unwrap();
    measured.sort_unstable();
    let found = buckets(&sleeps.so_far()["value"]);
    assert_eq!(found.len(), LENGTHS_MS.len(), "{found:?}");
    for ((asked, measured), (low, high, count)) in LENGTHS_MS.into_iter().zip(measured).zip(found) {
        assert!(
            count == 1 && high >= asked * 1_000_000 && low <= measured,
            "{asked} ms in {low}..={high}"
        );
        assert!((high + 1 - low) * 10 <= low);
    }
}

#[test]
fn subsecond_is_the_offset_into_the_wall_clocks_second() {
    let calor = serve();
    let mut workload = Workload::new(|_| {
        let offset = calor_testbed::subsecond_ms;
        sleep_ms(u64::from(1300 - offset()) % 1000);
        let before = offset();
        os::getppid();
        json!([before, offset()])
    });
    let predicate = both(workload.predicate(), eq("syscall", "getppid"));
    let at_entry = calor.create(METRIC, &predicate, "subsecond");
    let at_return = calor.create(METRIC, &both(predicate, eq("errno", 0)), "subsecond");
    let [before, after]: [u64; 2] = serde_json::from_value(workload.run(Value::Null)).unwrap();
    for instrumentation in [at_entry, at_return] {
        let [(low, high, 1)] = buckets(&instrumentation.so_far()["value"])[..] else {
            panic!("expected one call")
        };
        assert!(
            high == low + 9 && low <= after + 1 && before <= high + 1,
            "{before}..{after} in {low}..={high}"
        );
    }
}

#[test]
fn calls_and_errors_have_their_names_and_unknown_numbers_stay_numbers() {
    let calor = serve();
    let mut workload = Workload::new(|_| {
        for (number, argument) in [
            (libc::SYS_dup, -1),
            (libc::SYS_dup, -1),
            (libc::SYS_chdir, 0),
            (9999, 0),
            (-1, 0),
        ] {
            os::call(number, argument);
        }
        Value::Null
    });
    let failed = both(workload.predicate(), json!({ "ne": ["errno", "0"] }));
    let [calls, errors] = ["syscall", "errno"].map(|by| calor.create(METRIC, &failed, by));
    workload.run(Value::Null);
    assert_eq!(
        calls.so_far()["value"],
        json!({ "dup": 2, "chdir": 1, "9999": 1, "-1": 1 })
    );
    assert_eq!(
        errors.so_far()["value"],
        json!({ "EBADF": 2, "EFAULT": 1, "ENOSYS": 2 })
    );
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_32_bit_call_has_its_own_name() {
    let calor = serve();
    let mut workload = Workload::new(|_| {
        let mut pid = 20u32;
        // SAFETY: call 20 of the 32-bit interface is getpid, which touches no memory.
        unsafe {
            std::arch::asm!("int 0x80", inout("eax") pid, out("r8") _, out("r9") _, out("r10") _, out("r11") _)
        };
        pid.into()
    });
    let both_ends =
        ["syscall", "syscall,latency"].map(|by| calor.create(METRIC, &workload.predicate(), by));
    let named = calor.create(
        METRIC,
        &both(workload.predicate(), eq("syscall", "getpid:32")),
        "",
    );
    assert_eq!(workload.run(Value::Null), workload.pid());
    for instrumentation in both_ends {
        let value = instrumentation.so_far()["value"].take();
        assert_eq!(
            (total(&value["getpid:32"]), total(&value["writev"])),
            (1, 0)
        );
    }
    assert_eq!(named.so_far()["value"], 1);
}

#[test]
fn a_call_that_began_before_the_instrumentation_is_dropped_whoever_else_timed_it() {
    let calor = serve();
    let mut workload = Workload::new(|_| Value::Null);
    let reads = both(workload.predicate(), eq("syscall", "read"));
    let first = calor.create(METRIC, &reads, "latency");
    workload.run(Value::Null);
    let second = calor.create(METRIC, &reads, "latency");
    workload.run(Value::Null);
    let outcome = |point: Value| (total(&point["value"]), total(&point["dropped"]));
    assert_eq!(
        [outcome(first.so_far()), outcome(second.so_far())],
        [(1, 1), (0, 1)]
    );
}

#[test]
fn forks_exits_and_execs_from_threads_are_counted_once_and_leak_nothing() {
    const CHILDREN: u64 = 200;
    let calor = serve();
    let mut workload = Workload::new(|_| {
        // An exec from a thread other than the first returns under the first one's id.
        let exec = || drop(thread::spawn(|| Command::new("/bin/true").env_clear().exec()).join());
        (0..CHILDREN).for_each(|_| os::reap(os::fork(exec)));
        Value::Null
    });
    let children = eq("ppid", workload.pid());
    let [entries, returns] =
        ["syscall", "syscall,latency"].map(|by| calor.create(METRIC, &children, by));
    let as_true = calor.create(
        METRIC,
        &both(eq("execname", "true"), children),
        "syscall,latency",
    );
    let own = calor.create(METRIC, &workload.predicate(), "syscall,latency");
    workload.run(Value::Null);

    let end = now() + 1;
    let entries = entries.until(end)["value"].take();
    assert_eq!([&entries["execve"], &entries["exit_group"]], [CHILDREN; 2]);
    let returns = returns.until(end);
    assert_eq!(
        (
            total(&returns["value"]["execve"]),
            total(&returns["dropped"])
        ),
        (CHILDREN, 0)
    );
    let clones = |value: &Value| total(&value["clone"]) + total(&value["clone3"]);
    assert!(clones(&returns["value"]) <= clones(&entries));
    assert_eq!(total(&as_true.until(end)["value"]["execve"]), CHILDREN);
    assert_eq!(clones(&own.until(end)["value"]), CHILDREN);
}

#[test]
fn returning_from_a_signal_handler_is_named_and_is_no_error() {
    extern "C" fn handle(_: i32) {}
    let calor = serve();
    let mut workload = Workload::new(|_| {
        // SAFETY: the handler does nothing. The signal interrupts `pause`, so EINTR is restored.
        unsafe {
            libc::signal(libc::SIGALRM, handle as *const () as usize);
            libc::alarm(1);
            libc::pause().into()
        }
    });
    let returns = calor.create(
        METRIC,
        &both(workload.predicate(), eq("syscall", "rt_sigreturn")),
        "errno",
    );
    workload.run(Value::Null);
    assert_eq!(returns.so_far()["value"], json!({ "0": 1 }));
}

#[test]
fn process_fields_describe_the_process_whichever_thread_calls() {
    let calor = serve();
    let mut workload = Workload::new(|_| {
        os::set_name(b"the-parent");
        let child = os::fork(|| {
            os::set_name(b"a-much-longer-name");
            os::set_name(b"child");
            assert_eq!(os::call(libc::SYS_setuid, 4321), 0);
            let named = thread::Builder::new().name("a-thread".into());
            named.spawn(|| getppids(&json!(3))).unwrap().join().unwrap();
        });
        os::reap(child);
        child.into()
    });
    let predicate = both(eq("ppid", workload.pid()), eq("syscall", "getppid"));
    let fields = ["pid", "ppid", "execname", "pexecname", "uid", "hostname"];
    let instrumentations = fields.map(|by| calor.create(METRIC, &predicate, by));
    let child = workload.run(Value::Null).to_string();
    let end = now() + 1;
    let keys = [
        &child,
        &workload.pid().to_string(),
        "child",
        "the-parent",
        "4321",
        "testhost",
    ];
    assert_eq!(
        instrumentations.map(|it| it.until(end)["value"].take()),
        keys.map(|key| json!({ key: 3 }))
    );
}

#[test]
fn pid_is_the_hosts_for_a_process_in_a_pid_namespace() {
    let calor = serve();
    let mut workload = Workload::new(|_| {
        os::unshare(libc::CLONE_NEWPID).unwrap();
        let child = os::fork(|| (0..std::process::id()).for_each(|_| os::getppid()));
        os::reap(child);
        child.into()
    });
    let by_pid = calor.create(
        METRIC,
        &both(eq("ppid", workload.pid()), eq("syscall", "getppid")),
        "pid",
    );
    let child = workload.run(Value::Null).to_string();
    assert_eq!(by_pid.so_far()["value"], json!({ child: 1 }));
}

#[test]
fn odd_names_stay_distinct_and_can_be_used_in_predicates() {
    const NAMES: [(&[u8], &str); 6] = [
        (b"a\xff", r"a\xff"),
        (br"a\xff", r"a\\xff"),
        ("éééééééé".as_bytes(), r"ééééééé\xc3"),
        (b"say \"hi\"\n", r#"say "hi"\x0a"#),
        (b"(other)", r"\x28other)"),
        (b"", ""),
    ];
    let calor = serve();
    let mut workload = Workload::new(|_| {
        for (count, (name, _)) in (1..).zip(NAMES) {
            os::set_name(name);
            getppids(&json!(count));
        }
        Value::Null
    });
    let predicate = both(workload.predicate(), eq("syscall", "getppid"));
    let by_name = calor.create(METRIC, &predicate, "execname");
    let each = NAMES.map(|(_, shown)| {
        calor.create(METRIC, &both(predicate.clone(), eq("execname", shown)), "")
    });
    workload.run(Value::Null);
    let end = now() + 1;
    assert_eq!(
        by_name.until(end)["value"],
        NAMES.map(|it| it.1).into_iter().zip(1..).collect::<Value>()
    );
    assert_eq!(
        each.map(|it| total(&it.until(end)["value"])),
        [1, 2, 3, 4, 5, 6]
    );
}

#[test]
fn cputime_is_nearly_all_of_a_busy_call_and_nearly_none_of_a_sleep() {
    let calor = serve();
    let mut workload = Workload::new(|_| {
        let clock = || {
            let mut time = libc::timespec {
                tv_sec: 0,
                tv_nsec: 0,
            };
            // SAFETY: the pointer is to a timespec.
            unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
            time.tv_sec * 1_000_000_000 + time.tv_nsec
        };
        sleep_ms(300);
        let (mut buffer, before) = (vec![0u8; 32 << 20], clock());
        // SAFETY: the buffer has that many bytes.
        unsafe { libc::getrandom(buffer.as_mut_ptr().cast(), buffer.len(), 0) };
        json!(clock() - before)
    });
    let cputime = calor.create(METRIC, &workload.predicate(), "syscall,cputime");
    let spent = total(&workload.run(Value::Null));
    let found = cputime.so_far()["value"].take();
    let (least, most) = crate::sum_bounds(&found["getrandom"]);
    // The thread's own clock leaves out interrupts and stolen time.
    assert!(
        spent <= most * 11 / 10 && least <= spent * 4,
        "{least}..{most} is not {spent}"
    );
    assert!(crate::sum_bounds(&found["clock_nanosleep"]).1 < 30_000_000);
}
