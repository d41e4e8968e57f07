//! The tokens file: a table for each token, with its role and its hash.

use super::tree::{self, Content, Node, read_text};
use crate::cli::RoleName;
use crate::failure::Failure;
use calor_api::{Role, TokenHash};
use calor_model::Customer;
use std::path::Path;

pub(crate) struct Token {
    pub(crate) name: String,
    pub(crate) role: Role,
    pub(crate) hash: TokenHash,
    /// Where it stands in the file.
    pub(crate) lines: Vec<usize>,
}

pub(crate) fn read(path: &Path) -> Result<Vec<Token>, Failure> {
    parse(path, &read_text(path)?)
}

pub(crate) fn parse(path: &Path, text: &str) -> Result<Vec<Token>, Failure> {
    let mut tokens: Vec<Token> = Vec::new();
    for (name, node) in tree::parse(path, text)?.into_named()? {
        let token = token(name, &node)?;
        if let Some(twin) = tokens.iter().find(|it| it.hash == token.hash) {
            return Err(node.blame(format_args!(
                "{} has the same hash as {}",
                token.name, twin.name
            )));
        }
        tokens.push(token);
    }
    Ok(tokens)
}

fn token(name: String, node: &Node) -> Result<Token, Failure> {
    let mut table = node.table()?;
    let roles = [
        ("admin", RoleName::Admin),
        ("reader", RoleName::Reader),
        ("customer", RoleName::Customer),
    ];
    let role = table.get("role", |it| it.choice(&roles))?;
    let customer = table.get("customer", |it| {
        Customer::new(&it.text()?).map_err(|invalid| it.blame(invalid))
    })?;
    // What stands here by mistake may be the token itself, so it is not repeated.
    let hash = table.get("hash", |it| {
        it.text()?
            .parse()
            .map_err(|accepted| it.blame(format_args!("{}: expected {accepted}", it.name)))
    })?;
    table.finish()?;
    let role = match (role.ok_or_else(|| table.lacks("role"))?, customer) {
        (RoleName::Admin, None) => Role::Admin,
        (RoleName::Reader, None) => Role::Reader,
        (RoleName::Customer, customer) => {
            Role::Customer(customer.ok_or_else(|| table.lacks("customer"))?)
        }
        (_, Some(_)) => {
            return Err(node.blame(format_args!(
                "{name} has a customer, so its role must be customer"
            )));
        }
    };
    let mut lines = vec![node.line()];
    if let Content::Table(members) = &node.content {
        lines.extend(members.iter().map(|member| member.1.line()));
    }
    Ok(Token {
        hash: hash.ok_or_else(|| table.lacks("hash"))?,
        name,
        role,
        lines,
    })
}

/// The text for one token.
pub(crate) fn entry(name: &str, role: &Role, hash: &TokenHash) -> String {
    let customer = role
        .customer()
        .map_or(String::new(), |id| format!("customer = \"{id}\"\n"));
    format!(
        "[{name}]\nrole = \"{}\"\n{customer}hash = \"{hash}\"\n",
        role.name()
    )
}
