//! System calls that workloads make, and that `std` has no wrapper for.

use std::ffi::CStr;
use std::io;

/// Turns a C call's result into an `io::Result`.
pub fn check(result: impl Into<i64>) -> io::Result<i64> {
    let result = result.into();
    if result < 0 {
        Err(io::Error::last_os_error())
    } else {
        Ok(result)
    }
}

/// Makes a system call that takes no pointer and changes nothing, by its number.
pub fn call(number: i64, argument: i64) -> i64 {
    // SAFETY: callers keep to such calls.
    unsafe { libc::syscall(number, argument) }
}

/// The call that tests count: nothing else in a workload makes it.
pub fn getppid() {
    call(libc::SYS_getppid, 0);
}

/// Names the calling thread; the main thread's name is the process's.
pub fn set_name(name: &[u8]) {
    let name = std::ffi::CString::new(name).unwrap();
    // SAFETY: the name is a C string.
    check(unsafe { libc::prctl(libc::PR_SET_NAME, name.as_ptr()) }).unwrap();
}

/// Keeps the calling thread, and those that it starts, on one CPU.
pub fn pin(cpu: usize) {
    // SAFETY: a CPU set is plain bits, and the size given is its own.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::CPU_SET(cpu, &mut set);
        check(libc::sched_setaffinity(0, size_of_val(&set), &set)).unwrap();
    }
}

/// Runs `child` in a copy of this single-threaded process, and gives its pid.
pub fn fork(child: impl FnOnce()) -> i32 {
    // SAFETY: there is no other thread whose locks the child could inherit.
    let pid = check(unsafe { libc::fork() }).unwrap() as i32;
    if pid == 0 {
        child();
        // SAFETY: ending the process is always sound.
        unsafe { libc::_exit(0) };
    }
    pid
}

/// Waits for a child to end.
pub fn reap(pid: i32) {
    // SAFETY: no status is asked for.
    check(unsafe { libc::waitpid(pid, std::ptr::null_mut(), 0) }).unwrap();
}

/// Signals a process that the caller started.
pub fn signal(pid: u32, signal: i32) {
    // SAFETY: the call takes no pointer.
    check(unsafe { libc::kill(pid as i32, signal) }).unwrap();
}

pub fn unshare(flags: i32) -> io::Result<i64> {
    // SAFETY: the call takes no pointer.
    check(unsafe { libc::unshare(flags) })
}

/// Ends this process when the thread that started it ends, so that a killed test leaves nothing.
pub fn die_with_parent() -> io::Result<()> {
    // SAFETY: the call takes no pointer.
    check(unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL) }).map(drop)
}

/// The number after `name` at the start of a line, as in `/proc/PID/status`.
pub fn proc_number(path: &str, name: &str) -> u64 {
    let text = std::fs::read_to_string(path).unwrap();
    let line = text.lines().find_map(|line| line.strip_prefix(name));
    let line = line.unwrap_or_else(|| panic!("{path} has no {name}"));
    line.split_whitespace().next().unwrap().parse().unwrap()
}

/// Gives the calling thread, and what it starts, mounts of its own.
pub fn own_mounts() -> io::Result<()> {
    unshare(libc::CLONE_NEWNS)?;
    mount(c"none", c"/", libc::MS_REC | libc::MS_PRIVATE, c"")
}

pub fn mount(fstype: &CStr, point: &CStr, flags: u64, options: &CStr) -> io::Result<()> {
    // SAFETY: all the pointers are to C strings.
    check(unsafe {
        libc::mount(
            fstype.as_ptr(),
            point.as_ptr(),
            fstype.as_ptr(),
            flags,
            options.as_ptr().cast(),
        )
    })
    .map(drop)
}
