//! What the stream says about the hosts. All times are the stream's, in Unix milliseconds, so every
//! server comes to the same view, whenever it reads.

use crate::wire::{MAX_BYTES, Message, Piece, Status};
use crate::{BUFFERED, check_hostname};
use calor_aggregator::Host;
use calor_model::Report;
use std::collections::BTreeMap;
use tracing::{info, warn};

/// A host that has said nothing for this long is not waited for.
const LIVE_MS: u64 = 5_000;
/// For this long, what it can measure is still on offer, so that a hiccup refuses no create.
const OFFERING_MS: u64 = 15_000;
/// For this long after two agents were last seen to share a name, their reports are not trusted.
const TWINS_MS: u64 = 10_000;
/// How far from the stream's clock a report's end may be: behind, and ahead.
const TIMELY_SECONDS: (u64, u64) = (900, 10);
const MAX_HOSTS: usize = 20_000;
/// For the messages of which only some pieces have come, together.
const MAX_UNFINISHED_BYTES: usize = 16 * MAX_BYTES;

/// One run of an agent.
#[derive(Default)]
struct Session {
    id: u64,
    /// Of its last whole message.
    sequence: u64,
    /// The sequence of the message whose first bytes these are.
    unfinished: (u64, Vec<u8>),
}

#[derive(Default)]
pub(super) struct Member {
    pub(super) name: String,
    pub(super) status: Option<Status>,
    /// The latest last.
    sessions: Vec<Session>,
    /// When a piece last came, and when a whole message did.
    touched_ms: u64,
    heard_ms: Option<u64>,
    last_report: Option<u64>,
    live_since_ms: Option<u64>,
    skew_ms: i64,
    twins_until_ms: u64,
    /// As of the latest review; `None` before its first.
    pub(super) standing: Option<Standing>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Standing {
    pub(super) live: bool,
    pub(super) offering: bool,
    pub(super) duplicate: bool,
}

#[derive(Debug, PartialEq)]
pub(super) enum Heard {
    Report(Report),
    /// A status, or a piece of a longer message.
    Noted,
    Repeated,
    Untimely,
    Malformed,
}

#[derive(Default)]
pub(super) struct Hosts {
    /// By name in lower case, since predicates ignore its case.
    members: BTreeMap<String, Member>,
    unfinished_bytes: usize,
    changed: bool,
    /// Whether what happens is news, and so for the log.
    pub(super) is_news: bool,
}

impl Hosts {
    pub(super) fn hear(&mut self, name: &str, payload: &[u8], now_ms: u64) -> Heard {
        let key = name.to_ascii_lowercase();
        let has_room = self.members.len() < MAX_HOSTS || self.members.contains_key(&key);
        let Some(piece) =
            Piece::decode(payload).filter(|_| has_room && check_hostname(name).is_ok())
        else {
            return Heard::Malformed;
        };
        let member = self.members.entry(key).or_insert_with(|| Member {
            name: name.into(),
            ..Member::default()
        });
        let before = member.unfinished_bytes();
        member.touched_ms = now_ms;
        let message = member.assemble(
            piece,
            now_ms,
            MAX_UNFINISHED_BYTES.saturating_sub(self.unfinished_bytes),
        );
        self.unfinished_bytes = self.unfinished_bytes + member.unfinished_bytes() - before;
        let message = match message {
            Ok(message) => message,
            Err(heard) => return heard,
        };
        member.heard_ms = Some(now_ms);
        member.skew_ms = i64::try_from(piece.sent_ms).unwrap_or(i64::MAX) - now_ms as i64;
        match message {
            Message::Status(status) => {
                self.changed |= member.status.as_ref() != Some(&status);
                member.status = Some(status);
                Heard::Noted
            }
            Message::Report(mut report) => {
                let (now, (behind, ahead)) = (now_ms / 1000, TIMELY_SECONDS);
                member.last_report = Some(report.end);
                if now_ms < member.twins_until_ms {
                    report
                        .readings
                        .iter_mut()
                        .for_each(|reading| reading.partial = true);
                }
                let is_timely = (now.saturating_sub(behind)..=now + ahead).contains(&report.end);
                if is_timely {
                    Heard::Report(report)
                } else {
                    Heard::Untimely
                }
            }
        }
    }

