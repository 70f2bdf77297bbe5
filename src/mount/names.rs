//! Stand-ins for the names that are too long for the kernel, one of which would fail a whole listing.

use std::borrow::Cow;

use crate::archive::{Entry, EntryId};

/// The longest name that FUSE passes in every version of Linux.
pub const MAX_LEN: usize = 1024;
/// With its number after it, a stand-in fits any file system.
const KEPT_LEN: usize = 200;

/// An entry's name, or else its start, `~` and the entry's number.
pub fn shown(entry: &Entry) -> Cow<'_, [u8]> {
    let name = entry.name();
    if name.len() <= MAX_LEN {
        return Cow::Borrowed(name);
    }
    let kept = str::from_utf8(name).map_or(KEPT_LEN, |text| text.floor_char_boundary(KEPT_LEN));
    Cow::Owned([&name[..kept], format!("~{}", entry.id().0).as_bytes()].concat())
}

/// The only entry that `name` can be the stand-in of.
pub fn standing_for(name: &[u8]) -> Option<EntryId> {
    let number = &name[memchr::memrchr(b'~', name)? + 1..];
    str::from_utf8(number).ok()?.parse().ok().map(EntryId)
}
