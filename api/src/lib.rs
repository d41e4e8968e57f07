//! Calor's HTTP interface. It parses requests and renders replies; it stores nothing.

mod body;
mod ca;
mod error;
mod guard;
mod health;
mod params;
mod reply;
mod transform;
mod work;

pub use transform::Transformations;

use axum::routing::get;
use axum::{Router, middleware};
use calor_aggregator::Aggregator;
use error::ApiError;
use std::io;
use std::sync::Arc;
use tokio::net::TcpListener;

/// What every handler can reach.
struct App {
    aggregator: Arc<Aggregator>,
    transformations: Transformations,
    work: work::Lanes,
}

type Shared = axum::extract::State<Arc<App>>;

/// Answers requests until the future is dropped.
pub async fn serve(
    listener: TcpListener,
    aggregator: Arc<Aggregator>,
    transformations: Transformations,
) -> io::Result<()> {
    use axum::serve::ListenerExt;
    let routes = ca::routes()
        .route("/healthz", get(health::get))
        .fallback(ApiError::no_route)
        .method_not_allowed_fallback(ApiError::no_route)
        .with_state(Arc::new(App {
            aggregator,
            transformations,
            work: work::Lanes::new(),
        }));
    // The guard wraps the router from outside, because it tidies the path before routing.
    let guarded = Router::new()
        .fallback_service(routes)
        .layer(middleware::from_fn(guard::admit));
    // Without this, a reply can wait 40 ms for an acknowledgement. Failing costs only that.
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    axum::serve(listener, guarded).await
}
