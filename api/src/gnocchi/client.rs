//! Who a request is from in Gnocchi's terms, and what that lets it see and do within its tenant.

use crate::App;
use crate::access::Role;
use crate::caller::Caller;
use crate::dialect::basic_credentials;
use crate::error::ApiError;
use crate::paging::Address;
use crate::params::{Params, Query};
use axum::extract::FromRequestParts;
use axum::http::header::{ACCEPT, LOCATION};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use calor_history::{Attribute, Change, Creator, Metric, Resource, View};
use calor_model::{Invalid, quoted};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    /// What its project made, and to read what is its project's.
    Project,
    /// No identity, on an open server: anything that it can name, but its lists of resources have
    /// only those that no project made.
    Anonymous,
    Tenant,
    Admin,
}

pub(super) struct Client {
    pub(super) caller: Caller,
    pub(super) creator: Creator,
    reach: Reach,
    pub(super) address: Address,
    pub(super) headers: HeaderMap,
    pub(super) params: Params,
    /// The parameters of the Accept header.
    accepted: Params,
}

impl FromRequestParts<Arc<App>> for Client {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, ApiError> {
        let (caller, Query(params)) = (
            Caller::from_request_parts(parts, app).await?,
            Query::from_request_parts(parts, app).await?,
        );
        let (creator, reach) = identify(&caller, &parts.headers)?;
        Ok(Self {
            caller,
            creator,
            reach,
            address: Address::from_request_parts(parts, app).await?,
            headers: parts.headers.clone(),
            params,
            accepted: accepted_json(&parts.headers)?,
        })
    }
}

/// The parameters of the media range that admits JSON.
fn accepted_json(headers: &HeaderMap) -> Result<Params, ApiError> {
    let all = headers
        .get_all(ACCEPT)
        .iter()
        .map(|it| String::from_utf8_lossy(it.as_bytes()).to_ascii_lowercase());
    let all = Vec::from_iter(all.filter(|it| !it.trim().is_empty())).join(",");
    for range in all.split(',') {
        let mut parts = range.split(';').map(str::trim);
        let admits_json = all.is_empty()
            || parts
                .next()
                .is_some_and(|it| ["application/json", "application/*", "*/*"].contains(&it));
        let options = Vec::from_iter(
            parts
                .filter_map(|it| it.split_once('='))
                .map(|it| (it.0.trim(), it.1.trim_matches([' ', '"']))),
        );
        if admits_json
            && !options
                .iter()
                .any(|it| it.0 == "q" && it.1.parse() == Ok(0.0))
        {
            return Ok(options
                .into_iter()
                .map(|it| (it.0.into(), it.1.into()))
                .collect());
        }
    }
    Err(ApiError::new(
        StatusCode::NOT_ACCEPTABLE,
        Invalid::expected("Accept", quoted(&all), "application/json"),
    ))
}

/// Anyone can send the identity headers, so they count only from someone who may do anything.
fn identify(caller: &Caller, headers: &HeaderMap) -> Result<(Creator, Reach), Invalid> {
    let header = |name: &str| match headers
        .get(name)
        .map(|it| String::from_utf8_lossy(it.as_bytes()))
    {
        Some(long) if long.len() > 255 => {
            Err(Invalid::expected(name, quoted(&long), "at most 255 bytes"))
        }
        other => Ok(other
            .map(|it| it.trim().to_owned())
            .filter(|it| !it.is_empty())),
    };
    let (token, creator) = (caller.holder.name.clone(), |user, project| Creator {
        user,
        project,
    });
    if caller.holder.role != Role::Admin {
        return Ok((
            creator(token, caller.customer.as_ref().map(|it| it.to_string())),
            Reach::Tenant,
        ));
    }
    let is_open = caller.app.credentials().tokens.is_none();
    let admin_if = |is_admin| {
        if is_admin {
            Reach::Admin
        } else {
            Reach::Project
        }
    };
    Ok(
        match (
            header("x-user-id")?,
            header("x-project-id")?,
            header("x-roles")?,
        ) {
            (None, None, None) if !is_open => (creator(token, None), Reach::Admin),
            (None, None, None) => match basic_credentials(headers)
                .map(|it| it.0.chars().take(255).collect::<String>())
            {
                Some(user) => (
                    creator(Some(user.clone()), Some(user.clone())),
                    admin_if(user == "admin"),
                ),
                None => (Creator::default(), Reach::Anonymous),
            },
            (user, project, roles) => {
                let is_admin = roles.is_some_and(|it| {
                    it.split(',')
                        .any(|role| role.trim().eq_ignore_ascii_case("admin"))
                });
                (creator(user, project), admin_if(is_admin))
            }
        },
    )
}

