//! Finds each setting among the flags, the variables and the file.

use super::tree::{Content, Node, Origin, Table, canonical, suggest};
use crate::cli::Flags;
use crate::failure::Failure;
use calor_model::quoted;
use std::collections::BTreeMap;
use std::path::PathBuf;

/// Variables that are not the server's settings, and no mistake either.
const OTHER_VARIABLES: [&str; 5] = [
    "CALOR_TOKEN_FILE",
    "CALOR_CONFIG",
    "CALOR_URL",
    "CALOR_TOKEN",
    "CALOR_CA_FILE",
];

pub(super) struct Layers {
    file: Option<Table>,
    sections: BTreeMap<&'static str, Option<Table>>,
    variables: BTreeMap<String, String>,
    /// By key.
    flags: BTreeMap<String, Node>,
    asked: Vec<String>,
    /// A key that is missing beside another. A misspelt key is the likely cause, so that comes first.
    lacking: Option<String>,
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
        for pair in &given.common.set {
            let (key, text) = pair
                .split_once('=')
                .ok_or_else(|| typed("--set".into(), pair).wrong("KEY=VALUE"))?;
            flags.insert(canonical(key), typed(format!("--set {key}"), text));
        }
        for (key, flag, text) in given.by_key() {
            flags.extend(text.map(|text| (key.into(), typed(flag.into(), text))));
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
            lacking: None,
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

    /// Two paths that go together.
    pub(super) fn pair(
        &mut self,
        [first, second]: [&'static str; 2],
    ) -> Result<Option<(PathBuf, PathBuf)>, Failure> {
        let paths = (self.get(first, Node::path)?, self.get(second, Node::path)?);
        if paths.0.is_some() != paths.1.is_some() {
            self.lack(format!("{first} and {second} need each other"));
        }
        Ok(paths.0.zip(paths.1))
    }

    pub(super) fn lack(&mut self, problem: String) {
        self.lacking = Some(problem);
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
        for table in self.sections.values().flatten() {
            table.check_none_belongs_on_top(&self.asked)?;
        }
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
        if let Some(problem) = self.lacking {
            return Err(Failure::Settings(problem));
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
