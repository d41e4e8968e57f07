//! `admin.cgi`: declaring measurement types, with their values and meta fields.

use super::call::{Call, Method, required};
use super::language::is_plain_name;
use super::push::member;
use super::types::{Definition, Field, Type, ValueType, offered};
use super::{measurements, optional, relaxed};
use crate::caller::Caller;
use crate::error::ApiError;
use crate::params::{Params, as_instant, missing};
use crate::reply;
use axum::response::Response;
use calor_history::{Change, LATEST};
use calor_model::{Invalid, quoted};
use serde_json::{Value, json};

const MAX_NAME_BYTES: usize = 64;
/// Of a field that is part of a field.
const MAX_LEVELS: usize = 4;

type Done = Result<(), ApiError>;
type Work = fn(&mut Change<'_>, &Params) -> Done;

const VALUE: &[&str] = &[
    "measurement_type",
    "name",
    "description",
    "units",
    "ordinal",
    "is_counter",
];
const FIELD: &[&str] = &[
    "measurement_type",
    "name",
    "array",
    "classifier",
    "ordinal",
    "search_weight",
];

#[rustfmt::skip]
const METHODS: &[Method<Work>] = &[
    Method { name: "add_measurement_type", work: add_type, parameters: &["name", "label", "required_meta_field", "search_weight", "ignore_si"] },
    Method { name: "update_measurement_types", work: update_type, parameters: &["name", "label", "search_weight", "ignore_si"] },
    Method { name: "delete_measurement_types", work: delete_type, parameters: &["name"] },
    Method { name: "add_measurement_type_value", work: |it, params| edit(it, params, add_value), parameters: VALUE },
    Method { name: "update_measurement_type_values", work: |it, params| edit(it, params, update_value), parameters: VALUE },
    Method { name: "delete_measurement_type_values", work: |it, params| edit(it, params, delete_value), parameters: &["measurement_type", "name"] },
    Method { name: "add_meta_field", work: |it, params| edit(it, params, add_field), parameters: FIELD },
    Method { name: "update_meta_fields", work: |it, params| edit(it, params, update_field), parameters: FIELD },
    Method { name: "delete_meta_fields", work: |it, params| edit(it, params, delete_field), parameters: &["measurement_type", "name"] },
    Method { name: "update_measurement_metadata", work: update_metadata, parameters: &["values", "type_field"] },
];

pub(super) async fn serve(caller: Caller, call: Call) -> Result<Response, ApiError> {
    call.refuse_foreign_page()?;
    caller
        .write(move |history, customer| {
            call.dispatch(METHODS, |work, params| {
                history.change(customer, |change| work(change, params))?;
                Ok(reply::json(&json!({ "results": [{ "success": 1 }] })))
            })
        })
        .await
}

fn declared(change: &Change<'_>, name: &str) -> Result<Type, ApiError> {
    let kind = Type::get(change, name)?;
    kind.check_is_declared()?;
    Ok(kind)
}

/// That a query can name it. Dots are for parts of fields, and for the types of instrumentations.
fn check_name(parameter: &str, name: &str) -> Result<(), Invalid> {
    if !is_plain_name(name) || name.contains('.') || name.len() > MAX_NAME_BYTES || name == "values"
    {
        let accepted = format!(
            "up to {MAX_NAME_BYTES} letters, digits and underscores, which are not a number, values, between, by, from or where"
        );
        return Err(Invalid::expected(parameter, quoted(name), accepted));
    }
    Ok(())
}

/// A parameter that is given but blank clears the setting.
fn set_rank(setting: &mut Option<u64>, params: &Params, name: &str) -> Result<(), Invalid> {
    if params.single(name)?.is_some() {
        *setting = params.integer(name, 0..=1_000_000)?;
    }
    Ok(())
}

fn add_type(change: &mut Change<'_>, params: &Params) -> Done {
    let name = required(params, "name", "the name of the new type")?
        .trim()
        .to_lowercase();
    check_name("name", &name)?;
    if change.current::<Definition>(&name)?.is_some() {
        return Err(Invalid::new(
            "name",
            format!("the measurement type {name} exists already"),
        )
        .into());
    }
    required(params, "label", "what people call the type")?;
    let given = params.list("required_meta_field")?;
    let names = Vec::from_iter(given.iter().map(|it| it.trim()));
    if names.is_empty() {
        return Err(missing(
            "required_meta_field",
            "the fields that tell measurements apart",
        )
        .into());
    }
    for (index, name) in names.iter().enumerate() {
        check_name("required_meta_field", name)?;
        if names[..index].contains(name) {
            return Err(
                Invalid::new("required_meta_field", format!("{name} is given twice")).into(),
            );
        }
    }
    let definition = Definition {
        fields: Field::required(names),
        ..Definition::default()
    };
    change.replace(&name, &definition)?;
    update_type(change, params)
}

fn update_type(change: &mut Change<'_>, params: &Params) -> Done {
    let mut kind = declared(change, required(params, "name", "a measurement type")?)?;
    let definition = &mut kind.definition;
    if let Some(label) = params.text("label")? {
        definition.label = label;
    }
    definition.ignore_si = params.boolean("ignore_si")?.unwrap_or(definition.ignore_si);
    set_rank(&mut definition.search_weight, params, "search_weight")?;
    Ok(kind.store(change)?)
}

fn delete_type(change: &mut Change<'_>, params: &Params) -> Done {
    let kind = declared(change, required(params, "name", "a measurement type")?)?;
    measurements::delete_all(change, &kind)?;
    change.forget::<Definition>(&kind.name)?;
    Ok(())
}

/// Changes the value or the meta field that `name` names.
fn edit(
    change: &mut Change<'_>,
    params: &Params,
    work: fn(&mut Definition, &str, &Params) -> Result<(), Invalid>,
) -> Done {
    let mut kind = declared(
        change,
        required(params, "measurement_type", "a measurement type")?,
    )?;
    let name = required(params, "name", "the name of a value or a meta field")?;
    work(&mut kind.definition, name.trim(), params)?;
    Ok(kind.store(change)?)
}

fn place<'a>(name: &str, names: impl Iterator<Item = &'a str> + Clone) -> Result<usize, Invalid> {
    let found = names.clone().position(|it| it == name);
    found.ok_or_else(|| {
        Invalid::expected("name", quoted(name), format!("one of {}", offered(names)))
    })
}

