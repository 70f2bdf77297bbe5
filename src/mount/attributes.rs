//! An entry's extended attributes, as far as Linux can give them.

use std::borrow::Cow;
use std::collections::BTreeSet;

use crate::archive::{Attribute, Entry, EntryKind};
use crate::format::metadata::{ACCESS_LIST, DEFAULT_LIST};
use crate::transfer::Access;

const MAX_NAME_LEN: usize = 255;
const MAX_VALUE_LEN: usize = 64 << 10;

/// The value of one attribute. Of two with one name the later counts, as in extracting.
pub fn value<'e>(entry: &'e Entry, name: &[u8]) -> Option<Cow<'e, [u8]>> {
    let mut attributes = entry.metadata().attributes.iter();
    shown(entry, attributes.rfind(|it| it.name == name)?)
}

/// The names, each with a NUL after it. Linux keeps those in `trusted.` from all but root.
pub fn names(entry: &Entry, is_for_root: bool) -> Vec<u8> {
    let mut seen = BTreeSet::new();
    let attributes = entry.metadata().attributes.iter().rev();
    let listed: Vec<_> = attributes
        .filter(|it| seen.insert(&it.name) && shown(entry, it).is_some())
        .filter(|it| is_for_root || !it.name.starts_with(b"trusted."))
        .collect();
    let with_nul = listed.iter().rev().flat_map(|it| [&it.name[..], b"\0"]);
    with_nul.flatten().copied().collect()
}

/// `None` for what could be listed but not read, which would fail a program that copies the entry.
fn shown<'e>(entry: &Entry, Attribute { name, value }: &'e Attribute) -> Option<Cow<'e, [u8]>> {
    let is_shown = match &name[..] {
        _ if name.len() > MAX_NAME_LEN || value.len() > MAX_VALUE_LEN => false,
        ACCESS_LIST => {
            let access = Access::of(entry.metadata()).ok()?;
            let has_list = access.has_list() && entry.kind() != EntryKind::Symlink;
            return has_list.then(|| access.list().into());
        }
        DEFAULT_LIST => entry.is_dir() && Access::new(0, Some(value)).is_ok(),
        _ => entry.is_file() || entry.is_dir() || !name.starts_with(b"user."),
    };
    is_shown.then_some(value.into())
}
