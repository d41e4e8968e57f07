//! How large and how full the filesystems are.
//!
//! Asking a dead server's mount can block for good. So the asking is done on a thread that can be
//! left behind, and a mount is not asked again while a question to it is unanswered.

use crate::declaration::{Counts, Declaration, Heading, field};
use crate::host::mounts;
use crate::names::Spelling;
use crate::sampled::{Sample, SampleError, Sampled, Sampler, Snapshot};
use calor_model::{Scope, Type};
use crossbeam_channel::{Receiver, Sender, bounded};
use nix::sys::statvfs::{Statvfs, statvfs};
use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::Duration;

const PATIENCE: Duration = Duration::from_millis(100);

pub(super) fn declare() -> Vec<Declaration> {
    let size = Heading {
        module: super::fs::MODULE,
        stat: "size",
        label: "filesystem size",
        scope: Scope::Point,
        counts: Counts::Type(Type::Size),
        decimals: 0,
        description: "The size of each filesystem that Calor can see, as `df` shows it. One that is \
            mounted twice counts once, under its first mount that the predicate accepts. One that \
            does not answer within 100 ms is left out and counts as `dropped`.",
    };
    let used = Heading {
        stat: "used",
        label: "filesystem space used",
        description: "As `fs.size`, for the space in use.",
        ..size
    };
    let fields = [
        field("mount", "The mount point."),
        field("fstype", "Such as `ext4`."),
    ];
    vec![
        size.sampled(|| Capacity::sampler(|it| it.blocks()), &fields),
        used.sampled(
            || Capacity::sampler(|it| it.blocks().saturating_sub(it.blocks_free())),
            &fields,
        ),
    ]
}

struct Asker {
    questions: Sender<PathBuf>,
    answers: Receiver<Option<Statvfs>>,
}

impl Asker {
    fn start() -> Result<Self, SampleError> {
        let ((questions, asked), (answer, answers)) = (bounded::<PathBuf>(1), bounded(1));
        let work = move || {
            asked
                .iter()
                .try_for_each(|path| answer.send(statvfs(&path).ok()))
        };
        std::thread::Builder::new()
            .name("calor-statfs".into())
            .spawn(work)
            .map_err(SampleError::Thread)?;
        Ok(Self { questions, answers })
    }
}

struct Capacity {
    blocks: fn(&Statvfs) -> u64,
    asker: Option<Asker>,
    /// The devices that owe an answer, with the threads that wait for it.
    hung: Vec<(String, Asker)>,
    skipped: u64,
}

impl Capacity {
    fn sampler(blocks: fn(&Statvfs) -> u64) -> Box<dyn Sampler> {
        Box::new(Self {
            blocks,
            asker: None,
            hung: Vec::new(),
            skipped: 0,
        })
    }

    fn ask(&mut self, device: &str, path: PathBuf) -> Result<Option<Statvfs>, SampleError> {
        if !self.hung.iter().any(|hung| hung.0 == device) {
            let asker = self.asker.take().map_or_else(Asker::start, Ok)?;
            let _ = asker.questions.send(path);
            match asker.answers.recv_timeout(PATIENCE) {
                Ok(answer) => {
                    self.asker = Some(asker);
                    return Ok(answer);
                }
                Err(_) => self.hung.push((device.into(), asker)),
            }
        }
        self.skipped += 1;
        Ok(None)
    }
}

impl Sampler for Capacity {
    fn sample(&mut self, now: Snapshot<'_>) -> Sampled {
        self.hung.retain(|(_, asker)| asker.answers.is_empty());
        self.skipped = 0;
        let (mut samples, mut seen) = (Vec::new(), HashSet::new());
        // Asking an automounter's directory would mount it.
        for mount in mounts::list(now)?
            .into_iter()
            .filter(|mount| mount.fstype != "autofs")
        {
            let name = Spelling::Plain.escape(mount.point.as_os_str().as_bytes());
            let mut sample = Sample::of(0)
                .text("mount", name)
                .text("fstype", Spelling::Plain.escape(mount.fstype.as_bytes()));
            if now.query.predicate.may_match(&|field| sample.field(field))
                && seen.insert(mount.device.clone())
                && let Some(space) = self
                    .ask(&mount.device, now.path(&mount.point))?
                    .filter(|it| it.blocks() > 0)
            {
                sample.amount = (self.blocks)(&space).saturating_mul(space.fragment_size());
                samples.push(sample);
            }
        }
        Ok(Some(samples))
    }

    fn skipped(&self) -> u64 {
        self.skipped
    }
}
