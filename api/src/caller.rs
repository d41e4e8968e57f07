//! Who is using history, and whose part of it. Every history API reaches the store through this.

use crate::access::{Holder, Role};
use crate::error::ApiError;
use crate::{App, NoHistory};
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use calor_history::{Change, History, View};
use calor_model::{Customer, Invalid};
use std::fmt;
use std::sync::Arc;

/// The operator names a customer in it, to use that one's part.
const CUSTOMER_HEADER: &str = "x-calor-customer";

/// What a route does to history, whatever its method.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Use {
    Reading,
    Writing,
}

#[derive(Clone)]
pub(crate) struct Caller {
    pub(crate) app: Arc<App>,
    pub(crate) holder: Holder,
    /// `None` for the operator's part.
    pub(crate) customer: Option<Customer>,
}

impl Caller {
    pub(crate) fn admit(
        app: &Arc<App>,
        holder: Holder,
        headers: &HeaderMap,
        purpose: Use,
    ) -> Result<Self, ApiError> {
        let forbid = |problem: String| Err(ApiError::new(StatusCode::FORBIDDEN, problem));
        let named = headers
            .get(CUSTOMER_HEADER)
            .map(|it| Customer::new(String::from_utf8_lossy(it.as_bytes()).trim()));
        let customer = match (&holder.role, named.transpose()?) {
            (Role::Reader, _) if purpose == Use::Writing => {
                return forbid("a reader's token cannot change history".into());
            }
            (Role::Customer(own), Some(other)) if *own != other => {
                return forbid(format!("this token is for the customer {own} only"));
            }
            (Role::Customer(own), _) => Some(own.clone()),
            (_, named) => named,
        };
        Ok(Self {
            app: Arc::clone(app),
            holder,
            customer,
        })
    }

    pub(crate) fn history(&self) -> Result<&Arc<History>, ApiError> {
        self.app.history("history")
    }

    pub(crate) async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&View<'_>) -> Result<T, ApiError> + Send + 'static,
    ) -> Result<T, ApiError> {
        let (history, customer) = (Arc::clone(self.history()?), self.customer.clone());
        let lane = &self.app.work.history_reads[usize::from(self.is_customer())];
        lane.run(move || history.read(customer.as_ref(), work))
            .await
    }

    /// All or nothing, and on disk when it returns.
    pub(crate) async fn change<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Change<'_>) -> Result<T, ApiError> + Send + 'static,
    ) -> Result<T, ApiError> {
        self.write(|history, customer| history.change(customer, work))
            .await
    }

    /// For work that has much to parse before its change, which then holds up no other.
    pub(crate) async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&History, Option<&Customer>) -> Result<T, ApiError> + Send + 'static,
    ) -> Result<T, ApiError> {
        let (history, customer) = (Arc::clone(self.history()?), self.customer.clone());
        self.app
            .work
            .history_writes
            .run(move || work(&history, customer.as_ref()))
            .await
    }

    pub(crate) fn is_customer(&self) -> bool {
        self.holder.role.customer().is_some()
    }
}

impl App {
    /// An error blames the parameter that needs it.
    pub(crate) fn history(&self, parameter: &str) -> Result<&Arc<History>, ApiError> {
        let blame = |why: &NoHistory| Invalid::new(parameter, why.to_string());
        match &self.bridge {
            Ok(bridge) => Ok(bridge.history()),
            Err(why @ NoHistory::NoDirectory) => Err(blame(why).into()),
            Err(why) => Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, blame(why))),
        }
    }
}

impl fmt::Display for NoHistory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoDirectory => "this server has no data directory for history; start it with --data-dir",
            Self::Unmade(_) => "this server could not make its file for history, and tries again when it next starts",
        })
    }
}

/// The route's audience has admitted it.
impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        parts
            .extensions
            .get()
            .cloned()
            .ok_or_else(|| ApiError::internal("this route is not one of history's"))
    }
}
