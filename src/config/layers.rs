//! Finds each setting among the flags, the variables and the file.

use super::tree::{Content, Node, Origin, Table, canonical, suggest};
use crate::cli::Flags;
use crate::failure::Failure;
use calor_model::quoted;
use std::collections::BTreeMap;

/// Variables that are not the server's settings, and no mistake either.
const OTHER_VARIABLES: [&str; 4] = ["CALOR_CONFIG", "CALOR_URL", "CALOR_TOKEN", "CALOR_CA_FILE"];

pub(super) struct Layers {
    file: Option<Table>,
    sections: BTreeMap<&'static str, Option<Table>>,
    variables: BTreeMap<String, String>,
    /// By key.
    flags: BTreeMap<String, Node>,
    asked: Vec<String>,
}

fn variable_for(key: &str) -> String {
    format!("CALOR_{}", key.replace('.', "_").to_ascii_uppercase())
}

fn typed(name: String, text: &str) -> Node {
    Node {
        origin: Origin::Elsewhere,
        name,
        content: Content::Text(text.into()),
    }
}

impl Layers {
    pub(super) fn new(
        file: Option<Table>,
        variables: impl Iterator<Item = (String, String)>,
        given: &Flags,
    ) -> Result<Self, Failure> {
        let mut flags = BTreeMap::new();
        for pair in &given.set {
            let (key, text) = pair
                .split_once('=')
                .ok_or_else(|| typed("--set".into(), pair).wrong("KEY=VALUE"))?;
            flags.insert(canonical(key), typed(format!("--set {key}"), text));
        }
        for (key, text) in given.by_key() {
            let name = format!("--{}", key.replace(['.', '_'], "-"));
            flags.extend(text.as_ref().map(|text| (key.into(), typed(name, text))));
        }
        // An empty variable is how a shell or a unit file says "not set".
        let variables =
            variables.filter(|(name, text)| name.starts_with("CALOR_") && !text.trim().is_empty());
        Ok(Self {
            file,
            sections: BTreeMap::new(),
            variables: variables.collect(),
            flags,
            asked: Vec::new(),
        })
    }

    /// The topmost value of a key such as `limits.disk`. Those that it hides must be valid too.
    pub(super) fn get<T>(
        &mut self,
        key: &'static str,
        read: impl Fn(&Node) -> Result<T, Failure>,
    ) -> Result<Option<T>, Failure> {
        self.asked.push(key.into());
        let variable = self
            .variables
            .remove_entry(&variable_for(key))
            .map(|(name, text)| typed(name, &text));
        let layers = [self.in_file(key)?, variable, self.flags.remove(key)];
        layers
            .iter()
            .flatten()
            .try_fold(None, |_, node| read(node).map(Some))
    }

    fn in_file(&mut self, key: &'static str) -> Result<Option<Node>, Failure> {
        let Some(file) = &mut self.file else {
            return Ok(None);
        };
        let Some((section, key)) = key.split_once('.') else {
            return file.take(key);
        };
        if !self.sections.contains_key(section) {
            self.sections
                .insert(section, file.get(section, Node::table)?);
        }
        let table = self.sections.get_mut(section).and_then(Option::as_mut);
        table.map_or(Ok(None), |table| table.take(key))
    }

    /// For what only a file can hold.
    pub(super) fn file(&mut self) -> Option<&mut Table> {
        self.file.as_mut()
    }

    /// Fails on an unknown key. An unknown variable earns only a warning, since others set them too.
    pub(super) fn finish(self) -> Result<Vec<String>, Failure> {
        self.file
            .iter()
            .chain(self.sections.values().flatten())
            .try_for_each(Table::finish)?;
        if let Some(key) = self.flags.keys().next() {
            return Err(Failure::Settings(format!(
                "--set: unknown key {}; {}",
                quoted(key),
                suggest(key, &self.asked)
            )));
        }
        let known: Vec<_> = self.asked.iter().map(|key| variable_for(key)).collect();
        let strays = self
            .variables
            .keys()
            .filter(|name| !OTHER_VARIABLES.contains(&name.as_str()));
        Ok(strays
            .map(|name| format!("the variable {name} is ignored; {}", suggest(name, &known)))
            .collect())
    }
}
