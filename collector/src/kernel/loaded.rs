//! The probes' object while it is in the kernel. Dropping it removes every program and map.

use super::compile::Compiled;
use super::control::Control;
use super::error::KernelError;
use super::gate::{self, Marks};
use super::hooks::{self, Family, Hook};
use super::sys::{self, Map, Plain};
use super::syscall_table;
use super::tables::{Sizes, Tables};
use aya::programs::BtfTracePoint;
use aya::{Btf, Ebpf, EbpfLoader, VerifierLogLevel};
use aya_obj::generated::bpf_map_type::BPF_MAP_TYPE_LRU_HASH;
use calor_abi::control::{Demand, SEATS, Stream};
use calor_abi::host::Layout;
use calor_abi::plan::Plan;
use calor_abi::record::{Flight, Submission};
use calor_model::HookCost;
use std::collections::{BTreeMap, BTreeSet};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::thread;

static OBJECT: &[u8] = aya::include_bytes_aligned!("../../../probes/built/calor.o");

/// An instrumentation's place on a stream.
#[derive(Clone, Debug)]
pub(super) struct Seat {
    pub(super) stream: Stream,
    pub(super) index: u32,
    pub(super) needs: u32,
    pub(super) unfiltered: bool,
    pub(super) marks: Option<Marks>,
    /// The kernel memory of its tables.
    pub(super) bytes: u64,
}

impl Seat {
    fn number(&self) -> u32 {
        self.stream.seat(self.index)
    }
}

pub(super) struct Loaded {
    object: Ebpf,
    control: Arc<Control>,
    banks: Map<u32, u32>,
    spills: Map<u32, u32>,
    submitted: Map<u32, u32>,
    flights: Map<u32, u32>,
    /// Each attached hook's program.
    attached: BTreeMap<Hook, Arc<OwnedFd>>,
}

impl Loaded {
    /// Creates the shared maps. No program is loaded yet.
    pub(super) fn new(layout: &Layout) -> Result<Self, KernelError> {
        let traits = syscall_table::THIS_HOST.traits();
        let object = EbpfLoader::new()
            .btf(None)
            .allow_unsupported_maps()
            .verifier_log_level(VerifierLogLevel::STATS)
            .override_global("LAYOUT", layout.bytes(), true)
            .override_global("CALL_TRAITS", traits.as_slice(), true)
            .load(OBJECT)
            .map_err(|error| KernelError::step("load the probes", &error))?;
        let controls = shared_map(&object, ".data.calor")?;
        Ok(Self {
            control: Arc::new(Control::new(controls, shared_map(&object, "CALOR_PLANS")?)?),
            banks: shared_map(&object, "CALOR_BANKS")?,
            spills: shared_map(&object, "CALOR_SPILLS")?,
            submitted: shared_map(&object, "CALOR_SUBMITTED")?,
            flights: shared_map(&object, "CALOR_FLIGHTS")?,
            object,
            attached: BTreeMap::new(),
        })
    }

    pub(super) fn control(&self) -> Arc<Control> {
        Arc::clone(&self.control)
    }

    pub(super) fn hook_costs(&self) -> Vec<HookCost> {
        let cost = |(hook, program): (&Hook, &Arc<OwnedFd>)| {
            let info = sys::program_info(program.as_fd()).ok()?;
            Some(HookCost {
                name: hook.tracepoint.into(),
                recursion_misses: info.recursion_misses,
                runs: (info.run_cnt != 0).then_some((info.run_cnt, info.run_time_ns)),
            })
        };
        self.attached.iter().filter_map(cost).collect()
    }

    /// The kernel memory of the tables that belong to no one instrumentation.
    pub(super) fn shared_bytes(&self) -> u64 {
        let entries = record_entries().unwrap_or(0);
        let records = self.attached.keys().map(|hook| match *hook {
            hooks::ISSUE => Map::<u64, Flight>::hash_bytes(entries),
            hooks::GET_REQUEST => Map::<u64, Submission>::hash_bytes(entries),
            _ => 0,
        });
        // Each seat has four pointers in the outer arrays.
        let seats = u64::from(SEATS * Stream::COUNT) * 4 * 8;
        seats + size_of::<Plan>() as u64 + records.sum::<u64>()
    }

