//! The probes' object while it is in the kernel. Dropping it removes every program and map.

use super::compile::Compiled;
use super::control::Control;
use super::error::KernelError;
use super::labels::{self, Texts};
use super::programs::Programs;
use super::records::{self, Table};
use super::seats::{self, Seat};
use super::subtrees::SubtreeTable;
use super::sys::{Map, Plain};
use super::tables::{Sizes, Tables};
use super::together::together;
use super::{gate, hooks, syscall_table};
use aya::{Btf, Ebpf, EbpfLoader, VerifierLogLevel};
use calor_abi::control::{SEATS, Stream};
use calor_abi::event::{bit, word};
use calor_abi::host::Layout;
use calor_abi::plan::Plan;
use calor_model::Query;
use std::collections::BTreeMap;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::Arc;
use std::thread;

static OBJECT: &[u8] = aya::include_bytes_aligned!("../../../probes/built/calor.o");

pub(super) struct Loaded {
    pub(super) programs: Programs,
    pub(super) control: Arc<Control>,
    banks: Map<u32, u32>,
    spills: Map<u32, u32>,
    subtrees: SubtreeTable,
    /// By the name of their holder.
    records: BTreeMap<&'static str, Table>,
    /// Kept only until the first programs are loaded: it is large.
    btf: Option<Btf>,
}

impl Loaded {
    /// Creates the shared maps. No program is loaded yet.
    pub(super) fn new(layout: &Layout) -> Result<Self, KernelError> {
        // The loader insists on parsing the BTF, and does not share it. Ours is parsed meanwhile.
        let btf = thread::Builder::new().spawn(Btf::from_sys_fs);
        let calls = syscall_table::THIS_HOST.traits();
        let object = EbpfLoader::new()
            .btf(None)
            .allow_unsupported_maps()
            .verifier_log_level(VerifierLogLevel::STATS)
            .override_global("LAYOUT", layout.bytes(), true)
            .override_global("CALL_TABLE", calls.bytes(), true)
            .load(OBJECT)
            .map_err(|error| KernelError::step("load the probes", &error))?;
        let control = Control::new(
            shared_map(&object, ".data.calor")?,
            shared_map(&object, "CALOR_PLANS")?,
        )?;
        Ok(Self {
            control: Arc::new(control),
            banks: shared_map(&object, "CALOR_BANKS")?,
            spills: shared_map(&object, "CALOR_SPILLS")?,
            subtrees: SubtreeTable::new(shared_map(&object, "CALOR_SUBTREES")?),
            programs: Programs::new(object),
            records: BTreeMap::new(),
            btf: btf.ok().and_then(|thread| thread.join().ok()?.ok()),
        })
    }

    /// The kernel memory of the tables that belong to no one instrumentation.
    pub(super) fn shared_bytes(&self) -> u64 {
        // Each seat has four pointers in the outer arrays.
        let seats = u64::from(SEATS * Stream::COUNT) * 4 * 8;
        seats
            + size_of::<Plan>() as u64
            + self.records.values().map(|table| table.bytes).sum::<u64>()
    }

    /// Makes the probes do what these seats need, and no more.
    pub(super) fn serve(&mut self, seats: &[&Seat]) -> Result<(), KernelError> {
        let (hooks, demands, gate) = (
            seats::hooks(seats),
            seats::demands(seats),
            gate::build(seats),
        );
        self.programs.detach_all_but(&hooks);
        let remarked = self
            .subtrees
            .watch(seats.iter().filter_map(|seat| seat.subtrees.as_ref()))?;
        self.control.change(|controls| {
            // The probes keep a cgroup's mark until the tick changes.
            controls.tick += u64::from(remarked);
            if controls.demands[Stream::Arguments as usize].wanted == 0 {
                // Nothing has been following processes through `execve`.
                controls.arguments_since = controls.tick + 1;
                controls.tick += 2;
            }
            (controls.demands, controls.gate) = (demands, gate);
            controls.era += 1;
        })?;

        let needs = seats.iter().fold(0, |needs, seat| needs | seat.needs);
        let mut changes = Vec::new();
        for kind in &records::KINDS {
            let needed = (kind.is_needed)(&hooks, needs);
            if needed != self.records.contains_key(kind.holder) {
                let holder: Map<u32, u32> = shared_map(&self.programs.object, kind.holder)?;
                changes.push((
                    kind.holder,
                    holder,
                    needed.then(|| kind.create()).transpose()?,
                ));
            }
        }
        together(changes.iter().collect(), |(_, holder, table)| match table {
            Some(table) => holder.set(&0, &(table.fd.as_raw_fd() as u32)),
            None => holder.remove(&0),
        })?;
        for (name, _, table) in changes {
            self.records.remove(name);
            self.records.extend(table.map(|table| (name, table)));
        }
        self.programs.attach_all(&hooks, self.btf.take())
    }

    fn texts(&self) -> Result<Option<Texts>, KernelError> {
        self.records
            .get(records::TEXTS)
            .map(|table| Map::share(table.fd.as_fd()))
            .transpose()
    }

    /// Creates a seat's tables and puts them in place. Nothing is counted until [`Self::open`].
    pub(super) fn furnish(
        &self,
        seat: &Seat,
        compiled: Compiled,
        sizes: Sizes,
    ) -> Result<Tables, KernelError> {
        // Their misses are the whole host's, which is not a customer's business.
        let publishers = match seat.subtrees {
            None => self.programs.of(hooks::publishers(seat.stream)),
            Some(_) => Vec::new(),
        };
        let texts = if compiled.keys.are_labels() {
            self.texts()?
        } else {
            None
        };
        let tables = Tables::create(sizes, compiled.keys, texts, publishers)?;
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
        Ok(tables)
    }

    pub(super) fn open(
        &self,
        seat: &Seat,
        plan: &Map<u32, Plan>,
        query: &Query,
    ) -> Result<(), KernelError> {
        if let Some(index) = seat.arguments_index
            && let Some(texts) = self.texts()?
        {
            self.control
                .plans
                .set(&Stream::Arguments.seat(index), &plan.handle())?;
            let controls = self.control.current();
            let with_parents = seat.needs & bit(word::PPSARGS) != 0;
            let kept = shared_map(&self.programs.object, "CALOR_ARGUMENTS")?;
            labels::label_running_processes(query.clone(), with_parents, controls, texts, kept)?;
        }
        self.control.plans.set(&seat.number(), &plan.handle())
    }

    pub(super) fn vacate(&self, seat: &Seat) -> Result<(), KernelError> {
        let number = seat.number();
        let mut places = vec![
            (&self.banks, number),
            (&self.spills, number * 2),
            (&self.spills, number * 2 + 1),
        ];
        places.extend(
            seat.places()
                .map(|(stream, index)| (&self.control.plans, stream.seat(index))),
        );
        together(places, |(outer, index)| outer.remove(&index))
    }
}

fn shared_map<K: Plain, V: Plain>(object: &Ebpf, name: &str) -> Result<Map<K, V>, KernelError> {
    use aya::maps::Map::{Array, ArrayOfMaps, Unsupported};
    // aya keeps its own descriptor open, since programs that are loaded later refer to it.
    match object.map(name) {
        Some(Array(data) | ArrayOfMaps(data) | Unsupported(data)) => Map::adopt(data),
        _ => Err(KernelError::stale(name)),
    }
}
