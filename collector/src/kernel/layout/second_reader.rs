//! Has libbpf answer the same questions about the running kernel, and compares.

use super::*;
use libbpf_rs::btf::types::{
    Array, Composite, Enum, FuncProto, Int, MemberAttr, Ptr, Struct, Typedef,
};
use libbpf_rs::btf::{Btf, BtfType, HasSize, ReferencesType};

struct Libbpf(Btf<'static>);

impl Libbpf {
    fn by_id(&self, id: libbpf_rs::btf::TypeId) -> Option<BtfType<'_>> {
        Some(
            self.0
                .type_by_id::<BtfType<'_>>(id)?
                .skip_mods_and_typedefs(),
        )
    }

    /// A member's offset and type, wherever among anonymous structs and unions it is.
    fn member<'a>(&'a self, of: BtfType<'a>, name: &str) -> Option<(u32, BtfType<'a>)> {
        let composite = Composite::try_from(of).ok()?;
        composite.iter().find_map(|member| {
            let (MemberAttr::Normal { offset } | MemberAttr::BitField { offset, .. }) = member.attr;
            let (inner, kind) = match member.name.filter(|name| !name.is_empty()) {
                Some(found) if found == name => (0, self.by_id(member.ty)?),
                Some(_) => return None,
                None => self.member(self.by_id(member.ty)?, name)?,
            };
            Some((offset / 8 + inner, kind))
        })
    }

    fn size(&self, kind: BtfType<'_>) -> usize {
        let sized = Int::try_from(kind)
            .map(|int| usize::from(int.bits) / 8)
            .or_else(|_| Enum::try_from(kind).map(|it| it.size()));
        sized.unwrap_or(8)
    }
}

impl Types for Libbpf {
    fn offset(&self, path: &str) -> Option<u32> {
        let (name, members) = path.split_once('.')?;
        let named = self
            .0
            .type_by_kind::<Struct<'_>>()
            .filter(|it| it.name().is_some_and(|it| it == name));
        named.into_iter().find_map(|root| {
            let step = |(offset, kind), step: &str| {
                let (name, index) = step
                    .trim_end_matches(']')
                    .split_once('[')
                    .unwrap_or((step, "0"));
                let (more, kind) = self.member(kind, name)?;
                let element = Array::try_from(kind)
                    .ok()
                    .and_then(|array| self.by_id(array.ty()))
                    .map_or(0, |it| self.size(it));
                Some((
                    offset + more + element as u32 * index.parse::<u32>().ok()?,
                    kind,
                ))
            };
            Some(members.split('.').try_fold((0, *root), step)?.0)
        })
    }

    fn constant(&self, enumeration: &str, name: &str) -> Option<u32> {
        let constants: Enum<'_> = self.0.type_by_name(enumeration)?;
        constants
            .iter()
            .find(|it| it.name.is_some_and(|it| it == name))
            .map(|it| it.value as u32)
    }

    fn tracepoints(&self) -> BTreeMap<String, Vec<usize>> {
        let tracepoint = |typedef: Typedef<'_>| {
            let name = typedef
                .name()?
                .to_str()?
                .strip_prefix("btf_trace_")?
                .to_owned();
            let function = FuncProto::try_from(
                Ptr::try_from(typedef.referenced_type())
                    .ok()?
                    .referenced_type(),
            )
            .ok()?;
            let sizes = function
                .iter()
                .skip(1)
                .map(|parameter| self.by_id(parameter.ty).map_or(0, |it| self.size(it)));
            Some((name, sizes.collect()))
        };
        self.0.type_by_kind().filter_map(tracepoint).collect()
    }
}

#[test]
fn libbpf_finds_the_same_layout_in_the_running_kernel() {
    let (ours, theirs) = (
        Survey::take().unwrap(),
        Survey::of(&Libbpf(Btf::from_path(KERNEL_BTF).unwrap())).unwrap(),
    );
    assert_eq!(
        (&ours.lacking, ours.layout),
        (&BTreeMap::new(), theirs.layout)
    );
    assert_eq!(ours.tracepoints, theirs.tracepoints);
}
