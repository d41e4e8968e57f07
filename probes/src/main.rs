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

mod arguments;
mod cgroup;
mod disk;
mod file;
mod kernel;
mod label;
mod license;
mod maps;
mod process;
mod publish;
mod record;
mod sample;
mod sched;
mod scratch;
mod storage;
mod syscall;
mod table;
mod tcp;
mod unix;