    /// Makes the probes do what these seats need, and no more.
    pub(super) fn serve<'a>(
        &mut self,
        seats: impl Iterator<Item = &'a Seat> + Clone,
    ) -> Result<(), KernelError> {
        let mut demands = [Demand::default(); Stream::COUNT as usize];
        for seat in seats.clone() {
            let demand = &mut demands[seat.stream as usize];
            demand.wanted = 1;
            demand.needs |= seat.needs;
            demand.last_seat = demand.last_seat.max(seat.index as u8);
            demand.unfiltered |= u8::from(seat.unfiltered);
        }
        let on_calls = seats
            .clone()
            .filter(|seat| hooks::publisher(seat.stream).family == Family::Syscall);
        let gate = gate::build(on_calls.map(|seat| seat.marks.as_ref()));
        self.control
            .change(|controls| (controls.demands, controls.gate) = (demands, gate))?;

        let wanted: BTreeSet<_> = seats
            .flat_map(|seat| hooks::needed(seat.stream, seat.needs))
            .collect();
        let attached: BTreeSet<_> = self.attached.keys().copied().collect();
        for &hook in attached.difference(&wanted) {
            self.detach(hook)?;
        }
        if !wanted.is_subset(&attached) {
            let btf = Btf::from_sys_fs()
                .map_err(|error| KernelError::step("read the kernel's BTF", &error))?;
            for &hook in wanted.difference(&attached) {
                self.attach(hook, &btf)?;
            }
        }
        Ok(())
    }

    fn attach(&mut self, hook: Hook, btf: &Btf) -> Result<(), KernelError> {
        match hook {
            hooks::ISSUE => make_records::<Flight>(&self.flights, "CALOR_FLIGHT")?,
            hooks::GET_REQUEST => make_records::<Submission>(&self.submitted, "CALOR_SUBMIT")?,
            _ => {}
        }
        let failed = |error: &dyn std::error::Error| {
            KernelError::step(format!("attach to {}", hook.tracepoint), error)
        };
        let program = self.program(hook)?;
        program
            .load(hook.tracepoint, btf)
            .map_err(|error| failed(&error))?;
        let attached = program
            .attach()
            .map_err(|error| failed(&error))
            .and_then(|_| {
                let fd = program.fd().map_err(|error| failed(&error))?;
                fd.as_fd()
                    .try_clone_to_owned()
                    .map_err(|error| failed(&error))
            });
        let fd = attached.inspect_err(|_| drop(program.unload()))?;
        self.attached.insert(hook, Arc::new(fd));
        Ok(())
    }

    fn detach(&mut self, hook: Hook) -> Result<(), KernelError> {
        self.attached.remove(&hook);
        let unloaded = self.program(hook)?.unload();
        unloaded.map_err(|error| {
            KernelError::step(format!("detach from {}", hook.tracepoint), &error)
        })?;
        match hook {
            hooks::ISSUE => self.flights.remove(&0),
            hooks::GET_REQUEST => self.submitted.remove(&0),
            _ => Ok(()),
        }
    }

    fn program(&mut self, hook: Hook) -> Result<&mut BtfTracePoint, KernelError> {
        let program = self.object.program_mut(hook.program);
        program
            .and_then(|program| program.try_into().ok())
            .ok_or_else(|| lacks(hook.program))
    }

    /// Creates a seat's tables and puts them in place. Nothing is counted until [`Self::open`].
    pub(super) fn furnish(
        &self,
        seat: &Seat,
        compiled: Compiled,
        sizes: Sizes,
    ) -> Result<(Tables, Arc<Map<u32, Plan>>), KernelError> {
        let publisher = hooks::publisher(seat.stream);
        let program = self
            .attached
            .get(&publisher)
            .ok_or_else(|| lacks(publisher.program))?;
        let tables = Tables::create(sizes, compiled.keys, Arc::clone(program))?;
        let mut places = vec![(&self.banks, seat.number(), tables.banks.handle())];
        for (phase, spill) in (0..).zip(&tables.spills) {
            places.push((&self.spills, seat.number() * 2 + phase, spill.handle()));
        }
        // These also wait out every program that started under the old demand. From here on each
        // event has the words and the stamps that the plan needs.
        together(places, |(outer, index, inner)| outer.set(&index, &inner))?;

        let mut plan = compiled.plan;
        plan.since = crate::schedule::Now::read().monotonic.as_nanos() as u64;
        tables.plan.set(&0, &plan)?;
        let plan = Arc::clone(&tables.plan);
        Ok((tables, plan))
    }

    pub(super) fn open(&self, seat: &Seat, plan: &Map<u32, Plan>) -> Result<(), KernelError> {
        self.control.plans.set(&seat.number(), &plan.handle())
    }

    pub(super) fn vacate(&self, seat: &Seat) -> Result<(), KernelError> {
        let number = seat.number();
        let places = vec![
            (&self.control.plans, number),
            (&self.banks, number),
            (&self.spills, number * 2),
            (&self.spills, number * 2 + 1),
        ];
        together(places, |(outer, index)| outer.remove(&index))
    }
}

/// Each change to a map of maps waits for an RCU grace period. Made at once, they share one.
fn together<T: Send + Copy>(
    items: Vec<T>,
    change: impl Fn(T) -> Result<(), KernelError> + Sync,
) -> Result<(), KernelError> {
    thread::scope(|scope| {
        let change = &change;
        let spawn = |&item: &T| thread::Builder::new().spawn_scoped(scope, move || change(item));
        let threads: Vec<_> = items.iter().map(spawn).collect();
        threads
            .into_iter()
            .zip(&items)
            .try_for_each(|(thread, &item)| {
                // If no thread was to be had, this one does the work.
                thread
                    .ok()
                    .and_then(|thread| thread.join().ok())
                    .unwrap_or_else(|| change(item))
            })
    })
}

/// Puts a table for the disk operations in flight into its holder.
fn make_records<V: Plain>(holder: &Map<u32, u32>, name: &str) -> Result<(), KernelError> {
    let entries = record_entries()?;
    holder.set(
        &0,
        &Map::<u64, V>::create(name, BPF_MAP_TYPE_LRU_HASH, entries)?.handle(),
    )
}

/// Each CPU keeps up to 128 free entries of an LRU table to itself.
fn record_entries() -> Result<u32, KernelError> {
    Ok((sys::possible_cpus()? as u32 * 512)
        .next_power_of_two()
        .max(16_384))
}

fn shared_map<K: Plain, V: Plain>(object: &Ebpf, name: &str) -> Result<Map<K, V>, KernelError> {
    use aya::maps::Map::{Array, ArrayOfMaps};
    // aya keeps its own descriptor open, since programs that are loaded later refer to it.
    match object.map(name) {
        Some(Array(data) | ArrayOfMaps(data)) => Map::adopt(data),
        _ => Err(lacks(name)),
    }
}

fn lacks(name: &str) -> KernelError {
    KernelError::Unavailable(format!("the embedded probes lack {name}"))
}
