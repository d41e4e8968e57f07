//! The names of system calls, for each architecture's native and 32-bit interface.

use super::file_calls;
use calor_abi::call::{CALLS, CallTable, Traits, flag};
use calor_abi::event::COMPAT;

/// Follows the name of a call that was made through the 32-bit interface.
const COMPAT_SUFFIX: &str = ":32";

type Names = fn(usize) -> Option<&'static str>;

/// An architecture's native names, then its 32-bit ones.
pub(super) struct SyscallTable([Names; 2]);

const X86_64: SyscallTable = SyscallTable([
    |number| Some(syscalls::x86_64::Sysno::new(number)?.name()),
    |number| {
        Some(
            syscalls::x86::Sysno::new(number)?
                .name()
                .trim_start_matches("r#"),
        )
    },
]);

const ARM64: SyscallTable = SyscallTable([
    |number| match number {
        // The crate follows the generic header, without the choices that arm64 makes in it.
        79 => Some("newfstatat"),
        403..=423 => None,
        _ => Some(syscalls::aarch64::Sysno::new(number)?.name()),
    },
    |number| Some(syscalls::arm::Sysno::new(number)?.name()),
]);

pub(super) const THIS_HOST: SyscallTable = if cfg!(target_arch = "aarch64") {
    ARM64
} else {
    X86_64
};

impl SyscallTable {
    /// The name for an event's `SYSCALL` word.
    pub(super) fn name(&self, word: u64) -> String {
        let compat = word & COMPAT != 0;
        let suffix = if compat { COMPAT_SUFFIX } else { "" };
        match self.0[usize::from(compat)](word as u32 as usize) {
            Some(name) => format!("{name}{suffix}"),
            None => format!("{}{suffix}", word as i32),
        }
    }

    /// The inverse of [`Self::name`].
    pub(super) fn word(&self, text: &str) -> Option<u64> {
        let (name, compat) = text
            .strip_suffix(COMPAT_SUFFIX)
            .map_or((text, false), |name| (name, true));
        let number = self
            .number(name, compat)
            .or_else(|| Some(name.parse::<i32>().ok()? as u32))?;
        Some(u64::from(number) | if compat { COMPAT } else { 0 })
    }

    pub(super) fn number(&self, name: &str, compat: bool) -> Option<u32> {
        let names = self.0[usize::from(compat)];
        (0..CALLS)
            .find(|&number| names(number) == Some(name))
            .map(|number| number as u32)
    }

    pub(super) fn traits(&self) -> CallTable {
        std::array::from_fn(|index| {
            let compat = index >= CALLS;
            let name = self.0[usize::from(compat)](index % CALLS).unwrap_or_default();
            let flags = match name {
                "fork" | "vfork" | "clone" | "clone3" => flag::FORKS,
                "execve" | "execveat" | "prctl" | "setuid" | "setreuid" | "setresuid"
                | "setuid32" | "setreuid32" | "setresuid32" | "sigreturn" | "rt_sigreturn" => {
                    flag::CHANGES_IDENTITY
                }
                "accept" | "accept4" => flag::ACCEPTS,
                _ => 0,
            };
            let mut traits = Traits {
                flags,
                ..Traits::default()
            };
            // The 32-bit forms of these two have a block of arguments, and a narrow offset.
            if !(compat && matches!(name, "mmap" | "sendfile")) {
                let operands = file_calls::operands(
                    name,
                    if compat && cfg!(target_arch = "aarch64") {
                        4
                    } else {
                        3
                    },
                );
                traits.operands[..operands.len()].copy_from_slice(&operands);
                traits.flags |=
                    [0, flag::ON_FILE, flag::ON_FILE | flag::ON_TWO_FILES][operands.len()];
            }
            traits
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashMap;
    use std::process::{Command, Stdio};

    /// The call numbers that the C preprocessor finds in one of the kernel's headers.
    fn header_numbers(header: &str, defines: &[&str]) -> Vec<(String, u64)> {
        let output = Command::new("cc")
            .args(["-E", "-dM", "-include", header, "-"])
            .args(defines.iter().map(|name| format!("-D{name}")))
            .stdin(Stdio::null())
            .output()
            .unwrap();
        let text = String::from_utf8(output.stdout).unwrap();
        let macros: HashMap<_, _> = text
            .lines()
            .filter_map(|line| line.strip_prefix("#define ")?.split_once(' '))
            .collect();
        let calls = macros.iter().filter_map(|(name, value)| {
            let number = macros.get(value).unwrap_or(value).parse().ok()?;
            Some((name.strip_prefix("__NR_")?.to_owned(), number))
        });
        // These two are bounds, not calls.
        let calls: Vec<_> = calls
            .filter(|call| !["syscalls", "arch_specific_syscall"].contains(&&*call.0))
            .collect();
        assert!(calls.len() > 300, "{header} has only {} calls", calls.len());
        calls
    }

    fn assert_names(table: &SyscallTable, calls: Vec<(String, u64)>, interface: u64, suffix: &str) {
        for (name, number) in calls {
            let name = name + suffix;
            assert_eq!(table.name(number | interface), name);
            assert_eq!(table.word(&name), Some(number | interface));
        }
    }

    #[test]
    #[cfg(target_arch = "x86_64")]
    fn x86_names_are_those_of_the_kernels_headers() {
        assert_names(&X86_64, header_numbers("asm/unistd_64.h", &[]), 0, "");
        assert_names(
            &X86_64,
            header_numbers("asm/unistd_32.h", &[]),
            COMPAT,
            ":32",
        );
    }

    #[test]
    fn arm64_names_are_those_of_the_kernels_headers() {
        let arm64_choices = [
            "__ARCH_WANT_RENAMEAT",
            "__ARCH_WANT_NEW_STAT",
            "__ARCH_WANT_SET_GET_RLIMIT",
            "__ARCH_WANT_SYS_CLONE3",
            "__ARCH_WANT_MEMFD_SECRET",
        ];
        assert_names(
            &ARM64,
            header_numbers("asm-generic/unistd.h", &arm64_choices),
            0,
            "",
        );
        assert_eq!(ARM64.name(20 | COMPAT), "getpid:32");
    }

    #[test]
    fn numbers_without_a_name_stay_numbers() {
        for (word, text) in [
            (9999, "9999"),
            (0xffff_ffff, "-1"),
            (COMPAT | 9999, "9999:32"),
        ] {
            assert_eq!(X86_64.name(word), text);
            assert_eq!(X86_64.word(text), Some(word));
        }
        assert_eq!(ARM64.name(403), "403");
    }
}
