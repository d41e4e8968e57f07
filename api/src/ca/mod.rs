//! The Cloud Analytics API, under `/ca`.

mod catalogue;
mod heatmap;
mod instrumentations;
mod points;
mod predicate;
mod raw;
mod status;

use crate::App;
use crate::error::ApiError;
use axum::Router;
use axum::extract::{FromRequestParts, Path};
use axum::http::request::Parts;
use axum::routing::{get, post};
use calor_aggregator::Entry;
use calor_model::{Id, quoted};
use std::sync::Arc;

const COLLECTION: &str = "/ca/instrumentations";

pub(crate) fn routes() -> Router<Arc<App>> {
    let one = |rest: &str| format!("{COLLECTION}/{{id}}{rest}");
    Router::new()
        .route("/ca", get(catalogue::all))
        .route("/ca/admin/status", get(status::get))
        .route("/ca/metrics", get(catalogue::metrics_by_module))
        .route("/ca/types", get(catalogue::types))
        .route("/ca/transformations", get(catalogue::transformations))
        .route(
            COLLECTION,
            get(instrumentations::list).post(instrumentations::create),
        )
        .route(
            &one(""),
            get(instrumentations::get)
                .put(instrumentations::modify)
                .delete(instrumentations::delete),
        )
        .route(&one("/clone"), post(instrumentations::clone))
        .route(&one("/value"), get(instrumentations::values))
        .route(&one("/value/raw"), get(raw::get))
        .route(&one("/value/heatmap"), get(heatmap::list))
        .route(&one("/value/heatmap/image"), get(heatmap::image))
        .route(&one("/value/heatmap/details"), get(heatmap::details))
        .route(&one("/value/heatmap/average"), get(heatmap::average))
        .route(&one("/value/heatmap/percentile"), get(heatmap::percentile))
}

fn uri(id: Id) -> String {
    format!("{COLLECTION}/{id}")
}

/// The instrumentation that a path names.
struct Named(Arc<Entry>);

impl FromRequestParts<Arc<App>> for Named {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, ApiError> {
        let Path(text) = Path::<String>::from_request_parts(parts, app)
            .await
            .map_err(ApiError::not_found)?;
        // Ids are opaque, so "01" is not "1".
        let id = text
            .parse()
            .ok()
            .map(Id)
            .filter(|id| id.to_string() == text);
        let id = id.ok_or_else(|| {
            ApiError::not_found(format!("there is no instrumentation {}", quoted(&text)))
        })?;
        Ok(Self(app.aggregator.get(id)?))
    }
}
