//! File operations, read off a system call as it returns.

use crate::kernel::{Address, checked, layout};
use crate::maps::demand;
use crate::syscall::traits;
use aya_ebpf::helpers::bpf_probe_read_user;
use calor_abi::call::{file_op, position, target};
use calor_abi::control::Stream;
use calor_abi::event::{COMPAT, Event, NOBODY, bit, clean_name, word};

const AT_EMPTY_PATH: u64 = 0x1000;
const AT_REMOVEDIR: u64 = 0x200;
const AT_FDCWD: i32 = -100;
const FMODE_CREATED: u32 = 1 << 20;
const MAP_ANONYMOUS: u64 = 0x20;
/// Marks the kernel's internal filesystems, such as those behind pipes, sockets and `eventfd`.
const SB_NOUSER: u64 = 1 << 31;
pub const TYPE_BITS: u16 = 0o170_000;
const DIRECTORY: u16 = 0o040_000;
const REGULAR: u16 = 0o100_000;
const SYMLINK: u16 = 0o120_000;

#[repr(C)]
pub struct Returned {
    pub registers: Address,
    pub call: u64,
    pub result: i64,
}

impl Returned {
    #[inline(always)]
    fn is_compat(&self) -> bool {
        self.call & COMPAT != 0
    }

    /// The registers still hold the arguments when the call returns.
    #[inline(always)]
    fn argument(&self, index: u8) -> u64 {
        let index = usize::from(index) % 8;
        if self.is_compat() {
            self.registers
                .read::<u32>(layout!(regs_arguments[1][index]))
                .into()
        } else {
            self.registers.read(layout!(regs_arguments[0][index]))
        }
    }
}

/// The current task's open file for a descriptor.
#[inline(always)]
pub fn open_file(descriptor: u32) -> Option<Address> {
    let table = Address::current_task()
        .follow(layout!(task_files))
        .follow(layout!(files_table));
    if descriptor >= table.read::<u32>(layout!(table_size)) {
        return None;
    }
    let slot = Address(table.follow(layout!(table_files)).0 + u64::from(descriptor) * 8);
    Some(slot.follow(0)).filter(|file| file.0 != 0)
}

/// Fills in one operand's fields. False if it is no operation on a filesystem.
#[inline(always)]
pub fn describe(returned: &Returned, operand: usize, event: &mut Event) -> bool {
    calor_operand(returned, operand, event) != 0
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn calor_operand(returned: *const Returned, index: usize, event: *mut Event) -> usize {
    checked(returned)
        .zip(checked(event))
        .and_then(|(returned, event)| operand(returned, index % 2, event))
        .is_some()
        .into()
}

#[inline(always)]
fn operand(returned: &Returned, index: usize, event: &mut Event) -> Option<()> {
    macro_rules! operand {
        ($member:ident) => {
            traits(returned.call, |traits| &traits.operands[index].$member)
        };
    }
    let optype = u64::from(operand!(optype));
    let moved = if optype <= file_op::WRITE {
        returned.result.max(0) as u64
    } else {
        0
    };
    event.words[word::OPTYPE] = optype;
    event.words[word::SIZE] = moved;
    event.amount = moved;
    [event.words[word::FSTYPE], event.words[word::FSTYPE + 1]] = [NOBODY; 2];

    let has_flag = |flag| returned.argument(operand!(flags)) & flag != 0;
    let descriptor = match operand!(target) {
        target::UNLINKED if has_flag(AT_REMOVEDIR) => {
            event.words[word::OPTYPE] = file_op::RMDIR;
            return Some(());
        }
        target::PATH | target::UNLINKED => return Some(()),
        target::RESULT if returned.result < 0 => return Some(()),
        target::RESULT => returned.result as u32,
        target::AT if !has_flag(AT_EMPTY_PATH) || returned.argument(0) as i32 == AT_FDCWD => {
            return Some(());
        }
        target::MAPPED if has_flag(MAP_ANONYMOUS) => return None,
        _ => returned.argument(operand!(descriptor)) as u32,
    };
    let file = open_file(descriptor)?;
    let inode = file.follow(layout!(file_inode));
    if !matches!(
        inode.read::<u16>(layout!(inode_mode)) & TYPE_BITS,
        DIRECTORY | REGULAR | SYMLINK
    ) {
        return None;
    }
    let filesystem = inode.follow(layout!(inode_super));
    if filesystem.read::<u64>(layout!(super_flags)) & SB_NOUSER != 0 {
        return None;
    }

    if operand!(target) == target::RESULT
        && file.read::<u32>(layout!(file_mode)) & FMODE_CREATED != 0
    {
        event.words[word::OPTYPE] = file_op::CREATE;
    }
    let needs = demand(Stream::FileOperations).needs | demand(Stream::FileTransfers).needs;
    if needs & bit(word::FSTYPE) != 0 {
        let name = filesystem
            .follow(layout!(super_type))
            .follow(layout!(type_name));
        [event.words[word::FSTYPE], event.words[word::FSTYPE + 1]] = clean_name(name.read(0));
    }
    if needs & bit(word::OFFSET) != 0 {
        let given = returned.argument(operand!(offset));
        let high = if returned.is_compat() {
            returned.argument(operand!(offset) + 1) << 32
        } else {
            0
        };
        // Counting back from where the call ended is right for appends too.
        event.words[word::OFFSET] = match operand!(position) {
            position::ARGUMENT if given | high != u64::MAX => given | high,
            // SAFETY: the helper checks the address.
            position::POINTER if given != 0 => unsafe { bpf_probe_read_user(given as *const u64) }
                .unwrap_or(0)
                .saturating_sub(moved),
            _ => file
                .read::<u64>(layout!(file_position))
                .saturating_sub(moved),
        };
    }
    Some(())
}
