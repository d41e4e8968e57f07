//! A TOML file as a tree in which everything knows its line, and from which keys are taken one by
//! one, so that what is left is unknown.

use crate::failure::Failure;
use calor_model::{decode_text, quoted};
use std::fmt::{self, Display};
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use toml::de::{DeTable, DeValue};

const MAX_BYTES: u64 = 16 << 20;

/// Where something was written.
#[derive(Clone, Debug)]
pub(super) enum Origin {
    File(Arc<Path>, usize),
    /// A flag or a variable.
    Elsewhere,
}

#[derive(Clone, Debug)]
pub(super) enum Content {
    Text(String),
    /// A number or a boolean, as JSON spells it.
    Plain(String),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
}

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub(super) origin: Origin,
    /// Such as `limits.disk`, `--listen` or `CALOR_LISTEN`.
    pub(super) name: String,
    pub(super) content: Content,
}

/// The members of a table that are yet to be taken.
pub(super) struct Table {
    node: Node,
    members: Vec<(String, Node)>,
    asked: Vec<String>,
}

pub(crate) fn read_text(path: &Path) -> Result<String, Failure> {
    let (name, mut bytes) = (path.display().to_string(), Vec::new());
    match File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes)) {
        Ok(length) if length as u64 == MAX_BYTES => {
            Err(format!("{name} is too large: the limit is 16 MiB"))
        }
        Ok(_) => decode_text(&name, &bytes).map_err(|invalid| invalid.to_string()),
        Err(error) => Err(format!("cannot read {name}: {error}")),
    }
    .map_err(Failure::Settings)
}

pub(super) fn parse(path: &Path, text: &str) -> Result<Table, Failure> {
    let source = Source {
        path: path.into(),
        line_ends: text.match_indices('\n').map(|it| it.0).collect(),
    };
    let root = DeTable::parse(text).map_err(|error| {
        let offset = error.span().map_or(0, |span| span.start);
        let line = text
            .lines()
            .nth(source.line(offset) - 1)
            .unwrap_or_default()
            .trim();
        let (origin, problem) = (source.origin(offset), error.message());
        Failure::Settings(match line.split_once('=') {
            // The line may be a token, or hold a password.
            None if line.starts_with("calor_") => {
                format!("{origin}this is a token, where settings or hashes belong")
            }
            _ if line.contains("calor_") || line.contains('@') => format!("{origin}{problem}"),
            _ if line.contains(['\u{a0}', '“', '”', '‘', '’']) => format!(
                "{origin}a no-break space or a curly quote, in {}",
                quoted(line)
            ),
            Some((_, value)) if !value.contains(['"', '\'']) && !value.trim().is_empty() => {
                format!(
                    "{origin}{problem}, in {}; text goes in quotes",
                    quoted(line)
                )
            }
            _ => format!("{origin}{problem}, in {}", quoted(line)),
        })
    })?;
    source
        .node(String::new(), 0, &DeValue::Table(root.into_inner()))
        .table()
}

struct Source {
    path: Arc<Path>,
    line_ends: Vec<usize>,
}

impl Source {
    fn line(&self, offset: usize) -> usize {
        1 + self.line_ends.partition_point(|&end| end < offset)
    }

    fn origin(&self, offset: usize) -> Origin {
        Origin::File(Arc::clone(&self.path), self.line(offset))
    }

    fn node(&self, name: String, offset: usize, value: &DeValue<'_>) -> Node {
        let content = match value {
            DeValue::String(text) => Content::Text(text.to_string()),
            DeValue::Datetime(time) => Content::Text(time.to_string()),
            DeValue::Boolean(truth) => Content::Plain(truth.to_string()),
            DeValue::Float(real) => Content::Plain(real.as_str().trim_start_matches('+').into()),
            DeValue::Integer(whole) => Content::Plain(
                i128::from_str_radix(whole.as_str(), whole.radix())
                    .map_or(whole.as_str().into(), |it| it.to_string()),
            ),
            DeValue::Array(items) => Content::List(
                items
                    .iter()
                    .map(|it| self.node(name.clone(), it.span().start, it.get_ref()))
                    .collect(),
            ),
            DeValue::Table(members) => {
                let mut members = Vec::from_iter(members);
                members.sort_by_key(|member| member.0.span().start);
                let members = members.into_iter().map(|(key, value)| {
                    let name = format!("{name}.{key}").trim_start_matches('.').into();
                    (
                        key.get_ref().to_string(),
                        self.node(name, key.span().start, value.get_ref()),
                    )
                });
                Content::Table(members.collect())
            }
        };
        Node {
            origin: self.origin(offset),
            name,
            content,
        }
    }
}

