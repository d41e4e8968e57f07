//! Accepts connections, up to a limit, and ends those whose clients are too slow.

mod impatient;

use crate::App;
use crate::error::ApiError;
use axum::Router;
use axum::http::header::CONNECTION;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use impatient::Impatient;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tracing::warn;

/// Beyond the limit, this many clients at a time are told so. Others are just hung up on.
const APOLOGIES: usize = 16;
const APOLOGY_TIME: Duration = Duration::from_secs(2);
/// The most bytes of a request's line and headers.
const MAX_HEAD: usize = 128 * 1024;
/// A TLS connection starts with this byte.
const HANDSHAKE: u8 = 22;

pub(crate) struct Connections {
    limit: usize,
    places: Arc<Semaphore>,
    refused: AtomicU64,
}

impl Connections {
    pub(crate) fn new(limit: usize) -> Self {
        Self {
            limit,
            places: Arc::new(Semaphore::new(limit)),
            refused: AtomicU64::new(0),
        }
    }

    pub(crate) fn open(&self) -> usize {
        self.limit - self.places.available_permits()
    }

    pub(crate) fn refused(&self) -> u64 {
        self.refused.load(Ordering::Relaxed)
    }
}

pub(crate) async fn accept(app: &Arc<App>, listener: TcpListener, router: Router) -> Infallible {
    let (connections, apologies) = (&app.connections, Arc::new(Semaphore::new(APOLOGIES)));
    let problem = format!(
        "there are already {} connections (limits.connections)",
        connections.limit
    );
    let apology = Router::new().fallback(move || {
        std::future::ready(ApiError::busy(&problem).with_header(CONNECTION, "close"))
    });
    loop {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                warn!("cannot accept a connection: {error}");
                sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        if let Ok(place) = Arc::clone(&connections.places).try_acquire_owned() {
            let served = serve(Arc::clone(app), stream, router.clone());
            tokio::spawn(async move { (served.await, place) });
            continue;
        }
        if connections.refused.fetch_add(1, Ordering::Relaxed) == 0 {
            warn!(
                "refusing connections beyond the limit of {}",
                connections.limit
            );
        }
        if let Ok(place) = Arc::clone(&apologies).try_acquire_owned() {
            let served = timeout(
                APOLOGY_TIME,
                serve(Arc::clone(app), stream, apology.clone()),
            );
            tokio::spawn(async move { (served.await, place) });
        }
    }
}

/// `None` if the client never got as far as HTTP.
async fn serve(app: Arc<App>, stream: TcpStream, router: Router) -> Option<()> {
    // Without this, a reply can wait 40 ms for an acknowledgement. Failing costs only that.
    let _ = stream.set_nodelay(true);
    let patience = app.options.client_timeout;
    let Some(tls) = app.credentials().tls.clone() else {
        return converse(Impatient::new(stream, patience), router, patience).await;
    };
    let mut first = [0];
    timeout(patience, stream.peek(&mut first))
        .await
        .ok()?
        .ok()?;
    let stream = Impatient::new(stream, patience);
    if first != [HANDSHAKE] {
        let advice = || {
            ApiError::new(
                axum::http::StatusCode::BAD_REQUEST,
                "this server speaks TLS: use https://",
            )
            .with_header(CONNECTION, "close")
        };
        return converse(
            stream,
            Router::new().fallback(move || std::future::ready(advice())),
            patience,
        )
        .await;
    }
    converse(
        timeout(patience, tls.0.accept(stream)).await.ok()?.ok()?,
        router,
        patience,
    )
    .await
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    router: Router,
    patience: Duration,
) -> Option<()> {
    // The limit on a request's head also ends a connection that lies idle.
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new())
        .header_read_timeout(patience)
        .max_buf_size(MAX_HEAD);
    http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(router))
        .await
        .ok()
}