fn denied(problem: &str) -> ApiError {
    ApiError::new(StatusCode::FORBIDDEN, problem)
}

impl Client {
    pub(super) async fn read<T: Send + 'static>(
        self,
        work: impl FnOnce(&Self, &View<'_>) -> Result<T, ApiError> + Send + 'static,
    ) -> Result<T, ApiError> {
        self.caller
            .clone()
            .read(move |view| work(&self, view))
            .await
    }

    pub(super) async fn change<T: Send + 'static>(
        self,
        work: impl FnOnce(&Self, &mut Change<'_>) -> Result<T, ApiError> + Send + 'static,
    ) -> Result<T, ApiError> {
        self.change_with(&[], work).await
    }

    /// For a change that takes parameters.
    pub(super) async fn change_with<T: Send + 'static>(
        self,
        parameters: &[&str],
        work: impl FnOnce(&Self, &mut Change<'_>) -> Result<T, ApiError> + Send + 'static,
    ) -> Result<T, ApiError> {
        self.params.refuse_others(parameters)?;
        self.caller
            .clone()
            .change(move |change| work(&self, change))
            .await
    }

    /// `details` or `history`. The Accept header stands above the query.
    pub(super) fn wants(&self, option: &str) -> Result<bool, Invalid> {
        Ok(self
            .accepted
            .boolean(option)?
            .or(self.params.boolean(option)?)
            == Some(true))
    }

    /// Changes the definitions that serve every tenant.
    pub(super) async fn administer<T: Send + 'static>(
        mut self,
        work: impl FnOnce(&Self, &mut Change<'_>) -> Result<T, ApiError> + Send + 'static,
    ) -> Result<T, ApiError> {
        self.check_admin()?;
        self.caller.customer = None;
        self.change(work).await
    }

    pub(super) fn check_admin(&self) -> Result<(), ApiError> {
        match self.reach {
            Reach::Admin => Ok(()),
            Reach::Tenant => Err(denied("this needs an admin's token")),
            _ => Err(denied("this needs the admin role: send X-Roles: admin")),
        }
    }

    fn owns(&self, creator: &Creator) -> bool {
        self.reach != Reach::Project || creator.project == self.creator.project
    }

    fn is_of_project(&self, resource: &Resource) -> bool {
        matches!(resource.attributes.get("project_id"), Some(Attribute::Text(id)) if Some(id) == self.creator.project.as_ref())
    }

    pub(super) fn check_owns(&self, creator: &Creator) -> Result<(), ApiError> {
        self.owns(creator)
            .then_some(())
            .ok_or_else(|| denied("another project made this"))
    }

    pub(super) fn check_sees(&self, resource: &Resource) -> Result<(), ApiError> {
        self.check_owns(&resource.creator)
            .or_else(|denial| self.is_of_project(resource).then_some(()).ok_or(denial))
    }

    pub(super) fn lists(&self, resource: &Resource) -> bool {
        match self.reach {
            Reach::Anonymous => resource.creator.project.is_none(),
            _ => self.check_sees(resource).is_ok(),
        }
    }

    pub(super) fn sees_metric(&self, view: &View<'_>, metric: &Metric) -> Result<bool, ApiError> {
        match &metric.resource {
            _ if self.owns(&metric.creator) => Ok(true),
            Some(id) => Ok(view
                .current(id)?
                .is_some_and(|it| self.is_of_project(&it.record))),
            None => Ok(false),
        }
    }

    /// The address of a path below `/v1`.
    pub(super) fn url(&self, path: impl std::fmt::Display) -> String {
        format!("{}/v1/{path}", self.address.root)
    }

    pub(super) fn created(&self, path: impl std::fmt::Display, reply: Response) -> Response {
        (StatusCode::CREATED, [(LOCATION, self.url(path))], reply).into_response()
    }
}

/// Clients choose their exception by these words.
pub(super) fn absent(what: &str, name: &str) -> String {
    format!("{what} {name} does not exist")
}

pub(super) fn not_found(what: &str, name: &str) -> ApiError {
    ApiError::not_found(absent(what, name))
}

pub(super) fn conflict(what: &str, name: &str) -> ApiError {
    ApiError::new(
        StatusCode::CONFLICT,
        format!("{what} {name} already exists"),
    )
}
