//! TCP connections.
//!
//! Most of these hooks run in an interrupt, where the current task is a bystander. So a connection's
//! owner is the process that connected or accepted it, as recorded then.

use crate::file::{TYPE_BITS, open_file};
use crate::kernel::{self, Address, Object, argument, checked, layout};
use crate::maps::demand;
use crate::publish::publish_by_call;
use crate::record::{self, records};
use crate::scratch::Reader;
use crate::{cgroup, process};
use aya_ebpf::btf_maps::ArrayOfMaps;
use aya_ebpf::macros::{btf_map, btf_tracepoint};
use aya_ebpf::programs::BtfTracePointContext;
use calor_abi::control::Stream;
use calor_abi::event::{CGROUP_WORDS, Event, NOBODY, bit, direction, tcp_error, word};
use calor_abi::host::ABSENT;
use calor_abi::opaque;
use calor_abi::record::Connection;

const SOCKET: u16 = 0o140_000;
const AF_INET: u16 = 2;
const AF_INET6: u16 = 10;
const TCP: u16 = 6;
const MPTCP: u16 = 262;
const ETIMEDOUT: u32 = 110;

const ACCEPT_PATIENCE: u64 = 1_000_000_000;

const ESTABLISHED: u32 = 1;
const SYN_SENT: u32 = 2;
const SYN_RECV: u32 = 3;
const CLOSE: u32 = 7;
const LISTEN: u32 = 10;

/// Keyed by socket, from its first change of state to its last.
#[btf_map]
static CALOR_SOCKETS: records!(Connection) = ArrayOfMaps::new();

#[btf_tracepoint]
fn calor_tcp_state(context: BtfTracePointContext) -> i32 {
    let sock = Object::argument::<0>(&context);
    let (old, new) = (
        argument::<1>(&context) as u32,
        argument::<2>(&context) as u32,
    );
    if sock.read::<u16>(layout!(sock_protocol)) != TCP
        || new == LISTEN
        || (old, new) == (LISTEN, CLOSE)
    {
        return 0;
    }
    let address = Address(sock.address());
    let mut event = Event::new();
    if new == SYN_SENT {
        let needs = demand(Stream::Owners).needs;
        process::describe_current(needs, Reader::State, &mut event);
        return calor_tcp_open(&address, needs, 0, &event) as i32;
    }
    if old == LISTEN {
        return calor_tcp_open(&address, 0, 0, &event) as i32;
    }

    describe(&address, &address, Reader::State, &mut event);
    if (old, new) == (SYN_SENT, ESTABLISHED) {
        event.stamped = bit(word::LATENCY);
        event.words[word::LATENCY] = kernel::now().saturating_sub(event.began);
        publish_by_call(Stream::Connects, &event);
    }
    let error = sock.read::<u32>(layout!(sock_error));
    if new == CLOSE && error != 0 && matches!(old, SYN_SENT | SYN_RECV) {
        publish_error(tcp_error::FAILED_ATTEMPT, &mut event);
    }
    // A timeout is reported as the ICMP error that came before it, if one did.
    let timed_out =
        error == ETIMEDOUT || (error != 0 && error == sock.read(layout!(sock_soft_error)));
    if new == CLOSE && timed_out {
        publish_error(tcp_error::TIMEOUT, &mut event);
    }
    publish_segments(&address, new == CLOSE, &mut event);
    if new == CLOSE
        && let Some(sockets) = CALOR_SOCKETS.get(0)
    {
        sockets.remove(address.0);
    }
    0
}

#[btf_tracepoint]
fn calor_tcp_resend(context: BtfTracePointContext) -> i32 {
    if layout!(retransmit_has_error) != 0 && argument::<2>(&context) as u32 != 0 {
        return 0;
    }
    let sock = Address(argument::<0>(&context));
    let mut event = Event::new();
    describe(&sock, &sock, Reader::Retransmit, &mut event);
    // One packet can stand for many segments.
    event.amount = Address(argument::<1>(&context))
        .read::<u16>(layout!(packet_segments))
        .max(1)
        .into();
    publish_retransmit(&mut event)
}

/// A half-open connection has addresses, but no socket other than its listener.
#[btf_tracepoint]
fn calor_tcp_synack(context: BtfTracePointContext) -> i32 {
    let mut event = Event::new();
    describe(
        &Address(argument::<0>(&context)),
        &Address(argument::<1>(&context)),
        Reader::SynAck,
        &mut event,
    );
    publish_retransmit(&mut event)
}

/// Runs for each packet that an established connection receives.
#[btf_tracepoint]
fn calor_tcp_probe(context: BtfTracePointContext) -> i32 {
    let sock = Address(argument::<0>(&context));
    let mut event = Event::new();
    describe(&sock, &sock, Reader::Segment, &mut event);
    publish_segments(&sock, false, &mut event);
    0
}

#[inline(always)]
fn publish_retransmit(event: &mut Event) -> i32 {
    publish_by_call(Stream::Retransmits, event);
    publish_error(tcp_error::RETRANSMIT, event);
    0
}

#[inline(always)]
fn publish_error(errtype: u64, event: &mut Event) {
    event.words[word::ERRTYPE] = errtype;
    publish_by_call(Stream::TcpErrors, event);
}

