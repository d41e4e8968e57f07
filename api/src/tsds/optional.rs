//! Changing a measurement's optional metadata, for a span of time.

use super::measurements::{self, Optional};
use super::types::{Type, offered};
use crate::params::shown;
use calor_history::{Change, Error, Time};
use calor_model::quoted;
use serde_json::{Map, Value};

/// The most revisions that one update may reach.
const MAX_REVISIONS: usize = 1000;

/// Lays `meta`, which also says whose it is, over whatever holds from `start` to before `end`.
pub(super) fn update(
    change: &mut Change<'_>,
    kind: &Type,
    mut meta: Map<String, Value>,
    start: Time,
    end: Option<Time>,
) -> Result<(), Error> {
    let tags = measurements::tags_of(kind, &meta)?;
    meta.retain(|name, _| !tags.contains_key(name));
    check(kind, None, &mut meta)?;
    change.check_time(start)?;
    let (id, end) = (measurements::id_of(kind, &tags)?, end.unwrap_or(Time::MAX));
    if end <= start {
        return Err(Error::Refused("end must be after start".into()));
    }
    measurements::note(change, &id, start, None)?;

    // What holds now in each part of the span: a revision, or nothing between two.
    let (mut parts, mut reached) = (Vec::new(), start);
    change.each_revision::<Optional, Error>(&id, |it| {
        let (since, until) = (it.since.max(start), it.until.unwrap_or(Time::MAX).min(end));
        if since < until {
            parts.extend([
                (reached..since, Optional::default()),
                (since..until, it.record),
            ]);
            reached = until;
        }
        if parts.len() > 2 * MAX_REVISIONS {
            return Err(Error::Limit(format!(
                "an update may reach {MAX_REVISIONS} versions of the metadata; give it an end"
            )));
        }
        Ok(())
    })?;
    parts.push((reached..end, Optional::default()));
    for (span, old) in parts.into_iter().filter(|it| !it.0.is_empty()) {
        let mut new = old.clone();
        overlay(&mut new.0, &meta);
        // Collectors send the same metadata again and again.
        if new != old {
            let until = Some(span.end).filter(|&it| it != Time::MAX);
            change.revise(&id, span.start, until, &new)?;
        }
    }
    Ok(())
}

/// Null takes a field away, and a list is replaced as a whole.
fn overlay(old: &mut Map<String, Value>, new: &Map<String, Value>) {
    for (name, value) in new {
        match (old.get_mut(name), value) {
            (_, Value::Null) => drop(old.shift_remove(name)),
            (Some(Value::Object(old)), Value::Object(new)) => overlay(old, new),
            _ => drop(old.insert(name.clone(), value.clone())),
        }
    }
}

/// That each field is declared, and has its shape. One value will do for a list of one.
fn check(kind: &Type, parent: Option<&str>, meta: &mut Map<String, Value>) -> Result<(), Error> {
    for (name, value) in meta {
        let path = parent.map_or_else(|| name.clone(), |parent| format!("{parent}.{name}"));
        let Some(field) = kind.fields_of(parent).find(|it| it.name == path) else {
            return Err(Error::Refused(format!(
                "{} has no meta field {} here, but {}; add_meta_field of admin.cgi adds one",
                kind.name,
                quoted(&path),
                offered(kind.fields_of(parent).map(|it| it.name.as_str()))
            )));
        };
        if field.is_array && !value.is_array() && !value.is_null() {
            *value = Value::Array(vec![value.take()]);
        }
        let has_parts = kind.fields_of(Some(&path)).next().is_some();
        let items = match value {
            Value::Array(items) if field.is_array => &mut items[..],
            other => std::slice::from_mut(other),
        };
        for item in items {
            let expected = match item {
                Value::Null => continue,
                Value::Object(parts) if has_parts => {
                    check(kind, Some(&path), parts)?;
                    continue;
                }
                _ if has_parts => "an object of its fields",
                Value::Array(_) | Value::Object(_) => "text or a number",
                _ => continue,
            };
            let given = shown(item);
            return Err(Error::Refused(format!(
                "{path}: got {given}, expected {expected}"
            )));
        }
    }
    Ok(())
}
