//! What the API says of itself: versions, links, capabilities and status.

use super::client::Client;
use super::reading::MOVING_AVERAGE;
use super::wire;
use crate::access::Role;
use crate::error::ApiError;
use crate::paging::Address;
use axum::response::Response;
use calor_history::Method;
use serde_json::json;

/// Clients choose features by it. Dynamic aggregates, which are not here, came with 4.1.
const BUILD: &str = "4.0.0";

pub(crate) fn versions(address: &Address) -> Response {
    let link = json!({ "rel": "self", "href": format!("{}/v1/", address.root) });
    let version =
        json!({ "id": "v1.0", "status": "CURRENT", "updated": "2015-03-19", "links": [link] });
    wire::json(
        &json!({ "build": BUILD, "versions": [version], "cloud_analytics": format!("{}/ca", address.root) }),
    )
}

pub(super) async fn links(client: Client) -> Response {
    let own = json!({ "rel": "self", "href": format!("{}/v1", client.address.root) });
    let parts = "aggregation archive_policy archive_policy_rule batch capabilities metric resource search status";
    let parts = parts
        .split(' ')
        .map(|part| json!({ "rel": part, "href": client.url(part) }));
    wire::json(
        &json!({ "version": "1.0", "links": Vec::from_iter([own].into_iter().chain(parts)) }),
    )
}

pub(super) async fn capabilities(_: Client) -> Response {
    let methods = Method::all()
        .map(|it| it.to_string())
        .chain([MOVING_AVERAGE.into()]);
    wire::json(
        &json!({ "aggregation_methods": Vec::from_iter(methods), "dynamic_aggregation_methods": [MOVING_AVERAGE] }),
    )
}

/// A measure can be read as soon as it is acknowledged, so none ever waits to be processed.
pub(super) async fn status(client: Client) -> Result<Response, ApiError> {
    if client.caller.holder.role != Role::Reader {
        client.check_admin()?;
    }
    client.params.refuse_others(&["details"])?;
    let dropped = client.caller.history()?.health().late_points;
    let mut storage =
        json!({ "summary": { "measures": 0, "metrics": 0 }, "dropped_measures": dropped });
    if client.params.boolean("details")? != Some(false) {
        storage["measures_to_process"] = json!({});
    }
    Ok(wire::json(
        &json!({ "storage": storage, "metricd": { "processors": [] } }),
    ))
}
