//! `calor delete`.

use crate::api::{Catalogue, Instrumentation, connect};
use crate::arguments::Delete;
use crate::failure::Result;
use crate::output::text::say;

/// Like `rm`, carries on after a failure and fails at the end.
pub(crate) fn run(options: Delete) -> Result<()> {
    let client = connect(&options.server)?;
    let catalogue = Catalogue::fetch(&client)?;
    let mut latest = None;
    for typed in &options.ids {
        let found = Instrumentation::find(&client, &catalogue, typed);
        if let Err(failure) = found.and_then(|it| it.delete(&client))
            && let Some(earlier) = latest.replace(failure)
        {
            say(earlier);
        }
    }
    latest.map_or(Ok(()), Err)
}
