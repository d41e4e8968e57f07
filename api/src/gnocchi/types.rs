//! Types of resource: those that are built in, and `/v1/resource_type`.

use super::attributes::{Column, Declared, Kind};
use super::client::{Client, conflict, not_found};
use super::input::{Body, Input};
use super::wire;
use crate::error::ApiError;
use crate::paging::encoded;
use crate::params::Segments;
use axum::http::StatusCode;
use axum::response::Response;
use calor_history::{Change, Error, HOST_TYPE, Record, Resource, Revision, View};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

const WHAT: &str = "Resource type";
pub(super) const GENERIC: &str = "generic";
const MAX_TYPES: usize = 1000;
const MAX_ATTRIBUTES: usize = 100;

/// Each with its attributes, which are strings: `?` marks an optional one and `#` a UUID.
const BUILT_IN: [(&str, &str); 13] = [
    (GENERIC, ""),
    (HOST_TYPE, "hostname"),
    ("ceph_account", ""),
    ("identity", ""),
    ("image", "name container_format disk_format"),
    (
        "instance",
        "flavor_id host display_name image_ref? server_group?",
    ),
    ("instance_disk", "name instance_id#"),
    ("instance_network_interface", "name instance_id#"),
    ("ipmi", ""),
    ("network", ""),
    ("stack", ""),
    ("swift_account", ""),
    ("volume", "display_name?"),
];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Type {
    pub(super) name: String,
    pub(super) attributes: Vec<Declared>,
    /// How many attributes have been added since it was made.
    additions: u64,
}

impl Record for Type {
    const KIND: &str = "gnocchi.type";
}

impl Type {
    fn built_in(name: &str) -> Option<Self> {
        let declare = |marked: &str| {
            let kind = if marked.ends_with('#') {
                Kind::Uuid
            } else {
                Kind::TEXT
            };
            Declared::new(
                marked.trim_end_matches(['?', '#']),
                kind,
                !marked.ends_with('?'),
            )
        };
        BUILT_IN.iter().find(|it| it.0 == name).map(|it| Self {
            name: name.into(),
            attributes: it.1.split_whitespace().map(declare).collect(),
            additions: 0,
        })
    }

    pub(super) fn find(view: &View<'_>, name: &str) -> Result<Self, ApiError> {
        match Self::built_in(name) {
            Some(found) => Ok(found),
            None => view
                .of_operator()
                .current(name)?
                .map(|it| it.record)
                .ok_or_else(|| not_found(WHAT, name)),
        }
    }

    fn all(view: &View<'_>) -> Result<Vec<Self>, ApiError> {
        let stored = view
            .of_operator()
            .all::<Self>()?
            .into_iter()
            .map(|it| it.record);
        let mut all = Vec::from_iter(
            BUILT_IN
                .iter()
                .filter_map(|it| Self::built_in(it.0))
                .chain(stored),
        );
        all.sort_by(|one, other| one.name.cmp(&other.name));
        Ok(all)
    }

    /// Every resource is a generic one too.
    pub(super) fn includes(&self, resource: &Resource) -> bool {
        self.name == GENERIC || self.name == resource.kind
    }

    pub(super) fn column(&self, name: &str) -> Result<Column, ApiError> {
        let own = || {
            self.attributes
                .iter()
                .find(|it| it.name == name)
                .cloned()
                .map(Column::Stored)
        };
        Column::common(name).or_else(own).ok_or_else(|| {
            ApiError::invalid(format!(
                "Resource type {} has no {name:.80} attribute",
                self.name
            ))
        })
    }

    fn describe(&self) -> Value {
        let attributes = Map::from_iter(
            self.attributes
                .iter()
                .map(|it| (it.name.clone(), it.describe())),
        );
        json!({ "attributes": attributes, "name": self.name, "state": "active" })
    }

    fn find_changeable(view: &View<'_>, name: &str) -> Result<Self, ApiError> {
        match Self::built_in(name) {
            Some(_) => Err(ApiError::invalid(format!(
                "{WHAT} {name} is built in, and stays as it is"
            ))),
            None => Self::find(view, name),
        }
    }

    fn store(&self, change: &mut Change<'_>) -> Result<Response, ApiError> {
        if self.attributes.len() > MAX_ATTRIBUTES {
            return Err(ApiError::invalid(format!(
                "a resource type may have {MAX_ATTRIBUTES} attributes"
            )));
        }
        change.replace(&self.name, self)?;
        Ok(wire::json(&self.describe()))
    }

