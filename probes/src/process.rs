//! The process fields.

use crate::kernel::{Object, layout};
use calor_abi::event::{PROCESS_WORDS, bit, word};

/// Fills in those process fields of `task` that are in `needs`.
#[inline(always)]
pub fn describe<const N: usize>(task: Object, needs: u32, words: &mut [u64; N]) {
    if needs & PROCESS_WORDS == 0 {
        return;
    }
    if needs & bit(word::PID) != 0 {
        words[word::PID] = task.int(layout!(task_tgid));
    }
    if needs & bit(word::EXECNAME) != 0 {
        [words[word::EXECNAME], words[word::EXECNAME + 1]] = execname(task);
    }
    if needs & bit(word::UID) != 0 {
        words[word::UID] = task.follow(layout!(task_real_cred)).int(layout!(cred_uid));
    }
    if needs & (bit(word::PPID) | bit(word::PEXECNAME)) != 0 {
        let parent = task.follow(layout!(task_real_parent));
        words[word::PPID] = parent.int(layout!(task_tgid));
        [words[word::PEXECNAME], words[word::PEXECNAME + 1]] = execname(parent);
    }
}

/// The name of the process, as `ps` shows it: threads may give themselves other names.
#[inline(always)]
pub fn execname(task: Object) -> [u64; 2] {
    task.follow(layout!(task_group_leader))
        .name(layout!(task_comm))
}
