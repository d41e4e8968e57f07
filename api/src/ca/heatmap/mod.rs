//! `value/heatmap/*`: a numeric decomposition as a picture, and questions about that picture.

mod grid;
mod layers;
mod paint;
mod summary;
#[cfg(test)]
mod tests;

use super::points::Wanted;
use super::{Named, Scope};
use crate::error::ApiError;
use crate::params::{Params, as_real, missing};
use crate::{Shared, reply};
use axum::http::HeaderMap;
use axum::http::header::{ACCEPT, CONTENT_TYPE, VARY};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use calor_aggregator::{Entry, Series};
use calor_model::Invalid;
use grid::{Axis, Frame, Grid};
use layers::Style;
use serde_json::{Value, json};
use std::sync::Arc;

/// The default duration of an image, and so of the details that refer to one.
const MINUTE: Option<u64> = Some(60);
/// The most pixels in all the images of one reply.
const MAX_PIXELS: usize = 16_000_000;

fn axis(entry: &Entry) -> Result<Axis, ApiError> {
    let instrumentation = entry.instrumentation();
    Axis::of(&instrumentation.query.decomposition).ok_or_else(|| {
        let id = &instrumentation.id;
        ApiError::not_found(format!(
            "instrumentation {id} has no heatmap: that takes a decomposition by a numeric field"
        ))
    })
}

pub(super) async fn list(scope: Scope, Named(entry): Named) -> Result<Response, ApiError> {
    axis(&entry)?;
    let names = ["image", "details", "average", "percentile"];
    Ok(reply::json(&names.map(|name| {
        scope.link(&entry.id, name, &format!("heatmap/{name}"))
    })))
}

pub(super) async fn image(
    app: Shared,
    Named(entry): Named,
    headers: HeaderMap,
    params: Params,
) -> Result<Response, ApiError> {
    let frame = Frame::parse(&params, axis(&entry)?, false)?;
    let style = Style::parse(&params, frame.axis.keyed)?;
    let format = params.choice("format", &[("json", false), ("png", true)])?;
    let bare = format.unwrap_or_else(|| prefers_png(&headers));
    let mut wanted = Wanted::parse(&app, entry, &params, MINUTE)?;
    let most = if bare {
        1
    } else {
        MAX_PIXELS / (frame.width * frame.height)
    };
    if wanted.count() > most {
        let accepted = format!("at most {most} for images of this size and format");
        return Err(Invalid::expected("ndatapoints", wanted.count(), accepted).into());
    }

    wanted.wait(&app).await?;
    let response = wanted.render(&app, move |points| {
        let draw = |series: &Series| {
            let grid = Grid::new(frame, series);
            let layers = layers::stack(&grid, series, &style)?;
            let png =
                paint::png(&grid, &layers.cells, style.coloring).map_err(ApiError::internal)?;
            Ok::<_, ApiError>((grid, layers.present, png))
        };
        if bare && let Some(series) = points.series().next() {
            return Ok(([(CONTENT_TYPE, "image/png")], draw(series)?.2).into_response());
        }
        points.reply(|series| {
            let (grid, present, png) = draw(series)?;
            let image = base64::engine::general_purpose::STANDARD.encode(png);
            Ok::<_, ApiError>(with_frame(
                &grid,
                json!({ "present": present, "image": image }),
            ))
        })
    });
    Ok(([(VARY, "Accept")], response.await?).into_response())
}

pub(super) async fn details(
    app: Shared,
    Named(entry): Named,
    params: Params,
) -> Result<Response, ApiError> {
    let frame = Frame::parse(&params, axis(&entry)?, true)?;
    if frame.ymax.is_none() {
        return Err(missing("ymax", "the ymax of the image, as its reply gives it").into());
    }
    let pixel = |name, pixels: usize| {
        let given = params.integer(name, 0..=pixels as u64 - 1)?;
        given
            .map(|it| it as usize)
            .ok_or_else(|| missing(name, format!("a pixel from 0 to {}", pixels - 1)))
    };
    let (x, y) = (pixel("x", frame.width)?, pixel("y", frame.height)?);
    answer(app, entry, &params, MINUTE, frame, move |grid, series| {
        summary::details(grid, series, x, y)
    })
    .await
}

pub(super) async fn average(
    app: Shared,
    Named(entry): Named,
    params: Params,
) -> Result<Response, ApiError> {
    let frame = Frame::parse(&params, axis(&entry)?, false)?;
    let present =
        |grid: &Grid, series: &Series| json!({ "average": summary::average(grid, series) });
    answer(app, entry, &params, None, frame, present).await
}

pub(super) async fn percentile(
    app: Shared,
    Named(entry): Named,
    params: Params,
) -> Result<Response, ApiError> {
    const ACCEPTED: &str = "a fraction from 0 to 1, such as 0.99";
    let frame = Frame::parse(&params, axis(&entry)?, false)?;
    let fraction = params.convert("percentile", ACCEPTED, |value| {
        as_real(value).filter(|it| (0.0..=1.0).contains(it))
    })?;
    let fraction = fraction.ok_or_else(|| missing("percentile", ACCEPTED))?;
    let present = move |grid: &Grid, series: &Series| json!({ "percentile": summary::percentile(grid, series, fraction) });
    answer(app, entry, &params, None, frame, present).await
}

/// Replies with the properties that `present` finds on each point's grid.
async fn answer(
    app: Shared,
    entry: Arc<Entry>,
    params: &Params,
    default_duration: Option<u64>,
    frame: Frame,
    present: impl Fn(&Grid, &Series) -> Value + Send + 'static,
) -> Result<Response, ApiError> {
    let mut wanted = Wanted::parse(&app, entry, params, default_duration)?;
    wanted.wait(&app).await?;
    let rendered = wanted.render(&app, move |points| {
        points.reply(|series| {
            let grid = Grid::new(frame, series);
            Ok::<_, ApiError>(with_frame(&grid, present(&grid, series)))
        })
    });
    rendered.await
}

fn with_frame(grid: &Grid, mut properties: Value) -> Value {
    properties["nbuckets"] = json!(grid.rows);
    properties["width"] = json!(grid.frame.width);
    properties["height"] = json!(grid.frame.height);
    properties["ymin"] = json!(grid.frame.ymin);
    properties["ymax"] = json!(grid.ymax);
    properties
}

/// Whether `Accept` ranks PNG above JSON, as it does for an `img` tag.
fn prefers_png(headers: &HeaderMap) -> bool {
    let accept = headers
        .get(ACCEPT)
        .and_then(|value| value.to_str().ok())
        .unwrap_or_default();
    let accept = accept.to_ascii_lowercase().replace(' ', "");
    // The quality of the most specific range that fits, then how specific that was.
    let rank = |ranges: [&str; 3]| {
        let found = accept.split(',').filter_map(|item| {
            let range = item.split(';').next()?;
            let quality = item
                .split(';')
                .find_map(|it| it.strip_prefix("q=")?.parse().ok());
            Some((
                ranges.iter().position(|it| *it == range)?,
                quality.unwrap_or(1.0),
            ))
        });
        found
            .max_by_key(|it| it.0)
            .map_or((0.0, 0), |(specific, quality): (usize, f32)| {
                (quality, specific)
            })
    };
    let png = rank(["*/*", "image/*", "image/png"]);
    png.0 > 0.0 && png > rank(["*/*", "application/*", "application/json"])
}
