//! Questions to the kernel's description of its own types.

use btfparse::{ErrorKind, Integer32Value, Offset, Readable, TypeInformation, TypeVariant};
use std::collections::{BTreeMap, HashMap};

pub(super) const KERNEL_BTF: &str = "/sys/kernel/btf/vmlinux";

/// What the probes need to know about a kernel's types.
pub(super) trait Types {
    /// The byte offset of a member, given as `struct.member` or `struct.member.member`.
    fn offset(&self, path: &str) -> Option<u32>;
    /// The value of a constant of an enum.
    fn constant(&self, enumeration: &str, name: &str) -> Option<u32>;
    /// The size of each argument of each tracepoint.
    fn tracepoints(&self) -> BTreeMap<String, Vec<usize>>;
}

struct Bytes<'a>(&'a [u8]);

impl Readable for Bytes<'_> {
    fn read(&self, offset: u64, buffer: &mut [u8]) -> btfparse::Result<()> {
        let bytes = self
            .0
            .get(offset as usize..)
            .and_then(|rest| rest.get(..buffer.len()));
        buffer.copy_from_slice(
            bytes.ok_or_else(|| btfparse::Error::new(ErrorKind::EOF, "it ends early"))?,
        );
        Ok(())
    }
}

pub(super) struct KernelTypes {
    types: TypeInformation,
    /// btfparse's own index lets a function or variable hide the struct of the same name, and
    /// unrelated structs can share one.
    structs: HashMap<String, Vec<u32>>,
}

impl KernelTypes {
    pub(super) fn parse(bytes: &[u8]) -> Result<Self, String> {
        let types =
            TypeInformation::new(&Bytes(bytes)).map_err(|error| error.message().to_owned())?;
        let mut structs: HashMap<_, Vec<_>> = HashMap::new();
        for (&id, kind) in types.get() {
            if let TypeVariant::Struct(definition) = kind
                && let Some(name) = definition.name()
            {
                structs.entry(name.clone()).or_default().push(id);
            }
        }
        Ok(Self { types, structs })
    }

    fn arguments(&self, typedef: u32) -> Option<Vec<usize>> {
        let TypeVariant::FuncProto(function) =
            self.types.from_id(self.types.pointee_tid(typedef).ok()?)?
        else {
            return None;
        };
        // The first parameter is the tracepoint's private data, which programs do not get.
        let parameters = function.parameter_list().iter().skip(1);
        Some(
            parameters
                .map(|parameter| self.types.size_of(parameter.tid()).unwrap_or(0))
                .collect(),
        )
    }
}

impl Types for KernelTypes {
    fn offset(&self, path: &str) -> Option<u32> {
        let (name, members) = path.split_once('.')?;
        match self
            .structs
            .get(name)?
            .iter()
            .find_map(|&id| self.types.offset_of(id, members).ok())?
            .1
        {
            Offset::ByteOffset(offset) => Some(offset),
            Offset::BitOffsetAndSize(..) => None,
        }
    }

    fn constant(&self, enumeration: &str, name: &str) -> Option<u32> {
        let TypeVariant::Enum(constants) = self.types.from_id(self.types.id_of(enumeration)?)?
        else {
            return None;
        };
        match constants
            .named_value_list()
            .iter()
            .find(|it| it.name == name)?
            .value
        {
            Integer32Value::Signed(value) => Some(value as u32),
            Integer32Value::Unsigned(value) => Some(value),
        }
    }

    fn tracepoints(&self) -> BTreeMap<String, Vec<usize>> {
        let tracepoint = |(&id, kind): (&u32, &TypeVariant)| {
            let TypeVariant::Typedef(typedef) = kind else {
                return None;
            };
            let name = typedef.name().as_ref()?.strip_prefix("btf_trace_")?;
            Some((name.to_owned(), self.arguments(id)?))
        };
        self.types.get().iter().filter_map(tracepoint).collect()
    }
}