/// No tracepoint sees a segment leave. But the socket counts them, and an acknowledgement or a
/// change of state soon follows, so this publishes how far its counts have moved.
#[inline(always)]
fn publish_segments(sock: &Address, last: bool, event: &mut Event) -> Option<()> {
    if demand(Stream::Segments).wanted == 0 {
        return None;
    }
    let sockets = CALOR_SOCKETS.get(0)?;
    if sockets.get(sock.0).is_none() {
        calor_tcp_open(sock, 0, 1, event);
    }
    let connection = sockets.get(sock.0)?;
    // A new connection's first segments arrive before `accept` has told us whose they are.
    let ownerless = connection.owner.known == 0 && demand(Stream::Owners).needs != 0;
    if ownerless && !last && kernel::now().saturating_sub(connection.owner.time) < ACCEPT_PATIENCE {
        return None;
    }
    event.stamped = bit(word::DIRECTION);
    event.began = core::mem::replace(&mut connection.counted, kernel::now());
    let mut publish = |way: u64, count: u32| {
        let published = core::mem::replace(&mut connection.segments[way as usize], count);
        if count != published {
            event.words[word::DIRECTION] = way;
            event.amount = count.wrapping_sub(published).into();
            publish_by_call(Stream::Segments, event);
        }
    };
    publish(direction::RECEIVED, sock.read(layout!(tcp_segments_in)));
    publish(direction::SENT, sock.read(layout!(tcp_segments_out)));
    Some(())
}

/// Starts a socket's record, owned by the event's process as far as `needs` goes.
#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_tcp_open(
    sock: *const Address,
    needs: u32,
    midway: u32,
    event: *const Event,
) -> usize {
    if let (Some(sock), Some(event), Some(sockets)) =
        (checked(sock), checked(event), CALOR_SOCKETS.get(0))
        && let Some(connection) = sockets.obtain(sock.0)
    {
        let began = if midway == 0 { kernel::now() } else { 0 };
        (
            connection.owner.time,
            connection.counted,
            connection.segments,
        ) = (began, began, [0; 2]);
        record::set_process(&mut connection.owner, event, needs);
    }
    opaque(0)
}

/// Adds the addresses to an event that describes the current process, and makes that the owner.
/// False if the descriptor is not a TCP socket.
#[inline(always)]
pub fn accepted(descriptor: u32, needs: u32, event: &mut Event) -> bool {
    let sock = Address(calor_tcp_socket(descriptor));
    if sock.0 == 0 {
        return false;
    }
    calor_tcp_ends(&sock, event);
    match CALOR_SOCKETS.get(0).and_then(|sockets| sockets.get(sock.0)) {
        Some(connection) => record::set_process(&mut connection.owner, event, needs),
        None => drop(calor_tcp_open(&sock, needs, 1, event)),
    }
    true
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_tcp_socket(descriptor: u32) -> u64 {
    let is_socket = |file: &Address| {
        file.follow(layout!(file_inode))
            .read::<u16>(layout!(inode_mode))
            & TYPE_BITS
            == SOCKET
    };
    let is_tcp = |sock: &Address| {
        matches!(sock.read(layout!(sock_family)), AF_INET | AF_INET6)
            && matches!(sock.read(layout!(sock_protocol)), TCP | MPTCP)
    };
    let sock = open_file(descriptor).filter(is_socket).map(|file| {
        file.follow(layout!(file_private))
            .follow(layout!(socket_sock))
    });
    sock.filter(is_tcp).map_or(0, |sock| sock.0)
}

#[inline(always)]
fn describe(sock: &Address, ends: &Address, reader: Reader, event: &mut Event) {
    calor_tcp_ends(ends, event);
    if demand(Stream::Owners).wanted != 0 {
        calor_tcp_owner(sock, reader as u32, event);
    }
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_tcp_ends(sock: *const Address, event: *mut Event) -> usize {
    if let (Some(sock), Some(Event { words, .. })) = (checked(sock), checked(event)) {
        // A dual-stack socket already holds an IPv4 peer in this mapped form.
        [words[word::RADDR], words[word::RADDR + 1]] = match sock.read(layout!(sock_family)) {
            AF_INET6 => sock.read(layout!(sock_remote_v6)),
            _ => [
                0,
                0xffff_0000 | u64::from(sock.read::<u32>(layout!(sock_remote_v4))) << 32,
            ],
        };
        words[word::RPORT] = u16::from_be(sock.read(layout!(sock_remote_port))).into();
        // A closing socket has already given its port back, but keeps a copy.
        words[word::LPORT] = match sock.read::<u16>(layout!(sock_local_port)) {
            0 => u16::from_be(sock.read(layout!(inet_local_port))).into(),
            port => port.into(),
        };
        words[word::TCPSTACK] = sock
            .follow(layout!(sock_net))
            .read::<u32>(layout!(net_inode))
            .into();
    }
    opaque(0)
}

/// Of a connection with no record, the socket itself still knows the user and the cgroup.
#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_tcp_owner(sock: *const Address, reader: u32, event: *mut Event) -> usize {
    let (Some(sock), Some(event)) = (checked(sock), checked(event)) else {
        return 0;
    };
    let mut known = 0;
    if let Some(Connection { owner, .. }) =
        CALOR_SOCKETS.get(0).and_then(|sockets| sockets.get(sock.0))
    {
        event.began = owner.time;
        event.words[..word::PROCESS].copy_from_slice(&owner.process);
        known = owner.known;
    }
    for (index, word) in event.words[..word::PROCESS].iter_mut().enumerate() {
        *word |= NOBODY.wrapping_add(opaque(known as usize >> index & 1) as u64);
    }
    if known as u32 & bit(word::UID) == 0 {
        event.words[word::UID] = sock.read::<u32>(layout!(sock_uid)).into();
    }
    if demand(Stream::Owners).needs & CGROUP_WORDS & !known as u32 != 0
        && layout!(sock_cgroup) != ABSENT
    {
        cgroup::describe_at(sock.follow(layout!(sock_cgroup)), reader, event);
    }
    opaque(0)
}
