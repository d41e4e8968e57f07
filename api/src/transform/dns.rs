//! The names of an address. These calls block.

use super::cache::Finding;
use serde_json::json;
use simple_dns::rdata::RData;
use simple_dns::{CLASS, Name, Packet, PacketFlag, Question, RCODE, TYPE};
use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(2);
/// The system's resolver does not say how long its answers last.
const SYSTEM_LIFETIME: Duration = Duration::from_secs(300);
const NO_NAME: Finding = (None, Duration::from_secs(60));
const NO_ANSWER: Finding = (None, Duration::from_secs(10));

pub(super) fn names(resolver: Option<SocketAddr>, address: IpAddr) -> Finding {
    match resolver {
        Some(resolver) => ask(resolver, address).unwrap_or(NO_ANSWER),
        None => match dns_lookup::lookup_addr(&address) {
            Ok(name) if name.parse::<IpAddr>().is_err() => (Some(json!([name])), SYSTEM_LIFETIME),
            _ => NO_NAME,
        },
    }
}

fn reversed(address: IpAddr) -> String {
    match address {
        IpAddr::V4(address) => {
            address
                .octets()
                .iter()
                .rev()
                .map(|byte| format!("{byte}."))
                .collect::<String>()
                + "in-addr.arpa"
        }
        IpAddr::V6(address) => {
            address
                .octets()
                .iter()
                .rev()
                .map(|byte| format!("{:x}.{:x}.", byte & 15, byte >> 4))
                .collect::<String>()
                + "ip6.arpa"
        }
    }
}

fn ask(resolver: SocketAddr, address: IpAddr) -> Option<Finding> {
    let (id, name) = (
        RandomState::new().hash_one(address) as u16,
        reversed(address),
    );
    let mut query = Packet::new_query(id);
    query.set_flags(PacketFlag::RECURSION_DESIRED);
    query.questions.push(Question::new(
        Name::new(&name).ok()?,
        TYPE::PTR.into(),
        CLASS::IN.into(),
        false,
    ));

    let any: IpAddr = if resolver.is_ipv4() {
        Ipv4Addr::UNSPECIFIED.into()
    } else {
        Ipv6Addr::UNSPECIFIED.into()
    };
    let socket = UdpSocket::bind((any, 0)).ok()?;
    socket
        .connect(resolver)
        .and_then(|()| socket.set_read_timeout(Some(PATIENCE)))
        .ok()?;
    socket.send(&query.build_bytes_vec().ok()?).ok()?;
    let mut bytes = [0; 4096];
    let length = socket.recv(&mut bytes).ok()?;
    let reply = Packet::parse(&bytes[..length])
        .ok()
        .filter(|reply| reply.id() == id)?;

    let names = reply
        .answers
        .iter()
        .filter_map(|record| match &record.rdata {
            // A name is another machine's text, so only printable ASCII passes.
            RData::PTR(name) => Some(name.0.to_string().escape_default().to_string()),
            _ => None,
        });
    let names: Vec<_> = names.collect();
    match reply.answers.iter().map(|record| record.ttl).min() {
        Some(seconds) if !names.is_empty() => Some((
            Some(json!(names)),
            Duration::from_secs(seconds.clamp(2, 3600).into()),
        )),
        _ => matches!(reply.rcode(), RCODE::NoError | RCODE::NameError).then_some(NO_NAME),
    }
}
