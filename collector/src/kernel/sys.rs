//! The raw `bpf` calls, for what aya lacks: batches, deletion from a map of maps, reading into a
//! buffer of ours, and recursion misses.

use super::error::KernelError;
use aya::maps::MapData;
use aya_obj::generated::{bpf_attr, bpf_cmd, bpf_map_type, bpf_prog_info};
use calor_abi::bank::{Bank, SpillKey};
use calor_abi::call::CallTable;
use calor_abi::control::Controls;
use calor_abi::host::Layout;
use calor_abi::label::{Arguments, KnownCgroup, Text};
use calor_abi::plan::Plan;
use calor_abi::record::{Connection, Flight, Submission};
use std::marker::PhantomData;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::{io, mem, ptr};

/// A type that is nothing but integers.
///
/// # Safety
/// It must have no padding, and every bit pattern must be a valid value.
pub(super) unsafe trait Plain: Copy {
    fn zeroed() -> Self {
        // SAFETY: zero is among the valid bit patterns.
        unsafe { mem::zeroed() }
    }

    fn bytes(&self) -> &[u8] {
        // SAFETY: without padding, every byte is initialised.
        unsafe { std::slice::from_raw_parts(ptr::from_ref(self).cast(), size_of::<Self>()) }
    }
}

macro_rules! plain {
    ($($kind:ty),+) => {
        // SAFETY: these are integers, or structs of `calor_abi`, which promises as much.
        $(unsafe impl Plain for $kind {})+
    };
}
plain!(
    u32,
    u64,
    Arguments,
    Bank,
    CallTable,
    Connection,
    Controls,
    Flight,
    KnownCgroup,
    Layout,
    Plan,
    SpillKey,
    Submission,
    Text
);

/// # Safety
/// Every pointer that `fill` sets must be good for as many bytes as the command uses.
unsafe fn bpf(command: bpf_cmd, fill: impl FnOnce(&mut bpf_attr)) -> (bpf_attr, io::Result<()>) {
    // SAFETY: the union holds only integers, and the kernel wants what is unused to be zero.
    let mut attr: bpf_attr = unsafe { mem::zeroed() };
    fill(&mut attr);
    // SAFETY: the size is that of the attribute; the caller vouches for its pointers.
    let result = unsafe {
        libc::syscall(
            libc::SYS_bpf,
            command as u32,
            &raw mut attr,
            size_of::<bpf_attr>(),
        )
    };
    (
        attr,
        if result < 0 {
            Err(io::Error::last_os_error())
        } else {
            Ok(())
        },
    )
}

fn failed(call: &'static str) -> impl FnOnce(io::Error) -> KernelError {
    move |error| KernelError::Call { call, error }
}

fn unless_missing(result: io::Result<()>) -> io::Result<()> {
    result.or_else(|error| {
        if error.kind() == io::ErrorKind::NotFound {
            Ok(())
        } else {
            Err(error)
        }
    })
}

/// How many CPUs the kernel keeps room for, whether or not they are online.
pub(super) fn possible_cpus() -> Result<usize, KernelError> {
    aya::util::nr_cpus().map_err(|(path, error)| KernelError::step(format!("read {path}"), &error))
}

/// A map whose key and value sizes are known to be those of `K` and `V`.
pub(super) struct Map<K, V> {
    fd: OwnedFd,
    /// How many values one key has: one for each possible CPU in a per-CPU map, else one.
    width: usize,
    entries: usize,
    types: PhantomData<fn(K, V)>,
}

impl<K: Plain, V: Plain> Map<K, V> {
    pub(super) fn create(
        name: &str,
        kind: bpf_map_type,
        entries: u32,
    ) -> Result<Self, KernelError> {
        let (key, value) = (size_of::<K>() as u32, size_of::<V>() as u32);
        let definition = aya_obj::Map::new_from_params(kind as u32, key, value, entries, 0);
        let data = MapData::create(definition, name, None);
        Self::adopt(&data.map_err(|error| KernelError::step("create a table", &error))?)
    }

    pub(super) fn adopt(data: &MapData) -> Result<Self, KernelError> {
        let info = data
            .info()
            .map_err(|error| KernelError::step("examine a table", &error))?;
        let per_cpu = matches!(info.map_type(), Ok(aya::maps::MapType::PerCpuArray));
        let sizes = (info.key_size() as usize, info.value_size() as usize);
        // The kernel pads each CPU's value to eight bytes.
        if sizes != (size_of::<K>(), size_of::<V>()) || (per_cpu && !sizes.1.is_multiple_of(8)) {
            return Err(KernelError::stale(info.name_as_str().unwrap_or("a table")));
        }
        Ok(Self {
            fd: data
                .fd()
                .as_fd()
                .try_clone_to_owned()
                .map_err(failed("dup"))?,
            width: if per_cpu { possible_cpus()? } else { 1 },
            entries: info.max_entries() as usize,
            types: PhantomData,
        })
    }

    /// Another handle on a map, whose sizes are checked again.
    pub(super) fn share(fd: BorrowedFd<'_>) -> Result<Self, KernelError> {
        let data = MapData::from_fd(fd.try_clone_to_owned().map_err(failed("dup"))?);
        Self::adopt(&data.map_err(|error| KernelError::step("examine a table", &error))?)
    }

