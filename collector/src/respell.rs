//! Brings a predicate's constants into the form in which their fields report them, so that every
//! source reads them alike.

use crate::host::cgroups::{self, GLOBAL};
use crate::names::Spelling;
use calor_abi::label::{TEXT_BYTES, Text};
use calor_model::Field;

pub(crate) fn constant(field: &Field, typed: &str) -> String {
    let bytes = |spelling: Spelling| spelling.unescape(typed);
    match field.name.as_str() {
        // Such as "(unknown)", which would otherwise be taken for a name that poses as it.
        _ if Spelling::is_reserved(typed) => typed.into(),
        "execname" | "pexecname" | "mount" | "nic" => {
            Spelling::Plain.escape(&bytes(Spelling::Plain))
        }
        "psargs" | "ppsargs" => {
            let bytes = bytes(Spelling::Plain);
            Spelling::Plain.escape_words(&bytes[..bytes.len().min(TEXT_BYTES)])
        }
        "cgroup" => cgroup(typed),
        // As systemctl does.
        "unit" if !Text::new(0, typed.as_bytes()).role(typed.len(), false).unit => {
            format!("{typed}.service")
        }
        "zonename" => {
            let [.., short_id] = cgroups::describe(typed.as_bytes());
            if short_id == GLOBAL {
                typed.into()
            } else {
                short_id
            }
        }
        "disk" => typed.strip_prefix("/dev/").unwrap_or(typed).into(),
        "pid" | "ppid" | "uid" if let Ok(number) = typed.trim().parse::<u64>() => {
            number.to_string()
        }
        "cpu" if typed.parse::<u32>().is_ok() => format!("cpu{typed}"),
        _ => typed.into(),
    }
}

/// A cgroup's path as the `cgroup` field shows it.
pub fn cgroup(typed: &str) -> String {
    let names: Vec<_> = typed
        .trim()
        .split('/')
        .filter(|name| !name.is_empty())
        .collect();
    Spelling::Cgroup.escape(&Spelling::Cgroup.unescape(&format!("/{}", names.join("/"))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn constants_are_read_as_an_operator_means_them() {
        let metrics = crate::all_metrics();
        let id = "0123456789abcdef".repeat(4);
        for (name, typed, meant) in [
            (
                "cgroup",
                "system.slice//a.service/",
                "/system.slice/a.service",
            ),
            ("cgroup", "/", "/"),
            ("unit", "postgresql", "postgresql.service"),
            ("unit", r"a\x2db.scope", r"a\x2db.scope"),
            ("unit", "(none)", "(none)"),
            ("zonename", &id, "0123456789ab"),
            ("zonename", "web", "web"),
            ("psargs", "printf \\n ", r"printf \\n"),
            ("execname", "a\nb", r"a\x0ab"),
            ("cpu", "3", "cpu3"),
            ("disk", "/dev/vda", "vda"),
            ("pid", " 007", "7"),
        ] {
            let field = metrics
                .iter()
                .flat_map(|metric| &metric.fields)
                .find(|field| field.name == name);
            assert_eq!(constant(field.unwrap(), typed), meant);
        }
    }
}