impl Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path, line) => write!(f, "{}, line {line}: ", path.display()),
            Self::Elsewhere => Ok(()),
        }
    }
}

impl Node {
    pub(super) fn line(&self) -> usize {
        match self.origin {
            Origin::File(_, line) => line,
            Origin::Elsewhere => 0,
        }
    }

    /// Puts a problem that names its own subject at this place.
    pub(super) fn blame(&self, problem: impl Display) -> Failure {
        Failure::Settings(format!("{}{problem}", self.origin))
    }

    pub(super) fn wrong(&self, accepted: impl Display) -> Failure {
        let given = match &self.content {
            Content::Text(text) => quoted(text),
            Content::Plain(text) => text.clone(),
            Content::List(_) => "a list".into(),
            Content::Table(_) => "a table".into(),
        };
        self.blame(format_args!(
            "{}: got {given}, expected {accepted}",
            self.name
        ))
    }

    pub(super) fn table(&self) -> Result<Table, Failure> {
        match &self.content {
            Content::Table(members) => Ok(Table {
                node: self.clone(),
                members: members.clone(),
                asked: Vec::new(),
            }),
            _ => Err(self.wrong(format_args!("a table, such as [{}]", self.name))),
        }
    }
}

/// `Retention-Time` is `retention_time`.
pub(super) fn canonical(key: &str) -> String {
    key.trim().to_ascii_lowercase().replace('-', "_")
}

/// "; did you mean …?", or failing that, what there is.
pub(super) fn suggest(typed: &str, known: &[String]) -> String {
    // Variables all start alike, which must not count as likeness.
    let likeness = |key: &String| {
        let [typed, key] = [typed, key].map(|it| it.trim_start_matches("CALOR_"));
        strsim::jaro_winkler(typed, key)
    };
    match known
        .iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
    {
        Some(nearest) if likeness(nearest) > 0.8 => format!("did you mean {nearest}?"),
        _ => format!("expected one of {}", known.join(", ")),
    }
}

impl Table {
    pub(super) fn take(&mut self, key: &str) -> Result<Option<Node>, Failure> {
        self.asked.push(key.into());
        let mut found = self
            .members
            .extract_if(.., |member| canonical(&member.0) == key)
            .map(|member| member.1);
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => Err(second.blame(format_args!(
                "{} is already set, on line {}",
                second.name,
                first.line()
            ))),
            (only, _) => Ok(only),
        }
    }

    pub(super) fn get<T>(
        &mut self,
        key: &str,
        read: impl FnOnce(&Node) -> Result<T, Failure>,
    ) -> Result<Option<T>, Failure> {
        self.take(key)?.as_ref().map(read).transpose()
    }

    /// The error for a key that had to be there. A misspelt one is the likelier mistake.
    pub(super) fn lacks(&self, key: &str) -> Failure {
        self.finish().err().unwrap_or_else(|| {
            self.node
                .blame(format_args!("{} needs the key {key}", self.node.name))
        })
    }

    /// In TOML, all that follows a heading is under it, which is easy to forget.
    pub(super) fn check_none_belongs_on_top(&self, top_keys: &[String]) -> Result<(), Failure> {
        let misplaced = self
            .members
            .iter()
            .find(|member| top_keys.contains(&canonical(&member.0)));
        misplaced.map_or(Ok(()), |(key, node)| {
            Err(node.blame(format_args!(
                "unknown key {}; move {key} above the first [heading]",
                quoted(&node.name)
            )))
        })
    }

    /// Fails if any key has not been taken.
    pub(super) fn finish(&self) -> Result<(), Failure> {
        self.members.first().map_or(Ok(()), |(key, node)| {
            Err(node.blame(format_args!(
                "unknown key {}; {}",
                quoted(&node.name),
                suggest(&canonical(key), &self.asked)
            )))
        })
    }

    /// The members of a table whose keys are the operator's own names, which differ in more than case.
    pub(super) fn into_named(self) -> Result<Vec<(String, Node)>, Failure> {
        let mut lines = std::collections::HashMap::new();
        for (name, node) in &self.members {
            if let Some(line) = lines.insert(name.to_ascii_lowercase(), node.line()) {
                return Err(node.blame(format_args!(
                    "{} is already there, on line {line}",
                    node.name
                )));
            }
        }
        Ok(self.members)
    }
}
