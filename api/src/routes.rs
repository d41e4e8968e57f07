//! The one table of routes. The router is made from it alone, so no route can lack its audience.

use crate::access::{self, Audience, Role};
use crate::error::ApiError;
use crate::{
    App, Shared, ca, cloudhealth, console, dialect, gnocchi, guard, health, history, librato,
    prometheus, tsds,
};
use axum::Router;
use axum::extract::Request;
use axum::handler::Handler;
use axum::http::Method;
use axum::http::header::RETRY_AFTER;
use axum::middleware::{Next, from_fn_with_state};
use axum::routing::{MethodFilter, MethodRouter, on};
use std::sync::Arc;

pub(crate) struct Route {
    method: Method,
    path: String,
    audience: Audience,
    handler: MethodRouter<Arc<App>>,
}

impl Route {
    pub(crate) fn new<T: 'static>(
        method: Method,
        path: impl Into<String>,
        audience: Audience,
        handler: impl Handler<T, Arc<App>>,
    ) -> Self {
        let filter = MethodFilter::try_from(method.clone()).expect("routes have the usual methods");
        Self {
            method,
            path: path.into(),
            audience,
            handler: on(filter, handler),
        }
    }
}

fn table() -> Vec<Route> {
    use Audience::{AnyRole, OfScope, Public};
    let mut routes = vec![
        Route::new(Method::GET, "/", Public, console::root),
        Route::new(Method::GET, "/console", Public, console::redirect),
        Route::new(Method::GET, "/console/", Public, console::file),
        Route::new(Method::GET, "/console/{*file}", Public, console::file),
        Route::new(Method::GET, "/healthz", Public, health::get),
        Route::new(Method::GET, "/whoami", AnyRole, access::whoami),
        Route::new(Method::GET, "/metrics", OfScope, prometheus::get),
    ];
    routes.extend(ca::routes());
    routes.extend(history::routes());
    routes.extend(gnocchi::routes());
    routes.extend(librato::routes());
    routes.extend(cloudhealth::routes());
    routes.extend(tsds::routes());
    routes
}

/// The method and the path of every route, with `{name}` for a part that varies.
pub fn route_list() -> Vec<(String, String)> {
    table()
        .into_iter()
        .map(|route| (route.method.to_string(), route.path))
        .collect()
}

pub(crate) fn router(app: &Arc<App>) -> Router {
    let add = |router: Router<_>, route: Route| {
        let audience = route.audience;
        let admit = move |app: Shared, request: Request, next: Next| async move {
            let (mut parts, body) = request.into_parts();
            let role = audience.admit(&mut parts, &app).await?;
            let response = next.run(Request::from_parts(parts, body)).await;
            // Our own failures name the host's files and settings, and are in the log.
            let is_our_failure = response.status().is_server_error()
                && !response.headers().contains_key(RETRY_AFTER);
            if is_our_failure && matches!(role, Some(Role::Customer(_))) {
                return Err(ApiError::new(
                    response.status(),
                    "the server cannot do this now; the operator can say why",
                ));
            }
            Ok(response)
        };
        router.route(
            &route.path,
            route
                .handler
                .route_layer(from_fn_with_state(Arc::clone(app), admit)),
        )
    };
    let routes = table()
        .into_iter()
        .fold(Router::new(), add)
        .fallback(dialect::no_route)
        .method_not_allowed_fallback(dialect::wrong_method)
        .with_state(Arc::clone(app));
    // The guard wraps the router from outside, because it tidies the path before routing.
    Router::new()
        .fallback_service(routes)
        .layer(from_fn_with_state(Arc::clone(app), guard::admit))
}
