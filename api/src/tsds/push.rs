//! `push.cgi`: each message is stored whole or dropped whole, and does not stop the others.

use super::call::{Call, Method, required};
use super::types::{self, Type, ValueType, offered};
use super::{measurements, optional, relaxed};
use crate::caller::Caller;
use crate::error::ApiError;
use crate::params::{as_instant, as_real, shown};
use crate::reply;
use axum::response::Response;
use calor_history::{Change, Datum, Error, Grid, MAX_BATCH_POINTS, Origin, SECOND, Time};
use calor_model::{Invalid, quoted};
use serde_json::{Map, Value, json};
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use tracing::warn;

const MAX_MESSAGES: usize = 20_000;
/// Of one request's dropped messages. The reply has them all.
const MAX_LOGGED: usize = 10;
const METHODS: &[Method<()>] = &[Method {
    name: "add_data",
    parameters: &["data"],
    work: (),
}];

pub(super) async fn serve(caller: Caller, call: Call) -> Result<Response, ApiError> {
    call.refuse_foreign_page()?;
    let app = Arc::clone(&caller.app);
    caller
        .write(move |history, customer| {
            call.dispatch(METHODS, |(), params| {
                let messages = messages(required(params, "data", "a JSON array of messages")?)?;
                let mut intake = Intake::default();
                history.change(customer, |change| intake.take_all(change, &messages))?;
                let dropped = &intake.dropped;
                app.dropped_messages
                    .fetch_add(dropped.len() as u64, Ordering::Relaxed);
                for (index, reason) in dropped.iter().take(MAX_LOGGED) {
                    let (count, customer) = (dropped.len(), customer.map(|it| it.as_str()));
                    warn!(
                        customer,
                        "dropped TSDS message {index}, of {count} in its request: {reason}"
                    );
                }
                Ok(reply::json(&intake.report(&messages)))
            })
        })
        .await
}

fn messages(data: &str) -> Result<Vec<Value>, Invalid> {
    let messages = relaxed::parse_items("data", data)?;
    let values = messages.iter().filter_map(|it| it["values"].as_object());
    let (count, points) = (messages.len(), values.map(Map::len).sum::<usize>());
    if count > MAX_MESSAGES || points > MAX_BATCH_POINTS {
        return Err(Invalid::expected(
            "data",
            format!("{count} messages with {points} values"),
            format!(
                "at most {MAX_MESSAGES} with {MAX_BATCH_POINTS}; send them in several requests"
            ),
        ));
    }
    Ok(messages)
}

#[derive(Default)]
struct Intake {
    /// By the name that a message gave; or else why none can be pushed to it.
    types: HashMap<String, Result<Type, Error>>,
    offer: Option<String>,
    dropped: Vec<(usize, String)>,
    /// Metadata that is not required, and came with values.
    ignored: BTreeSet<String>,
}

impl Intake {
    fn take_all(&mut self, change: &mut Change<'_>, messages: &[Value]) -> Result<(), Error> {
        for (index, message) in messages.iter().enumerate() {
            if let Err(reason) = change.attempt(|change| self.take(change, message))? {
                self.dropped.push((index, reason.to_string()));
            }
        }
        Ok(())
    }

