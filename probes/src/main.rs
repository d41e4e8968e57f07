//! Calor's kernel programs, one module for each family of hooks.
//!
//! A program turns its hook's arguments into an event and hands it to [`publish`], which filters
//! and counts it for every instrumentation that has a seat on the event's stream.
#![no_std]
#![no_main]
#![feature(core_intrinsics)]
#![expect(
    internal_features,
    reason = "the BPF target has an atomic add, but `core` offers none there"
)]

mod disk;
mod kernel;
mod license;
mod maps;
mod process;
mod publish;
mod sched;
mod syscall;
mod thread;