    pub(super) fn into_fd(self) -> OwnedFd {
        self.fd
    }

    /// The kernel memory of a hash table: each entry has a header of 48 bytes and a bucket of 16.
    pub(super) fn hash_bytes(entries: u32) -> u64 {
        u64::from(entries) * (48 + 16 + size_of::<K>() + size_of::<V>()) as u64
    }

    /// What a map of maps stores in order to hold this one.
    pub(super) fn handle(&self) -> u32 {
        self.fd.as_raw_fd() as u32
    }

    /// # Safety
    /// `values` must be good for `width` values, if the command uses any.
    unsafe fn element(&self, command: bpf_cmd, key: &K, values: *mut V) -> io::Result<()> {
        let fill = |attr: &mut bpf_attr| {
            attr.__bindgen_anon_2.map_fd = self.handle();
            attr.__bindgen_anon_2.key = ptr::from_ref(key) as u64;
            attr.__bindgen_anon_2.__bindgen_anon_1.value = values as u64;
        };
        // SAFETY: the key has the map's key size; the caller vouches for the values.
        unsafe { bpf(command, fill) }.1
    }

    /// The key's value, or its values in order of CPU.
    pub(super) fn get(&self, key: &K) -> Result<Vec<V>, KernelError> {
        let mut values = Vec::with_capacity(self.width);
        // SAFETY: there is room for `width` values, and on success the kernel has written them all.
        unsafe {
            self.element(bpf_cmd::BPF_MAP_LOOKUP_ELEM, key, values.as_mut_ptr())
                .map_err(failed("BPF_MAP_LOOKUP_ELEM"))?;
            values.set_len(self.width);
        }
        Ok(values)
    }

    /// Sets the key's value, on every CPU if the map is per-CPU.
    pub(super) fn set(&self, key: &K, value: &V) -> Result<(), KernelError> {
        let mut values = vec![*value; self.width];
        // SAFETY: there are `width` values.
        unsafe { self.element(bpf_cmd::BPF_MAP_UPDATE_ELEM, key, values.as_mut_ptr()) }
            .map_err(failed("BPF_MAP_UPDATE_ELEM"))
    }

    /// Removes the key, if it is there.
    pub(super) fn remove(&self, key: &K) -> Result<(), KernelError> {
        // SAFETY: the command uses no value.
        let result = unsafe { self.element(bpf_cmd::BPF_MAP_DELETE_ELEM, key, ptr::null_mut()) };
        unless_missing(result).map_err(failed("BPF_MAP_DELETE_ELEM"))
    }

    /// Empties a hash table that nothing else is writing to.
    pub(super) fn take_all(&self) -> Result<impl Iterator<Item = (K, V)>, KernelError> {
        let mut keys = vec![K::zeroed(); self.entries];
        let mut values = vec![V::zeroed(); self.entries * self.width];
        let mut cursor = 0u64;
        let fill = |attr: &mut bpf_attr| {
            attr.batch.map_fd = self.handle();
            attr.batch.out_batch = &raw mut cursor as u64;
            attr.batch.keys = keys.as_mut_ptr() as u64;
            attr.batch.values = values.as_mut_ptr() as u64;
            attr.batch.count = self.entries as u32;
        };
        // SAFETY: both buffers hold `count` entries, and a hash table's cursor is four bytes.
        let (attr, result) = unsafe { bpf(bpf_cmd::BPF_MAP_LOOKUP_AND_DELETE_BATCH, fill) };
        // "Not found" is how the kernel says that it reached the end.
        unless_missing(result).map_err(failed("BPF_MAP_LOOKUP_AND_DELETE_BATCH"))?;
        // SAFETY: this is the member that the command writes.
        let count = unsafe { attr.batch.count } as usize;
        Ok(keys.into_iter().zip(values).take(count))
    }
}

/// The kernel's counters for a program.
pub(super) fn program_info(program: BorrowedFd<'_>) -> Result<bpf_prog_info, KernelError> {
    // SAFETY: the struct holds only integers, and zero asks for none of the optional arrays.
    let mut info: bpf_prog_info = unsafe { mem::zeroed() };
    let fill = |attr: &mut bpf_attr| {
        attr.info.bpf_fd = program.as_raw_fd() as u32;
        attr.info.info_len = size_of::<bpf_prog_info>() as u32;
        attr.info.info = &raw mut info as u64;
    };
    // SAFETY: the length is that of the struct.
    unsafe { bpf(bpf_cmd::BPF_OBJ_GET_INFO_BY_FD, fill) }
        .1
        .map_err(failed("BPF_OBJ_GET_INFO_BY_FD"))?;
    Ok(info)
}

/// A descriptor for a process, which is how task storage is keyed from user space.
pub(super) fn open_process(pid: u32) -> io::Result<OwnedFd> {
    // SAFETY: the call takes no pointer.
    match unsafe { libc::syscall(libc::SYS_pidfd_open, pid, 0) } {
        ..0 => Err(io::Error::last_os_error()),
        // SAFETY: the descriptor is new, and ours.
        fd => Ok(unsafe { OwnedFd::from_raw_fd(fd as i32) }),
    }
}
