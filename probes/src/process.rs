//! The process fields.
//!
//! The verifier searches all the kernel's types for each pointer that a program follows, on each
//! path that leads there. So pointers are followed early, and in a global function where possible.

use crate::kernel::{Object, checked, layout};
use crate::scratch::Reader;
use crate::{arguments, cgroup};
use calor_abi::event::{ARGUMENT_WORDS, CGROUP_WORDS, Event, NAME_WORDS, PROCESS_WORDS, bit, word};
use calor_abi::opaque;

/// Fills in those process fields of the current task that are in `needs`, or marks them unknown.
#[inline(always)]
pub fn describe_current(needs: u32, reader: Reader, event: &mut Event) {
    if needs & PROCESS_WORDS != 0 {
        calor_current(needs, reader as u32, event);
    }
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_current(needs: u32, reader: u32, event: *mut Event) -> usize {
    if let Some(event) = checked(event) {
        fill(Object::current_task(), needs, reader, true, event);
    }
    opaque(0)
}

/// As [`describe_current`], for a task whose memory is out of reach.
#[inline(always)]
pub fn describe_other(task: Object, needs: u32, reader: Reader, event: &mut Event) {
    event.unknown = 0;
    if needs & PROCESS_WORDS != 0 {
        fill(task, needs, reader as u32, false, event);
    }
}

#[inline(always)]
fn fill(task: Object, needs: u32, reader: u32, is_current: bool, event: &mut Event) {
    let (leader, words) = (task.follow(layout!(task_group_leader)), &mut event.words);
    words[word::PID] = task.int(layout!(task_tgid));
    if needs & PROCESS_WORDS & !(bit(word::PID) | NAME_WORDS) != 0 {
        let (parent, cgroup) = (
            task.follow(layout!(task_real_parent)),
            cgroup::node_of(cgroup::of(task)),
        );
        let parent_leader = parent.follow(layout!(task_group_leader));
        words[word::UID] = task.follow(layout!(task_real_cred)).int(layout!(cred_uid));
        words[word::PPID] = parent.int(layout!(task_tgid));
        [words[word::PEXECNAME], words[word::PEXECNAME + 1]] =
            parent_leader.name(layout!(task_comm));
        if needs & CGROUP_WORDS != 0 {
            cgroup::describe(cgroup, reader, event);
        }
    }
    // The process's name, as `ps` shows it: threads may give themselves other names.
    [event.words[word::EXECNAME], event.words[word::EXECNAME + 1]] =
        leader.name(layout!(task_comm));
    if needs & ARGUMENT_WORDS != 0 {
        arguments::describe(leader, is_current.then_some(reader), event);
    }
}