    /// One operation of a JSON patch.
    fn patch(&mut self, input: &Input<'_>) -> Result<(), ApiError> {
        input.with_keys(&["op", "path", "value"])?;
        let (operation, path) = (input.required("op")?, input.required("path")?);
        let name = path.convert("/attributes/NAME", |it| {
            it.as_str()?.strip_prefix("/attributes/")
        })?;
        match (
            operation.value.as_str(),
            self.attributes.iter().position(|it| it.name == name),
        ) {
            (Some("remove"), Some(place)) => _ = self.attributes.remove(place),
            (Some("remove"), None) => return Err(path.wrong("an attribute that the type has")),
            (Some("add"), Some(_)) => {
                return Err(path.wrong("an attribute that the type does not have yet"));
            }
            (Some("add"), None) => {
                let value = input.required("value")?;
                let declared = Declared::parse(name, &value)?;
                if declared.required && declared.fill.is_none() {
                    return Err(value.fault("Option 'fill' of a required attribute must be given, for the resources that exist"));
                }
                self.additions += 1;
                self.attributes.push(Declared {
                    key: format!("{name}#{}", self.additions),
                    ..declared
                });
            }
            _ => return Err(operation.wrong("add or remove")),
        }
        Ok(())
    }
}

/// `GET /v1/resource`.
pub(super) async fn links(client: Client) -> Result<Response, ApiError> {
    client
        .read(|client, view| {
            let link = |it: Type| {
                (
                    it.name.clone(),
                    client.url(format!("resource/{}", encoded(&it.name))).into(),
                )
            };
            Ok(wire::json(&Map::from_iter(
                Type::all(view)?.into_iter().map(link),
            )))
        })
        .await
}

pub(super) async fn list(client: Client) -> Result<Response, ApiError> {
    client.params.refuse_others(&[])?;
    client
        .read(|_, view| {
            Ok(wire::json(&Vec::from_iter(
                Type::all(view)?.iter().map(Type::describe),
            )))
        })
        .await
}

pub(super) async fn get(
    client: Client,
    Segments([name]): Segments<1>,
) -> Result<Response, ApiError> {
    client
        .read(move |_, view| Ok(wire::json(&Type::find(view, &name)?.describe())))
        .await
}

pub(super) async fn create(client: Client, body: Body) -> Result<Response, ApiError> {
    client
        .administer(move |client, change| {
            let json = body.json()?;
            let input = Input::new(&json);
            let name = input
                .with_keys(&["name", "attributes"])?
                .required("name")?
                .name()?;
            let attributes = input.optional("attributes", |all| {
                all.members()?
                    .map(|it| Declared::parse(it.0, &it.1))
                    .collect()
            })?;
            let all = Type::all(change)?;
            if all.iter().any(|it| it.name == name) {
                return Err(conflict(WHAT, &name));
            }
            if all.len() >= MAX_TYPES {
                return Err(ApiError::invalid(format!(
                    "there are already {MAX_TYPES} resource types, which is the limit"
                )));
            }
            let path = format!("resource_type/{}", encoded(&name));
            let new = Type {
                name,
                attributes: attributes.unwrap_or_default(),
                additions: 0,
            };
            Ok(client.created(path, new.store(change)?))
        })
        .await
}

pub(super) async fn modify(
    client: Client,
    Segments([name]): Segments<1>,
    body: Body,
) -> Result<Response, ApiError> {
    client
        .administer(move |_, change| {
            let (mut found, json) = (Type::find_changeable(change, &name)?, body.json()?);
            Input::new(&json)
                .items()?
                .try_for_each(|operation| found.patch(&operation))?;
            found.store(change)
        })
        .await
}

pub(super) async fn delete(
    client: Client,
    Segments([name]): Segments<1>,
) -> Result<StatusCode, ApiError> {
    client
        .administer(move |_, change| {
            let found = Type::find_changeable(change, &name)?;
            let is_used = |view: &View<'_>| {
                let mut is_used = false;
                view.each_entity("", false, |it: Revision<Resource>| {
                    is_used |= found.includes(&it.record);
                    Ok::<_, Error>(())
                })?;
                Ok(is_used)
            };
            if change.any_tenant(is_used)? {
                return Err(ApiError::invalid(format!("{WHAT} {name} is still in use")));
            }
            change.forget::<Type>(&name)?;
            Ok(StatusCode::NO_CONTENT)
        })
        .await
}
