//! `calor token`: edits the tokens file, and leaves the rest of its text as it is.

use crate::cli::{Flags, RoleName, TokenCommand, TokensPlace};
use crate::config::{self, tokens_file};
use crate::failure::{Failure, note, say};
use calor_api::{Role, TokenHash};
use calor_model::{Customer, quoted};
use ring::rand::{SecureRandom, SystemRandom};
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

const RELOAD: &str = "a running server learns of this from SIGHUP: systemctl reload calor";

pub(crate) fn run(command: TokenCommand) -> Result<(), Failure> {
    match command {
        TokenCommand::New {
            role,
            customer,
            name,
            place,
        } => add(&locate(place)?, choose_role(role, customer)?, name),
        TokenCommand::Revoke { name, place } => revoke(&locate(place)?, &name),
        TokenCommand::List { place } => {
            tokens_file::read(&locate(place)?)?
                .iter()
                .try_for_each(|token| {
                    let customer = token
                        .role
                        .customer()
                        .map_or(String::new(), |it| format!(" {it}"));
                    say(format_args!(
                        "{:24} {}{customer}",
                        token.name,
                        token.role.name()
                    ))
                })
        }
    }
}

/// 256 random bits. The prefix lets a scanner for secrets recognise it.
pub(crate) fn generate() -> Result<String, Failure> {
    let mut bytes = [0; 32];
    SystemRandom::new()
        .fill(&mut bytes)
        .map_err(Failure::cannot("get random bytes"))?;
    Ok(bytes
        .iter()
        .fold("calor_".into(), |text, byte| format!("{text}{byte:02x}")))
}

fn locate(
    TokensPlace {
        config,
        tokens_file,
    }: TokensPlace,
) -> Result<PathBuf, Failure> {
    config::find_path(
        Flags {
            tokens_file,
            ..Flags::of(config)
        },
        "tokens_file",
        |config| config.tokens_file,
    )
}

fn choose_role(role: Option<RoleName>, customer: Option<String>) -> Result<Role, Failure> {
    let role = match (role, customer) {
        (Some(RoleName::Admin), None) => Ok(Role::Admin),
        (Some(RoleName::Reader), None) => Ok(Role::Reader),
        (None | Some(RoleName::Customer), Some(id)) => Customer::new(id.trim())
            .map(Role::Customer)
            .map_err(|it| it.to_string()),
        (_, None) => Err("a customer's token needs --customer ID".into()),
        (_, Some(_)) => Err("--customer goes with the role customer only".into()),
    };
    role.map_err(Failure::Settings)
}

fn add(path: &Path, role: Role, name: Option<String>) -> Result<(), Failure> {
    let token = generate()?;
    let name = edit(path, |text, tokens| {
        let is_free = |name: &String| {
            !tokens
                .iter()
                .any(|token| token.name.eq_ignore_ascii_case(name))
        };
        let name = match name {
            Some(name) => config::parse_name(&name)
                .map_err(|it| format!("--name: got {}, expected {it}", quoted(&name)))?,
            None => (1..)
                .map(|number| format!("{}-{number}", role.name()))
                .find(is_free)
                .unwrap_or_default(),
        };
        if !is_free(&name) {
            return Err(format!(
                "there is already a token {name}; revoke it, or choose another name"
            ));
        }
        if text.trim().is_empty() {
            *text =
                "# Calor's tokens: see `calor token --help`. Only their hashes are kept.\n".into();
        }
        *text = format!(
            "{}\n\n{}",
            text.trim_end(),
            tokens_file::entry(&name, &role, &TokenHash::of(&token))
        );
        Ok(name)
    })?;
    say(token)?;
    note(format_args!("added {name} to {}; {RELOAD}", path.display()));
    Ok(())
}

fn revoke(path: &Path, name: &str) -> Result<(), Failure> {
    edit(path, |text, tokens| {
        let token = tokens
            .iter()
            .find(|token| token.name.eq_ignore_ascii_case(name.trim()));
        let token = token.ok_or_else(|| {
            format!(
                "{} has no token {}; see `calor token list`",
                path.display(),
                quoted(name)
            )
        })?;
        let kept = text
            .split_inclusive('\n')
            .zip(1..)
            .filter(|line| !token.lines.contains(&line.1));
        *text = kept.map(|line| line.0).collect();
        Ok(())
    })?;
    note(format_args!("revoked {name}; {RELOAD}"));
    Ok(())
}

/// Replaces the file in one step, and only by one that is valid. Two editors take turns.
fn edit<T>(
    path: &Path,
    change: impl FnOnce(&mut String, &[tokens_file::Token]) -> Result<T, String>,
) -> Result<T, Failure> {
    let failed = Failure::cannot(format!("change {}", path.display()));
    File::options()
        .append(true)
        .create(true)
        .mode(0o600)
        .open(path)
        .map_err(&failed)?;
    let path = &fs::canonicalize(path).map_err(&failed)?;
    let directory = File::open(path.parent().unwrap_or(path)).map_err(&failed)?;
    directory.lock().map_err(&failed)?;

    let mut text = config::read_text(path)?;
    let tokens = tokens_file::parse(path, &text)?;
    let result = change(&mut text, &tokens).map_err(Failure::Settings)?;
    tokens_file::parse(path, &text)?;
    replace(path, &text)
        .and_then(|()| directory.sync_all())
        .map_err(failed)?;
    Ok(result)
}

/// The new file has the old one's owner and mode, so that the service can still read it.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let (old, draft) = (fs::metadata(path)?, path.with_added_extension("new"));
    let mut file = File::options()
        .write(true)
        .create(true)
        .truncate(true)
        .mode(0o600)
        .open(&draft)?;
    fchown(&file, Some(old.uid()), Some(old.gid()))?;
    file.set_permissions(old.permissions())?;
    file.write_all(text.as_bytes())?;
    file.sync_all()?;
    fs::rename(draft, path)
}