    fn take(&mut self, change: &mut Change<'_>, message: &Value) -> Result<(), Error> {
        if !message.is_object() {
            return Err(refusal("a message", Some(message), "an object"));
        }
        let name = member(
            message,
            "type",
            "the name of a measurement type",
            Value::as_str,
        )?;
        let name = name.trim().to_lowercase();
        let described = name.strip_suffix(".metadata");
        let name = described.unwrap_or(&name);
        self.look_up(change, name)?;
        let kind = self.types[name].as_ref().map_err(Error::clone)?;
        let meta = member(message, "meta", "an object", Value::as_object)?;
        let time = member(message, "time", "seconds since the epoch", |it| {
            as_instant(it, None)
        })?;
        if described.is_some() {
            return optional::update(change, kind, meta.clone(), time, None);
        }
        let interval = member(
            message,
            "interval",
            "a whole number of seconds, 1 or more",
            |it| {
                let seconds = as_real(it).filter(|it| (1.0..1e9).contains(it) && it.fract() == 0.0);
                Some(seconds? as Time * SECOND)
            },
        )?;
        let values = member(message, "values", "an object", Value::as_object)?;
        let tags = measurements::tags_of(kind, meta)?;
        change.check_time(time)?;
        let time = Grid::Every(interval).bucket(time).start;

        measurements::note(
            change,
            &measurements::id_of(kind, &tags)?,
            time,
            Some(interval),
        )?;
        let mut grown: Option<Type> = None;
        for (name, value) in values {
            let datum = match as_real(value) {
                Some(number) => Datum::Plain(number),
                None if value.is_null() => Datum::Null,
                None => {
                    return Err(refusal(
                        &format!("the value {}", quoted(name)),
                        Some(value),
                        "a number or null",
                    ));
                }
            };
            if kind.definition.values.iter().all(|it| it.name != *name) {
                let values = &mut grown.get_or_insert_with(|| kind.clone()).definition.values;
                values.push(ValueType::named(name).map_err(Error::Refused)?);
            }
            let series = change.series(
                Origin::Tsds,
                &kind.series_name(name),
                measurements::pairs(&tags),
                None,
            )?;
            change.put(series, time, datum)?;
        }
        if let Some(grown) = grown {
            grown.store(change)?;
            self.types.insert(name.into(), Ok(grown));
        }
        let others = meta.keys().filter(|it| !tags.contains_key(*it));
        self.ignored.extend(others.map(|it| quoted(it)));
        Ok(())
    }

    fn look_up(&mut self, change: &Change<'_>, name: &str) -> Result<(), Error> {
        if self.types.contains_key(name) {
            return Ok(());
        }
        let found = match (Type::find(change, name)?, &mut self.offer) {
            (Some(kind), _) => kind.check_is_declared().map(|()| kind),
            (None, Some(offer)) => Err(Error::Refused(types::unknown(name, offer))),
            (None, unmade) => {
                // The list is long, so only the first of a request's strangers gets it.
                *unmade = Some("add_measurement_type of admin.cgi makes one".into());
                Err(Error::Refused(types::unknown(name, &Type::offer(change)?)))
            }
        };
        self.types.insert(name.into(), found);
        Ok(())
    }

    fn report(&self, messages: &[Value]) -> Value {
        let (all, dropped) = (messages.len(), self.dropped.len());
        let named = |(index, reason): &(usize, String)| {
            let message = &messages[*index];
            json!({
                "index": index,
                "type": message["type"],
                "meta": message["meta"],
                "time": message["time"],
                "reason": reason,
            })
        };
        let mut report = json!({
            "results": match dropped {
                // Upstream's words, which a collector may look for.
                0 => "Data queued to rabbit successfully".into(),
                _ => format!("Dropped {dropped} of {all} messages"),
            },
            "accepted": all - dropped,
            "dropped": Vec::from_iter(self.dropped.iter().map(named)),
        });
        if !self.ignored.is_empty() {
            report["warning"] = json!(format!(
                "only required metadata is kept from a message with values; send {} in one of the type TYPE.metadata",
                offered(self.ignored.iter().map(String::as_str))
            ));
        }
        report
    }
}

fn refusal(what: &str, given: Option<&Value>, expected: &str) -> Error {
    let given = given.map_or("nothing".into(), shown);
    Error::Refused(Invalid::expected(what, given, expected).to_string())
}

pub(super) fn member<'a, T>(
    message: &'a Value,
    name: &str,
    expected: &str,
    convert: impl FnOnce(&'a Value) -> Option<T>,
) -> Result<T, Error> {
    let given = message.get(name);
    given
        .and_then(convert)
        .ok_or_else(|| refusal(name, given, expected))
}