    /// Brings each host's standing up to date, and forgets those that have given up their probes.
    /// True if anything has changed since the last review.
    pub(super) fn review(&mut self, now_ms: u64) -> bool {
        let (count, is_news) = (self.members.len(), self.is_news);
        self.members.retain(|_, member| {
            let lease = member
                .status
                .as_ref()
                .map_or(0, |it| it.lease_seconds.min(86_400));
            let last = member.heard_ms.unwrap_or(member.touched_ms);
            now_ms.saturating_sub(last) <= lease.max(BUFFERED.as_secs()) * 1000
        });
        let mut changed = std::mem::take(&mut self.changed) || self.members.len() != count;
        self.unfinished_bytes = self.members.values().map(Member::unfinished_bytes).sum();
        for member in self.members.values_mut() {
            let Some(silence) = member.heard_ms.map(|heard| now_ms.saturating_sub(heard)) else {
                continue;
            };
            let standing = Standing {
                live: silence <= LIVE_MS,
                offering: silence <= OFFERING_MS,
                duplicate: now_ms < member.twins_until_ms,
            };
            if member.standing != Some(standing) {
                changed = true;
                if is_news {
                    member.announce(standing);
                }
                member.standing = Some(standing);
                member.live_since_ms = member
                    .live_since_ms
                    .or(Some(now_ms))
                    .filter(|_| standing.live);
            }
        }
        changed
    }

    pub(super) fn live_since(&self, name: &str) -> Option<u64> {
        self.members.get(&name.to_ascii_lowercase())?.live_since_ms
    }

    /// Those that a review has seen.
    pub(super) fn all(&self) -> impl Iterator<Item = (&Member, Standing)> {
        self.members
            .values()
            .filter_map(|member| Some((member, member.standing?)))
    }
}

impl Member {
    fn unfinished_bytes(&self) -> usize {
        self.sessions
            .iter()
            .map(|session| session.unfinished.1.len())
            .sum()
    }

    /// Gives the message that this piece completes, or else what became of the piece.
    fn assemble(&mut self, piece: Piece<'_>, now_ms: u64, room: usize) -> Result<Message, Heard> {
        let place = self
            .sessions
            .iter()
            .position(|session| session.id == piece.session);
        if let Some(place) = place {
            if piece.sequence <= self.sessions[place].sequence {
                return Err(Heard::Repeated);
            }
            // After a restart the old session is silent for good.
            if place + 1 != self.sessions.len() {
                self.twins_until_ms = now_ms + TWINS_MS;
            }
        }
        let mut session = place.map_or(
            Session {
                id: piece.session,
                ..Session::default()
            },
            |place| self.sessions.remove(place),
        );
        let message = session.assemble(piece, room);
        if place.is_some() || message != Err(Heard::Malformed) {
            self.sessions.push(session);
            self.sessions.drain(..self.sessions.len().saturating_sub(4));
        }
        message
    }

    fn announce(&self, new: Standing) {
        let (name, old) = (&self.name, self.standing);
        if new.duplicate && old.is_none_or(|old| !old.duplicate) {
            warn!("two agents use the name {name}; give one of them another --hostname");
        }
        match (old.map(|old| old.live), new.live) {
            (None | Some(false), true) => info!("the host {name} is reporting"),
            (Some(true), false) => warn!("the host {name} has stopped reporting"),
            _ => {}
        }
    }

    pub(super) fn describe(&self, standing: Standing) -> Host {
        let answers = self.status.iter().flat_map(|status| &status.answers);
        Host {
            name: self.name.clone(),
            version: self.status.as_ref().map(|status| status.version.clone()),
            live: standing.live,
            last_report: self.last_report,
            clock_skew_ms: self.skew_ms,
            duplicate: standing.duplicate,
            lost_reports: self.status.as_ref().map_or(0, |status| status.lost_reports),
            failures: answers
                .filter_map(|(id, answer)| Some((id.clone(), answer.failure.clone()?)))
                .collect(),
        }
    }
}

impl Session {
    fn assemble(&mut self, piece: Piece<'_>, room: usize) -> Result<Message, Heard> {
        if self.unfinished.0 != piece.sequence {
            self.unfinished = (piece.sequence, Vec::new());
        }
        let message = if piece.bytes.len() == piece.length {
            Message::decode(piece.bytes)
        } else {
            let bytes = &mut self.unfinished.1;
            // A second attempt starts again from the first piece, and may cut them differently.
            let known = bytes
                .len()
                .checked_sub(piece.offset)
                .filter(|_| piece.bytes.len() <= room)
                .ok_or(Heard::Malformed)?;
            bytes.extend_from_slice(
                piece
                    .bytes
                    .get(known..)
                    .filter(|new| !new.is_empty())
                    .ok_or(Heard::Repeated)?,
            );
            if bytes.len() < piece.length {
                return Err(Heard::Noted);
            }
            Message::decode(bytes)
        };
        self.unfinished = Default::default();
        message
            .inspect(|_| self.sequence = piece.sequence)
            .ok_or(Heard::Malformed)
    }
}

#[cfg(test)]
mod tests;
