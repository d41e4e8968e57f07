//! Whose instrumentations a path is about: the operator's, or one customer's.

use crate::App;
use crate::access::Holder;
use crate::error::ApiError;
use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::request::Parts;
use calor_aggregator::Entry;
use calor_model::{Catalogue, Customer, Id, quoted};
use serde_json::{Value, json};
use std::sync::Arc;

pub(super) const GLOBAL: &str = "/ca";
pub(super) const CUSTOMER: &str = "/ca/customers/{customer}";
/// Where Joyent's CloudAPI had the customer's scope.
pub(super) const CLOUDAPI: &str = "/{account}/analytics";

pub(crate) struct Scope {
    pub(crate) customer: Option<Customer>,
    /// As the path gave it, if that was CloudAPI's.
    account: Option<Customer>,
}

impl Scope {
    pub(super) const GLOBAL: Self = Self {
        customer: None,
        account: None,
    };

    pub(crate) fn prefix_of(customer: Option<&Customer>) -> String {
        customer.map_or(GLOBAL.into(), |it| {
            CUSTOMER.replace("{customer}", it.as_str())
        })
    }

    pub(super) fn is_cloudapi(&self) -> bool {
        self.account.is_some()
    }

    pub(super) fn catalogue(&self, app: &App) -> Arc<Catalogue> {
        app.aggregator.catalogue(self.customer.as_ref())
    }

    pub(super) fn uri(&self, id: &Id) -> String {
        let prefix = match &self.account {
            Some(account) => CLOUDAPI.replace("{account}", account.as_str()),
            None => Self::prefix_of(id.customer.as_ref()),
        };
        format!("{prefix}/instrumentations/{}", id.number)
    }

    /// A link to one of an instrumentation's value resources.
    pub(super) fn link(&self, id: &Id, name: &str, path: &str) -> Value {
        json!({ "uri": format!("{}/value/{path}", self.uri(id)), "name": name })
    }

    pub(super) fn find(&self, app: &App, id: &str) -> Result<Arc<Entry>, ApiError> {
        // Ids are opaque, so "01" is not "1".
        let number = id
            .parse()
            .ok()
            .filter(|number: &u64| number.to_string() == id);
        let number = number.ok_or_else(|| {
            ApiError::not_found(format!("there is no instrumentation {}", quoted(id)))
        })?;
        Ok(app.aggregator.get(&Id {
            customer: self.customer.clone(),
            number,
        })?)
    }
}

async fn path_part(parts: &mut Parts, name: &str) -> Result<Option<String>, ApiError> {
    let all = RawPathParams::from_request_parts(parts, &())
        .await
        .map_err(ApiError::not_found)?;
    Ok(all
        .iter()
        .find(|part| part.0 == name)
        .map(|part| part.1.into()))
}

impl FromRequestParts<Arc<App>> for Scope {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, ApiError> {
        let parse = |text: Option<String>| {
            text.map(|it| Customer::new(&it))
                .transpose()
                .map_err(ApiError::not_found)
        };
        let account = parse(path_part(parts, "account").await?)?;
        let mut customer = parse(path_part(parts, "customer").await?)?.or(account.clone());
        // In CloudAPI, this stands for the caller's own account.
        if account.as_ref().is_some_and(|it| it.as_str() == "my") {
            customer = Holder::from_request_parts(parts, app)
                .await?
                .role
                .customer()
                .cloned()
                .or(customer);
        }
        Ok(Self { customer, account })
    }
}

/// The instrumentation that a path names.
pub(super) struct Named(pub(super) Arc<Entry>);

impl FromRequestParts<Arc<App>> for Named {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, ApiError> {
        let id = path_part(parts, "id").await?.unwrap_or_default();
        Scope::from_request_parts(parts, app)
            .await?
            .find(app, &id)
            .map(Self)
    }
}
