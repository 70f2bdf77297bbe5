//! An entry's path and metadata, from all that its records say.

use std::sync::Arc;

use super::directory::Record;
use super::mode::{Kind, Mode};
use super::names::{NameEncoding, decode_unmarked};
use super::place::Entry;
use super::records::{STORED_METHOD, UTF8_FLAG};
use super::{DOS_HIDDEN_OR_SYSTEM, TYPE_DIRECTORY, TYPE_MASK, time};
use crate::archive::{Metadata, Owner};
use crate::foreign::entry::{mode_for_owner, owner_id};
use crate::foreign::{Loss, Losses};

/// FAT, OS/2, NTFS and VFAT; Info-ZIP's number for NTFS is 11, and PKWARE's is 10.
const DOS_SYSTEMS: [u8; 5] = [0, 6, 10, 11, 14];

pub struct Description {
    pub path: Vec<u8>,
    pub kind: Kind,
    pub metadata: Metadata,
    pub losses: Losses,
}

pub fn describe(entry: &Entry, name_encoding: Option<NameEncoding>) -> Description {
    let Record { header, extras, .. } = &entry.record;
    let mut losses = extras.losses.clone();
    let (mut path, doubt) = path(&entry.record, name_encoding);
    while path.pop_if(|byte| *byte == 0).is_some() {
        losses.insert(Loss::MalformedField);
    }
    let attributes = match (header.attributes.get(), extras.mode) {
        (attributes @ ..0x1_0000, Some(mode)) => u32::from(mode) << 16 | attributes,
        (attributes, _) => attributes,
    };
    let is_surely_directory =
        path.ends_with(b"/") && attributes >> 16 & TYPE_MASK == TYPE_DIRECTORY;
    let has_contents = entry.size.least > 0 && !entry.data.is_empty() && !is_surely_directory;
    let mode = Mode::of(attributes, header.system, &path, has_contents);
    // Deflate makes two bytes of nothing.
    let is_deflated = header.fields.method.get() != STORED_METHOD;
    let has_size = entry.size.least > 0 || !(entry.data.is_empty() || is_deflated);
    losses.extend((mode.kind == Kind::Directory && has_size).then_some(Loss::DirectorySize));

    let (date, time) = (header.fields.dos_date.get(), header.fields.dos_time.get());
    let dos_time = time::DosTime { date, time };
    let mtime = extras.mtime(dos_time.year());
    let mtime = mtime.or_else(|| dos_time.to_timestamp());
    let mut metadata = Metadata::new(mode.permissions, mtime.unwrap_or_else(time::first_day));
    if let Some((uid, gid)) = extras.ids {
        metadata.mode = mode_for_owner(metadata.mode, uid.into(), gid.into());
        metadata.owner = Arc::new(Owner {
            uid: owner_id(uid.into(), &mut losses),
            gid: owner_id(gid.into(), &mut losses),
            ..Owner::default()
        });
    }
    losses.extend(doubt);
    losses.extend(mode.is_mended.then_some(Loss::Mode));
    losses.extend(mtime.is_none().then_some(Loss::TimeRange));
    losses.extend((attributes & DOS_HIDDEN_OR_SYSTEM != 0).then_some(Loss::FileFlags));
    losses.extend((header.comment_len != 0).then_some(Loss::Comment));
    Description {
        path,
        kind: mode.kind,
        metadata,
        losses,
    }
}

/// The entry's path, and what is in doubt about it.
pub fn path(record: &Record, chosen: Option<NameEncoding>) -> (Vec<u8>, Option<Loss>) {
    let is_from_dos = DOS_SYSTEMS.contains(&record.header.system);
    let is_marked = record.header.fields.flags.get() & UTF8_FLAG != 0;
    let (mut path, doubt) = match &record.extras.unicode_name {
        Some(name) => (name.clone(), None),
        None if is_marked && str::from_utf8(&record.name).is_ok() => (record.name.clone(), None),
        None => {
            let (path, doubt) = decode_unmarked(&record.name, is_from_dos, chosen);
            let false_mark = (is_marked && chosen.is_none()).then_some(Loss::FalseUtf8Mark);
            (path, doubt.or(false_mark))
        }
    };
    // Only after decoding: in Shift JIS the same byte ends many characters.
    for byte in path
        .iter_mut()
        .filter(|byte| is_from_dos && **byte == b'\\')
    {
        *byte = b'/';
    }
    (path, doubt)
}
