//! The Gnocchi API, at `/v1`: that of Gnocchi 2.0, with what its later clients need.

mod aggregation;
mod attributes;
mod client;
mod filter;
mod index;
mod input;
mod listing;
mod measures;
mod metrics;
mod policies;
mod reading;
mod resources;
mod rules;
mod searching;
mod types;
mod value_search;
mod wire;

pub(crate) use index::versions;
pub(crate) use wire::render_error;

use crate::access::Audience;
use crate::caller::Use;
use crate::dialect::wrong_method;
use crate::routes::Route;
use axum::http::Method;

pub(crate) fn routes() -> Vec<Route> {
    macro_rules! table {
        ($($method:ident $path:literal $purpose:ident $handler:path;)+) => {
            vec![$(Route::new(Method::$method, concat!("/v1", $path), Audience::History(Use::$purpose), $handler)),+]
        };
    }
    table! {
        GET "" Reading index::links;
        GET "/capabilities" Reading index::capabilities;
        GET "/status" Reading index::status;

        GET "/archive_policy" Reading policies::list;
        POST "/archive_policy" Writing policies::create;
        GET "/archive_policy/{name}" Reading policies::get;
        PATCH "/archive_policy/{name}" Writing policies::modify;
        DELETE "/archive_policy/{name}" Writing policies::delete;
        GET "/archive_policy_rule" Reading rules::list;
        POST "/archive_policy_rule" Writing rules::create;
        GET "/archive_policy_rule/{name}" Reading rules::get;
        PATCH "/archive_policy_rule/{name}" Writing rules::rename;
        DELETE "/archive_policy_rule/{name}" Writing rules::delete;
        GET "/resource_type" Reading types::list;
        POST "/resource_type" Writing types::create;
        GET "/resource_type/{name}" Reading types::get;
        PATCH "/resource_type/{name}" Writing types::modify;
        DELETE "/resource_type/{name}" Writing types::delete;

        GET "/metric" Reading metrics::list;
        POST "/metric" Writing metrics::create;
        GET "/metric/{metric}" Reading metrics::get;
        DELETE "/metric/{metric}" Writing metrics::delete;
        GET "/metric/{metric}/measures" Reading reading::get;
        POST "/metric/{metric}/measures" Writing measures::post;
        POST "/batch/metrics/measures" Writing measures::by_id;
        POST "/batch/resources/metrics/measures" Writing measures::by_resource;

        GET "/resource" Reading types::links;
        GET "/resource/{type}" Reading searching::list;
        POST "/resource/{type}" Writing resources::create;
        DELETE "/resource/{type}" Writing searching::delete;
        GET "/resource/{type}/{id}" Reading resources::get;
        PATCH "/resource/{type}/{id}" Writing resources::modify;
        DELETE "/resource/{type}/{id}" Writing resources::delete;
        GET "/resource/{type}/{id}/history" Reading searching::history;
        GET "/resource/{type}/{id}/metric" Reading metrics::list_of_resource;
        POST "/resource/{type}/{id}/metric" Writing metrics::add_to_resource;
        GET "/resource/{type}/{id}/metric/{metric}" Reading metrics::get;
        DELETE "/resource/{type}/{id}/metric/{metric}" Writing metrics::delete;
        GET "/resource/{type}/{id}/metric/{metric}/measures" Reading reading::get;
        POST "/resource/{type}/{id}/metric/{metric}/measures" Writing measures::post;

        GET "/search/resource/{type}" Reading searching::list;
        POST "/search/resource/{type}" Reading searching::search;
        POST "/search/metric" Reading value_search::search;
        GET "/aggregation/metric" Reading aggregation::of_metrics;
        POST "/aggregation/resource/{type}/metric/{name}" Reading aggregation::of_resources;
        // Gnocchi has this path, though no method works until it names a metric.
        POST "/aggregation/resource/{type}/metric" Reading wrong_method;
    }
}
