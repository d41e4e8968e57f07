//! The `[nats]` table.

use super::layers::Layers;
use super::tree::{Node, read_text};
use crate::failure::Failure;
use calor_fleet::{Access, AgentOptions, Login};
use std::path::PathBuf;
use std::time::Duration;

#[derive(Clone, PartialEq)]
pub(crate) struct Nats {
    /// Without what the credentials file holds.
    access: Access,
    credentials: Option<PathBuf>,
    pub(crate) agent: AgentOptions,
    /// Whether a server measures its own host too.
    pub(crate) local: bool,
    pub(crate) replicas: Option<usize>,
}

impl Nats {
    /// `None` if there is no URL.
    pub(super) fn read(layers: &mut Layers) -> Result<Option<Self>, Failure> {
        let access = layers.get("nats.url", servers)?;
        let credentials = layers.get("nats.credentials", Node::path)?;
        let (ca, identity) = (
            layers.get("nats.ca", Node::path)?,
            layers.pair(["nats.certificate", "nats.key"])?,
        );
        let agent = AgentOptions {
            lease: Duration::from_secs(
                layers
                    .get("nats.lease", |it| it.seconds(5..=86_400))?
                    .unwrap_or(600),
            ),
            buffer: layers
                .get("nats.buffer", |it| it.bytes(1 << 16))?
                .unwrap_or(32 << 20) as usize,
        };
        let local = layers.get("nats.local", Node::boolean)?.unwrap_or(true);
        let replicas = layers
            .get("nats.replicas", |it| it.whole(1..=5))?
            .map(|it| it as usize);
        if access.is_none() && !local {
            layers.lack("--no-local (nats.local) needs --nats (nats.url)".into());
        }
        Ok(access.map(|mut access| {
            (access.ca, access.identity) = (ca, identity);
            Self {
                access,
                credentials,
                agent,
                local,
                replicas,
            }
        }))
    }

    /// Reads the credentials, and makes sure that the other files can be read.
    pub(crate) fn access(&self) -> Result<Access, Failure> {
        let mut access = self.access.clone();
        if let Some(path) = &self.credentials {
            let wrong =
                |accepted| Failure::Settings(format!("{}: expected {accepted}", path.display()));
            access.login = Some(Login::parse(&read_text(path)?).map_err(wrong)?);
        }
        let identity = access
            .identity
            .iter()
            .flat_map(|(certificate, key)| [certificate, key]);
        access
            .ca
            .iter()
            .chain(identity)
            .try_for_each(|path| read_text(path).map(drop))?;
        Ok(access)
    }
}

/// A URL may hold a password, so a wrong one is not repeated.
fn servers(node: &Node) -> Result<Access, Failure> {
    let (mut access, urls) = (Access::default(), node.list()?);
    for url in &urls {
        access
            .add_server(&url.text()?)
            .map_err(|accepted| url.blame(format_args!("{}: expected {accepted}", url.name)))?;
    }
    if urls.is_empty() {
        return Err(node.wrong("a URL such as nats://nats.example:4222"));
    }
    Ok(access)
}
