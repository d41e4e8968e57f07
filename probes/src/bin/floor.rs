//! Programs that do nothing. The benchmark attaches them to find what a hook costs by itself.
#![no_std]
#![no_main]

#[path = "../license.rs"]
mod license;

use aya_ebpf::{macros::btf_tracepoint, programs::BtfTracePointContext};

/// Fits any tracepoint, since it reads no argument.
#[btf_tracepoint]
fn empty(_: BtfTracePointContext) -> i32 {
    0
}
