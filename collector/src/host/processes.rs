//! Processes, as `/proc` shows them. Each file is read only if a field needs it.

use super::{cgroups, number_after};
use crate::names::{Spelling, UNKNOWN};
use calor_abi::label::TEXT_BYTES;
use calor_model::{Datum, Query};
use std::cell::OnceCell;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

const KERNEL_THREAD: u64 = 0x0020_0000;

// Columns of `/proc/PID/stat`, counted from the one after the state.
const PPID: usize = 0;
const FLAGS: usize = 5;
const THREADS: usize = 16;
const RSS: usize = 20;
const STACK: usize = 24;

pub(crate) struct Process {
    pub(crate) pid: u32,
    proc: PathBuf,
    name: Vec<u8>,
    columns: Vec<u64>,
    cgroup: OnceCell<Option<[String; 3]>>,
}

/// The ids of the processes under a root.
pub(crate) fn pids(root: &Path) -> impl Iterator<Item = u32> {
    let entries = fs::read_dir(root.join("proc"))
        .into_iter()
        .flatten()
        .flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

/// The processes that could match, going by everything but their arguments.
pub(crate) fn candidates(root: &Path, query: &Query) -> impl Iterator<Item = Process> {
    let processes = pids(root).filter_map(|pid| Process::read(root.join("proc"), pid));
    processes.filter(|process| {
        query.admits(|field| process.field(&field.name))
            && query.predicate.may_match(&|field| {
                if field.name.ends_with("psargs") {
                    None
                } else {
                    process.field(&field.name)
                }
            })
    })
}

impl Process {
    /// `None` if it has ended.
    fn read(proc: PathBuf, pid: u32) -> Option<Self> {
        let stat = fs::read(proc.join(format!("{pid}/stat"))).ok()?;
        // The name can hold anything, brackets too.
        let (open, close) = (
            stat.iter().position(|&it| it == b'(')?,
            stat.iter().rposition(|&it| it == b')')?,
        );
        let columns = str::from_utf8(stat.get(close + 1..)?)
            .ok()?
            .split_whitespace()
            .skip(1);
        let columns: Vec<_> = columns.map(|column| column.parse().unwrap_or(0)).collect();
        let mut name = stat.get(open + 1..close)?.to_vec();
        // The file adds a worker's current job to its name.
        if name.starts_with(b"kworker/") && !name.starts_with(b"kworker/R") {
            name.truncate(
                name.iter()
                    .position(|it| b"-+".contains(it))
                    .unwrap_or(name.len()),
            );
        }
        name.truncate(15);
        (columns.len() > STACK).then_some(Self {
            pid,
            proc,
            name,
            columns,
            cgroup: OnceCell::new(),
        })
    }

    fn path(&self, file: &str) -> PathBuf {
        self.proc.join(format!("{}/{file}", self.pid))
    }

    fn is_kernel_thread(&self) -> bool {
        self.columns[FLAGS] & KERNEL_THREAD != 0
    }

    pub(crate) fn parent(&self) -> Option<Self> {
        Self::read(self.proc.clone(), self.columns[PPID] as u32)
    }

    /// The bytes that the probes would read.
    pub(crate) fn arguments(&self) -> Option<Vec<u8>> {
        if self.is_kernel_thread() {
            return Some(self.name.clone());
        }
        let mut bytes = Vec::new();
        File::open(self.path("cmdline"))
            .ok()?
            .take(TEXT_BYTES as u64)
            .read_to_end(&mut bytes)
            .ok()?;
        Some(bytes).filter(|bytes| !bytes.is_empty())
    }

    /// `None` for a field that processes do not have.
    pub(crate) fn field(&self, name: &str) -> Option<Datum> {
        let text = match name {
            "rss" => return Some(Datum::Number(self.columns[RSS] * page_size())),
            "nthreads" => return Some(Datum::Number(self.columns[THREADS])),
            "pid" => Some(self.pid.to_string()),
            "ppid" => Some(self.columns[PPID].to_string()),
            "execname" => Some(Spelling::Plain.escape(&self.name)),
            "pexecname" => self
                .parent()
                .map(|parent| Spelling::Plain.escape(&parent.name)),
            "psargs" => self
                .arguments()
                .map(|bytes| Spelling::Plain.escape_words(&bytes)),
            "ppsargs" => {
                return self
                    .parent()
                    .map_or(Some(Datum::Text(UNKNOWN.into())), |parent| {
                        parent.field("psargs")
                    });
            }
            "uid" => fs::read(self.path("status"))
                .ok()
                .and_then(|it| number_after(&String::from_utf8_lossy(&it), "Uid:"))
                .map(|uid| uid.to_string()),
            "pmodel" => match self.columns[STACK] {
                0 if self.is_kernel_thread() => Some("64-bit".into()),
                // Hidden from those who may not trace the process.
                0 => None,
                stack => Some(if stack >> 32 == 0 { "32-bit" } else { "64-bit" }.into()),
            },
            _ => {
                let index = cgroups::FIELDS.iter().position(|field| *field == name)?;
                self.cgroup
                    .get_or_init(|| self.read_cgroup())
                    .as_ref()
                    .map(|names| names[index].clone())
            }
        };
        Some(Datum::Text(text.unwrap_or_else(|| UNKNOWN.into())))
    }

    fn read_cgroup(&self) -> Option<[String; 3]> {
        let lines = fs::read(self.path("cgroup")).ok()?;
        let path = lines
            .split(|&byte| byte == b'\n')
            .find_map(|line| line.strip_prefix(b"0::"));
        Some(cgroups::describe(path.unwrap_or(b"/")))
    }
}

pub(crate) fn page_size() -> u64 {
    let size = nix::unistd::sysconf(nix::unistd::SysconfVar::PAGE_SIZE);
    size.ok().flatten().map_or(4096, |size| size as u64)
}
