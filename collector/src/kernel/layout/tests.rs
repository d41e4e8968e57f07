use super::*;

/// A kernel that has every member but those named, each at the length of its path.
struct Fixture {
    without: &'static [&'static str],
    tracepoints: &'static [(&'static str, &'static [usize])],
}

impl Types for Fixture {
    fn offset(&self, path: &str) -> Option<u32> {
        (!self.without.contains(&path)).then_some(path.len() as u32)
    }

    fn constant(&self, _: &str, name: &str) -> Option<u32> {
        Some(if name == "__REQ_FUA" { 17 } else { 18 })
    }

    fn tracepoints(&self) -> BTreeMap<String, Vec<usize>> {
        self.tracepoints
            .iter()
            .map(|&(name, sizes)| (name.into(), sizes.into()))
            .collect()
    }
}

#[test]
fn the_older_shapes_of_members_and_tracepoints_are_recognised() {
    let without = &["task_struct.__state", "request_queue.disk"];
    let tracepoints: &[(_, &[_])] = &[
        ("sched_switch", &[1, 8, 8]),
        ("block_rq_issue", &[8, 8]),
        ("block_rq_complete", &[8, 4, 4]),
    ];
    let Survey {
        layout, lacking, ..
    } = Survey::of(&Fixture {
        without,
        tracepoints,
    })
    .unwrap();
    assert!(lacking.is_empty());
    assert_eq!(layout.task_state as usize, "task_struct.state".len());
    assert_eq!(layout.request_disk as usize, "request.rq_disk".len());
    assert_eq!(
        (
            layout.switch_has_state,
            layout.issue_request_argument,
            layout.completion_has_status
        ),
        (0, 1, 0)
    );
}

#[test]
fn the_newer_shapes_of_members_and_tracepoints_are_recognised() {
    let without = &["task_struct.state", "request.rq_disk"];
    let tracepoints: &[(_, &[_])] = &[
        ("sched_switch", &[1, 8, 8, 4]),
        ("block_rq_issue", &[8]),
        ("block_rq_complete", &[8, 1, 4]),
    ];
    let Survey {
        layout, lacking, ..
    } = Survey::of(&Fixture {
        without,
        tracepoints,
    })
    .unwrap();
    assert!(lacking.is_empty());
    assert_eq!(layout.task_state as usize, "task_struct.__state".len());
    assert_eq!(
        (layout.request_disk, layout.flush_flags),
        (ABSENT, 0x6_0000)
    );
    assert_eq!(
        (
            layout.switch_has_state,
            layout.issue_request_argument,
            layout.completion_has_status
        ),
        (1, 0, 1)
    );
}

#[test]
fn what_one_family_lacks_is_named_and_does_not_stop_the_others() {
    let tracepoints: &[(_, &[_])] = &[
        ("sched_switch", &[1, 8, 8]),
        ("block_rq_issue", &[8]),
        ("sched_process_exec", &[]),
        ("task_newtask", &[]),
    ];
    let survey = Survey::of(&Fixture {
        without: &["request.bio"],
        tracepoints,
    })
    .unwrap();
    assert_eq!(survey.obstacle(Stream::Executions), None);
    assert!(
        survey
            .obstacle(Stream::DiskBytes)
            .unwrap()
            .contains("request.bio")
    );
    assert!(
        survey
            .obstacle(Stream::SyscallEntry)
            .unwrap()
            .contains("tracepoint sys_enter")
    );
}

#[test]
fn damaged_btf_is_an_error() {
    assert!(KernelTypes::parse(b"\x9f\xeb\x01\x00\x18\x00").is_err());
}
