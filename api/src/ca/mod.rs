//! The Cloud Analytics API, under `/ca`.

mod archiving;
mod catalogue;
mod heatmap;
mod instrumentations;
mod openapi;
mod points;
mod predicate;
mod raw;
mod scope;
mod status;

pub use predicate::parse_predicate;
pub(crate) use scope::Scope;

use crate::access::Audience::{OfScope, Public};
use crate::routes::Route;
use axum::http::Method;
use scope::{CLOUDAPI, CUSTOMER, GLOBAL, Named};

pub(crate) fn routes() -> Vec<Route> {
    let mut routes = vec![
        Route::new(Method::GET, "/openapi.json", Public, openapi::get),
        Route::new(Method::GET, "/ca/admin/status", OfScope, status::get),
        Route::new(
            Method::POST,
            format!("{CLOUDAPI}/instrumentations/{{id}}"),
            OfScope,
            instrumentations::act,
        ),
    ];
    macro_rules! in_each_scope {
        ($($method:ident $path:literal $handler:path;)+) => {
            for prefix in [GLOBAL, CUSTOMER, CLOUDAPI] {
                $(routes.push(Route::new(Method::$method, [prefix, $path].concat(), OfScope, $handler));)+
            }
        };
    }
    in_each_scope! {
        GET "" catalogue::all;
        GET "/metrics" catalogue::metrics_by_module;
        GET "/types" catalogue::types;
        GET "/transformations" catalogue::transformations;
        GET "/instrumentations" instrumentations::list;
        POST "/instrumentations" instrumentations::create;
        GET "/instrumentations/{id}" instrumentations::get;
        PUT "/instrumentations/{id}" instrumentations::modify;
        DELETE "/instrumentations/{id}" instrumentations::delete;
        POST "/instrumentations/{id}/clone" instrumentations::clone;
        GET "/instrumentations/{id}/value" instrumentations::values;
        GET "/instrumentations/{id}/value/raw" raw::get;
        GET "/instrumentations/{id}/value/heatmap" heatmap::list;
        GET "/instrumentations/{id}/value/heatmap/image" heatmap::image;
        GET "/instrumentations/{id}/value/heatmap/details" heatmap::details;
        GET "/instrumentations/{id}/value/heatmap/average" heatmap::average;
        GET "/instrumentations/{id}/value/heatmap/percentile" heatmap::percentile;
    }
    routes
}
