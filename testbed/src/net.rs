//! A network of our own, and ways to make TCP misbehave on it.

use crate::os::{self, check};
use std::os::fd::AsRawFd;
use std::process::Command;

/// Gives the calling thread, and what it starts, a network with only a loopback interface.
pub fn own_network() {
    os::unshare(libc::CLONE_NEWNET).unwrap();
    ip("link set lo up");
}

pub fn ip(arguments: &str) {
    assert!(
        Command::new("ip")
            .args(arguments.split(' '))
            .status()
            .unwrap()
            .success(),
        "ip {arguments}"
    );
}

pub fn set_option<T>(socket: &impl AsRawFd, level: i32, name: i32, value: &T) {
    let (pointer, size) = (std::ptr::from_ref(value).cast(), size_of::<T>() as u32);
    // SAFETY: the pointer and the size are those of the value.
    check(unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, pointer, size) }).unwrap();
}

/// Makes a socket lose every packet that arrives for it, or stop doing so.
pub fn set_deaf(socket: &impl AsRawFd, deaf: bool) {
    // A filter of one instruction: return how many bytes to keep.
    let mut keep = libc::sock_filter {
        code: 0x06,
        jt: 0,
        jf: 0,
        k: if deaf { 0 } else { u32::MAX },
    };
    set_option(
        socket,
        libc::SOL_SOCKET,
        libc::SO_ATTACH_FILTER,
        &libc::sock_fprog {
            len: 1,
            filter: &mut keep,
        },
    );
}

/// The segments that a connection has received and sent, from `TCP_INFO`.
pub fn segments(socket: &impl AsRawFd) -> [u32; 2] {
    let (mut info, mut size) = ([0u32; 36], 36 * 4);
    // SAFETY: the size is that of the buffer.
    check(unsafe {
        libc::getsockopt(
            socket.as_raw_fd(),
            libc::IPPROTO_TCP,
            libc::TCP_INFO,
            info.as_mut_ptr().cast(),
            &mut size,
        )
    })
    .unwrap();
    [info[35], info[34]]
}

/// A counter of `/proc/net/snmp`'s `Tcp` lines, in a process's network.
pub fn tcp_counter(pid: u32, name: &str) -> u64 {
    let text = std::fs::read_to_string(format!("/proc/{pid}/net/snmp")).unwrap();
    let lines: Vec<_> = text
        .lines()
        .filter(|line| line.starts_with("Tcp:"))
        .collect();
    lines[0]
        .split(' ')
        .zip(lines[1].split(' '))
        .find(|pair| pair.0 == name)
        .unwrap()
        .1
        .parse()
        .unwrap()
}