fn value_place(definition: &Definition, name: &str) -> Result<usize, Invalid> {
    place(name, definition.values.iter().map(|it| it.name.as_str()))
}

fn field_place(definition: &Definition, name: &str) -> Result<usize, Invalid> {
    place(name, definition.fields.iter().map(|it| it.name.as_str()))
}

/// A push may have added it already, and then this describes it.
fn add_value(definition: &mut Definition, name: &str, params: &Params) -> Result<(), Invalid> {
    if value_place(definition, name).is_err() {
        let value = ValueType::named(name).map_err(|problem| Invalid::new("name", problem))?;
        definition.values.push(value);
    }
    update_value(definition, name, params)
}

fn update_value(definition: &mut Definition, name: &str, params: &Params) -> Result<(), Invalid> {
    let place = value_place(definition, name)?;
    let value = &mut definition.values[place];
    value.description = params.text("description")?.or(value.description.take());
    value.units = params.text("units")?.or(value.units.take());
    value.is_counter = params.boolean("is_counter")?.or(value.is_counter);
    set_rank(&mut value.ordinal, params, "ordinal")
}

/// Its points stay, as they do upstream, and come back with its name.
fn delete_value(definition: &mut Definition, name: &str, _: &Params) -> Result<(), Invalid> {
    definition.values.remove(value_place(definition, name)?);
    Ok(())
}

fn add_field(definition: &mut Definition, name: &str, params: &Params) -> Result<(), Invalid> {
    name.split('.')
        .try_for_each(|part| check_name("name", part))?;
    let find = |name| definition.fields.iter().find(|it| it.name == name);
    let problem = match name
        .rsplit_once('.')
        .map(|(parent, _)| (parent, find(parent)))
    {
        _ if find(name).is_some() => format!("the meta field {name} exists already"),
        _ if name.split('.').count() > MAX_LEVELS => format!("fields may nest {MAX_LEVELS} deep"),
        Some((parent, None)) => format!("add the meta field {parent} before its parts"),
        Some((parent, Some(it))) if it.is_required => {
            format!("{parent} is required, so it has no parts")
        }
        _ => {
            definition.fields.push(Field::optional(name));
            return update_field(definition, name, params);
        }
    };
    Err(Invalid::new("name", problem))
}

fn update_field(definition: &mut Definition, name: &str, params: &Params) -> Result<(), Invalid> {
    let place = field_place(definition, name)?;
    let field = &mut definition.fields[place];
    field.is_array = params.boolean("array")?.unwrap_or(field.is_array);
    if field.is_array && field.is_required {
        return Err(Invalid::new(
            "array",
            format!("{name} is required, so it has one value"),
        ));
    }
    field.is_classifier = params.boolean("classifier")?.unwrap_or(field.is_classifier);
    set_rank(&mut field.ordinal, params, "ordinal")?;
    set_rank(&mut field.search_weight, params, "search_weight")
}

fn delete_field(definition: &mut Definition, name: &str, _: &Params) -> Result<(), Invalid> {
    if definition.fields[field_place(definition, name)?].is_required {
        let problem = format!("{name} tells measurements apart, so it goes only with its type");
        return Err(Invalid::new("name", problem));
    }
    let parts = format!("{name}.");
    definition
        .fields
        .retain(|it| it.name != name && !it.name.starts_with(&parts));
    Ok(())
}

/// All of them or none.
fn update_metadata(change: &mut Change<'_>, params: &Params) -> Done {
    let values = required(params, "values", "a JSON array of measurements' metadata")?;
    // A type may have a meta field that is called `type`.
    let type_field = params.text("type_field")?.unwrap_or("type".into());
    let update = |change: &mut Change<'_>, item: &Value| {
        let name = member(
            item,
            &type_field,
            "the name of a measurement type",
            Value::as_str,
        )?;
        let instant = |name| {
            let convert = |it| as_instant(it, None).filter(|it| (0..LATEST).contains(it));
            member(item, name, "seconds since the epoch", convert)
        };
        let end = (!item["end"].is_null())
            .then(|| instant("end"))
            .transpose()?;
        let mut meta = item.as_object().cloned().unwrap_or_default();
        meta.retain(|name, _| ![&type_field, "start", "end"].contains(&name.as_str()));
        let kind = declared(change, name)?;
        Ok::<_, ApiError>(optional::update(
            change,
            &kind,
            meta,
            instant("start")?,
            end,
        )?)
    };
    for (index, item) in relaxed::parse_items("values", values)?.iter().enumerate() {
        update(change, item).map_err(|mut error| {
            error.message = format!("values[{index}]: {}", error.message);
            error
        })?;
    }
    Ok(())
}
