//! Gnocchi's paging, of resources and of metrics: `limit`, `marker` and `sort`.

use super::client::Client;
use super::filter::order;
use super::wire;
use crate::error::ApiError;
use crate::paging::Foremost;
use axum::http::header::LINK;
use axum::response::{IntoResponse, Response};
use calor_history::Attribute;
use calor_model::{Invalid, quoted};
use serde_json::Value;
use std::cmp::Ordering;

pub(super) const PARAMETERS: [&str; 3] = ["limit", "marker", "sort"];
const MAX_SORTS: usize = 16;

pub(super) type Key<'a, T> = Box<dyn Fn(&T) -> Option<Attribute> + 'a>;

struct Sort<'a, T> {
    key: Key<'a, T>,
    descends: bool,
    nulls_first: bool,
}

/// One page of a list.
pub(super) struct Listing<'a, T> {
    client: &'a Client,
    sorts: Vec<Sort<'a, T>>,
    limit: usize,
}

impl<'a, T> Listing<'a, T> {
    /// `usual` is the order if the request gives none. `unique` settles ties in any order.
    pub(super) fn new(
        client: &'a Client,
        usual: &[&str],
        unique: &[&str],
        key: impl Fn(&str) -> Result<Key<'a, T>, ApiError>,
    ) -> Result<Self, ApiError> {
        let given = client.params.list("sort")?;
        if given.len() > MAX_SORTS {
            return Err(Invalid::expected(
                "sort",
                given.len(),
                format!("at most {MAX_SORTS} keys"),
            )
            .into());
        }
        let sort = |text: &str| {
            let (name, direction) = text.split_once(':').unwrap_or((text, "asc"));
            let lower = direction.trim().to_ascii_lowercase();
            let (descends, nulls) = match lower.split_once('-').unwrap_or((&lower, "")) {
                (way @ ("asc" | "desc"), nulls @ ("" | "nullsfirst" | "nullslast")) => {
                    (way == "desc", nulls)
                }
                _ => {
                    return Err(Invalid::expected(
                        "sort",
                        quoted(direction),
                        "asc or desc, perhaps with -nullsfirst or -nullslast",
                    )
                    .into());
                }
            };
            Ok(Sort {
                key: key(name.trim())?,
                descends,
                nulls_first: nulls == "nullsfirst" || (nulls.is_empty() && descends),
            })
        };
        let usual = usual
            .iter()
            .filter(|_| given.is_empty())
            .chain(unique)
            .copied();
        let most = client.caller.app.options.gnocchi_max_limit;
        Ok(Self {
            client,
            sorts: given
                .iter()
                .map(String::as_str)
                .chain(usual)
                .map(sort)
                .collect::<Result<_, ApiError>>()?,
            limit: client
                .params
                .integer("limit", 1..=u64::MAX)?
                .map_or(most, |it| most.min(it as usize)),
        })
    }

    fn keys(&self, item: &T) -> Vec<Option<Attribute>> {
        Vec::from_iter(self.sorts.iter().map(|sort| (sort.key)(item)))
    }

    fn compare(&self, one: &[Option<Attribute>], other: &[Option<Attribute>]) -> Ordering {
        let each = self
            .sorts
            .iter()
            .zip(one.iter().zip(other))
            .map(|(sort, pair)| match pair {
                (Some(one), Some(other)) if sort.descends => order(other, one),
                (Some(one), Some(other)) => order(one, other),
                (one, other) if sort.nulls_first => one.is_some().cmp(&other.is_some()),
                (one, other) => one.is_none().cmp(&other.is_none()),
            });
        each.fold(Ordering::Equal, Ordering::then)
    }

    /// `find` gives the item that a marker names, `scan` shows every item of the list to its
    /// argument, and `describe` gives an item's marker and its JSON.
    pub(super) fn reply(
        self,
        find: impl FnOnce(&str) -> Result<Option<T>, ApiError>,
        scan: impl FnOnce(&mut dyn FnMut(T)) -> Result<(), ApiError>,
        mut describe: impl FnMut(&T) -> Result<(String, Value), ApiError>,
    ) -> Result<Response, ApiError> {
        let marked = self.client.params.text("marker")?.map(|marker| {
            find(marker.trim())?.ok_or_else(|| {
                ApiError::invalid(format!(
                    "Invalid marker: `{marker:.80}' is not in this list"
                ))
            })
        });
        let after = marked.transpose()?.map(|it| self.keys(&it));
        let mut page = Foremost::new(self.limit, |one: &(Vec<_>, T), other| {
            self.compare(&one.0, &other.0)
        });
        scan(&mut |item| {
            let keys = self.keys(&item);
            if after
                .as_ref()
                .is_none_or(|after| self.compare(&keys, after).is_gt())
            {
                page.add((keys, item));
            }
        })?;
        let has_more = page.seen > self.limit;
        let (mut markers, items): (Vec<_>, Vec<_>) = page
            .finish()
            .iter()
            .map(|it| describe(&it.1))
            .collect::<Result<_, _>>()?;
        let next = markers
            .pop()
            .filter(|_| has_more)
            .map(|marker| self.client.address.with(&[("marker", Some(marker))]));
        Ok((
            next.map(|url| [(LINK, format!("<{url}>; rel=\"next\""))]),
            wire::json(&items),
        )
            .into_response())
    }
}
