//! The parts of the cgroup hierarchy that are one customer's.

use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Cgroups, each with all that lies below it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Subtrees(Arc<[String]>);

impl Subtrees {
    /// Each path starts with a slash, and does not end with one.
    pub fn new(tops: impl IntoIterator<Item = String>) -> Self {
        let mut tops = Vec::from_iter(tops);
        tops.sort();
        tops.dedup();
        Self(tops.into())
    }

    pub fn tops(&self) -> &[String] {
        &self.0
    }

    pub fn hold(&self, path: &str) -> bool {
        let mut rests = self.0.iter().filter_map(|top| path.strip_prefix(top));
        rests.any(|rest| rest.is_empty() || rest.starts_with('/'))
    }

    /// A cgroup that both hold, if there is any.
    pub fn shared_with<'a>(&'a self, other: &'a Self) -> Option<&'a String> {
        let inside = |inner: &'a Self, outer: &Self| inner.0.iter().find(|top| outer.hold(top));
        inside(self, other).or_else(|| inside(other, self))
    }

    pub fn respelled(&self, respell: impl Fn(&str) -> String) -> Self {
        Self::new(self.0.iter().map(|top| respell(top)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_subtree_holds_its_descendants_and_not_its_namesakes() {
        let subtrees = Subtrees::new(["/a/web".into(), "/b".into()]);
        let paths = [
            "/a/web",
            "/a/web/1/2",
            "/b/x",
            "/a/web2",
            "/a",
            "/",
            "(unknown)",
        ];
        assert_eq!(
            paths.map(|path| subtrees.hold(path)),
            [true, true, true, false, false, false, false]
        );
    }
}
