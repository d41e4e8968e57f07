//! Everything that the probes and user space must agree on, written once and compiled for both.
//!
//! Every struct here is `repr(C)`, holds only integers and has no padding, so that it can cross
//! the kernel boundary as bytes.
#![cfg_attr(not(test), no_std)]
#![cfg_attr(target_arch = "bpf", feature(asm_experimental_arch))]

pub mod bank;
pub mod bucket;
pub mod call;
pub mod control;
pub mod event;
pub mod filter;
pub mod gate;
pub mod host;
pub mod label;
pub mod plan;
pub mod record;

/// Hides from the compiler what it knows about a number, at no cost.
///
/// The compiler drops a bounds check that it can prove, or moves it to a copy of the number. The
/// verifier cannot follow either, so an index goes through this just before its check.
#[inline(always)]
pub fn opaque(number: usize) -> usize {
    #[cfg(target_arch = "bpf")]
    let number = {
        let mut number = number;
        // SAFETY: this copies a register to itself. Empty assembly would spoil the line table.
        unsafe { core::arch::asm!("{0} = {0}", inout(reg) number, options(nomem, nostack)) };
        number
    };
    number
}
