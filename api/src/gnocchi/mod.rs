mod wire;
pub(crate) use wire::render_error;
pub(crate) fn routes() -> Vec<crate::routes::Route> {
    Vec::new()
}
pub(crate) fn versions(_: &crate::paging::Address) -> axum::response::Response {
    wire::json(&0)
}
