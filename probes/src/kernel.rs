//! Reading the kernel's own structures and clocks.

use aya_ebpf::{EbpfContext, helpers, programs::BtfTracePointContext};
use calor_abi::event::clean_name;
use calor_abi::host::Layout;
use core::mem::MaybeUninit;

/// Filled in by the loader, then frozen.
#[unsafe(no_mangle)]
#[unsafe(link_section = ".rodata")]
pub static LAYOUT: MaybeUninit<Layout> = MaybeUninit::zeroed();

/// One member of [`LAYOUT`].
macro_rules! layout {
    ($($member:tt)+) => {
        $crate::kernel::frozen($crate::kernel::LAYOUT.as_ptr(), |layout| &layout.$($member)+)
    };
}
pub(crate) use layout;

/// Reads part of a global that the loader fills in, which the compiler must not take for zero.
#[inline(always)]
pub fn frozen<G, T: Copy>(global: *const G, part: impl FnOnce(&G) -> &T) -> T {
    // SAFETY: callers pass a static made of integers, which nothing changes after loading.
    unsafe { core::ptr::from_ref(part(&*global)).read_volatile() }
}

/// A pointer to a kernel struct whose type the verifier knows.
///
/// The verifier checks each offset against that type, and the kernel turns a load through a null
/// or stale pointer into zero. That is why reading needs no `unsafe` from callers.
#[derive(Clone, Copy)]
pub struct Object(*const u8);

impl Object {
    /// The task that runs the hook.
    #[inline(always)]
    pub fn current_task() -> Self {
        // SAFETY: the helper takes nothing and cannot fail.
        Self(unsafe { helpers::bpf_get_current_task_btf() }.cast())
    }

    /// A pointer argument of a tracepoint.
    #[inline(always)]
    pub fn argument<const INDEX: usize>(context: &BtfTracePointContext) -> Self {
        Self(argument::<INDEX>(context) as *const u8)
    }

    #[inline(always)]
    pub fn read<T: Copy>(self, offset: u32) -> T {
        // SAFETY: see the type's comment.
        unsafe { self.0.add(offset as usize).cast::<T>().read_volatile() }
    }

    /// A 32-bit member, widened to a word.
    #[inline(always)]
    pub fn int(self, offset: u32) -> u64 {
        u64::from(self.read::<u32>(offset))
    }

    /// The struct that a pointer member points to.
    #[inline(always)]
    pub fn follow(self, offset: u32) -> Self {
        Self(self.read(offset))
    }

    /// The first 16 bytes of a string member.
    #[inline(always)]
    pub fn name(self, offset: u32) -> [u64; 2] {
        clean_name([self.read(offset), self.read(offset + 8)])
    }

    #[inline(always)]
    pub fn is_null(self) -> bool {
        self.0.is_null()
    }

    /// The struct's address, as a key or as a helper's argument.
    #[inline(always)]
    pub fn address(self) -> u64 {
        self.0 as u64
    }
}

/// The address of a kernel struct whose type the verifier does not know. Each read is a helper
/// call, and gives zero if it fails.
///
/// A global function cannot take an [`Object`], but it can take a reference to one of these.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Address(pub u64);

impl Address {
    #[inline(always)]
    pub fn current_task() -> Self {
        // SAFETY: the helper takes nothing and cannot fail.
        Self(unsafe { helpers::bpf_get_current_task() })
    }

    #[inline(always)]
    pub fn read<T: Copy + Default>(self, offset: u32) -> T {
        let mut value = T::default();
        let source = self.0.wrapping_add(offset.into()) as *const _;
        // SAFETY: the helper checks the source, and writes just the size of the value.
        unsafe {
            helpers::generated::bpf_probe_read_kernel(
                (&raw mut value).cast(),
                size_of::<T>() as u32,
                source,
            )
        };
        value
    }

    #[inline(always)]
    pub fn follow(self, offset: u32) -> Self {
        Self(self.read(offset))
    }
}

/// A global function must check its pointers for null, though it is only ever passed references.
#[inline(always)]
pub fn checked<'a, T>(argument: *const T) -> Option<&'a mut T> {
    // SAFETY: see above. Those that change their argument are passed a mutable reference.
    unsafe { argument.cast_mut().as_mut() }
}

/// An argument of a tracepoint.
#[inline(always)]
pub fn argument<const INDEX: usize>(context: &BtfTracePointContext) -> u64 {
    // SAFETY: the context is an array of arguments, and the verifier checks the index.
    unsafe { context.as_ptr().cast::<u64>().add(INDEX).read_volatile() }
}

/// Monotonic nanoseconds.
#[inline(always)]
pub fn now() -> u64 {
    // SAFETY: the helper takes nothing and cannot fail.
    unsafe { helpers::bpf_ktime_get_ns() }
}

/// The CPU that runs the hook.
#[inline(always)]
pub fn cpu() -> u64 {
    // SAFETY: the helper takes nothing and cannot fail.
    u64::from(unsafe { helpers::bpf_get_smp_processor_id() })
}
