//! Rows of entries, stored as columns so that like values lie together and compress well.
//!
//! Index pages and manifests share all columns but `placement`, which each fills in its own way.

use std::num::NonZeroU64;
use std::sync::Arc;

use super::description::{Body, Contents, Description, ExtentPageRef};
use super::digest::Hash;
use super::extent::{ExtentCoder, grow_length};
use super::limits::{MAX_ATTRIBUTES_LEN, MAX_ITEMS, MAX_OWNER_NAME_LEN, MAX_PATH_LEN, MAX_ROWS};
use super::metadata::{
    Attribute, Device, EntryKind, LinkGroup, MODE_BITS, Metadata, NANOS_PER_SECOND, Owner, Special,
    Timestamp,
};
use super::wire::{Cells, Cursor};
use super::{Invalid, require, within};
use crate::codec::MAX_RAW_LEN;

const COLUMN_COUNT: usize = 9;

/// The columns in their stored order.
#[derive(Default)]
struct Columns<T> {
    placement: T,
    name_lengths: T,
    names: T,
    shapes: T,
    times: T,
    places: T,
    lengths: T,
    extras: T,
    digests: T,
}

impl<T> Columns<T> {
    fn each(&mut self) -> [&mut T; COLUMN_COUNT] {
        [
            &mut self.placement,
            &mut self.name_lengths,
            &mut self.names,
            &mut self.shapes,
            &mut self.times,
            &mut self.places,
            &mut self.lengths,
            &mut self.extras,
            &mut self.digests,
        ]
    }
}

// A shape is a kind in the low three bits, and these flags.
const KIND_MASK: u64 = 7;
const NEW_MODE: u64 = 1 << 3;
const NEW_TIME: u64 = 1 << 4;
const NEW_OWNER: u64 = 1 << 5;
const HAS_DIGEST: u64 = 1 << 6;
const HAS_ATTRIBUTES: u64 = 1 << 7;
const HAS_LINK_GROUP: u64 = 1 << 8;
const HAS_EXTENT_PAGES: u64 = 1 << 9;
const ALL_SHAPE_BITS: usize = (1 << 10) - 1;

const FILE: u64 = 0;
const DIRECTORY: u64 = 1;
const SYMLINK: u64 = 2;
const FIFO: u64 = 3;
const CHAR_DEVICE: u64 = 4;
const BLOCK_DEVICE: u64 = 5;
const IMPLIED_DIRECTORY: u64 = 6;

/// What the row before said, which a row repeats unless it says otherwise.
#[derive(Default)]
struct Previous {
    name: Vec<u8>,
    mode: u32,
    mtime: Timestamp,
    owner: Arc<Owner>,
    extents: ExtentCoder,
}

#[derive(Default)]
pub struct RowWriter {
    columns: Columns<Cells>,
    previous: Previous,
    rows: usize,
}

impl RowWriter {
    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn placement(&mut self) -> &mut Cells {
        &mut self.columns.placement
    }

    /// Begins a row.
    pub fn name(&mut self, name: &[u8]) {
        let previous = &mut self.previous.name;
        let shared = previous
            .iter()
            .zip(name)
            .take_while(|(old, new)| old == new)
            .count();
        self.columns.name_lengths.number(shared as u64);
        self.columns
            .name_lengths
            .number((name.len() - shared) as u64);
        self.columns.names.raw(&name[shared..]);
        name.clone_into(previous);
        self.rows += 1;
    }

    pub fn description(&mut self, description: &Description) {
        let Self {
            columns, previous, ..
        } = self;
        let Description {
            metadata,
            body,
            link_group,
        } = description;
        let shape = shape_of(description, previous);
        columns.shapes.number(shape);
        if shape & NEW_MODE != 0 {
            columns.shapes.number(metadata.mode.into());
            previous.mode = metadata.mode;
        }
        if shape & NEW_TIME != 0 {
            let (new, old) = (metadata.mtime, previous.mtime);
            columns
                .times
                .difference(new.seconds() as u64, old.seconds() as u64);
            columns
                .times
                .difference(new.nanos().into(), old.nanos().into());
            previous.mtime = new;
        }
        let extras = &mut columns.extras;
        if shape & NEW_OWNER != 0 {
            extras.number(metadata.owner.uid.into());
            extras.number(metadata.owner.gid.into());
            extras.string(&metadata.owner.user);
            extras.string(&metadata.owner.group);
            previous.owner = metadata.owner.clone();
        }
        if shape & HAS_ATTRIBUTES != 0 {
            extras.number(metadata.attributes.len() as u64);
            for attribute in &metadata.attributes {
                extras.string(&attribute.name);
                extras.string(&attribute.value);
            }
        }
        if let Some(group) = link_group {
            extras.number(group.0.get());
        }
        match body {
            Body::File(contents) => self.contents(contents),
            Body::Symlink(target) => extras.string(target),
            Body::Special(Special::CharDevice(device) | Special::BlockDevice(device)) => {
                extras.number(device.major.into());
                extras.number(device.minor.into());
            }
            Body::Directory { .. } | Body::Special(Special::Fifo) => {}
        }
    }

    fn contents(&mut self, contents: &Contents) {
        let Columns {
            places,
            lengths,
            digests,
            ..
        } = &mut self.columns;
        places.number((contents.extents.len() + contents.extent_pages.len()) as u64);
        for &extent in contents.extents.iter() {
            self.previous.extents.write(extent, places, lengths);
        }
        for page in &contents.extent_pages {
            places.number(page.offset);
            lengths.number(page.length);
        }
        if let Some(digest) = &contents.digest {
            digests.raw(&digest[..]);
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        let mut raw = Cells::default();
        raw.number(self.rows as u64);
        raw.number(COLUMN_COUNT as u64);
        for column in self.columns.each() {
            raw.string(&column.0);
        }
        raw.0
    }
}

fn shape_of(description: &Description, previous: &Previous) -> u64 {
    let kind = match description.kind() {
        _ if matches!(description.body, Body::Directory { implied: true }) => IMPLIED_DIRECTORY,
        EntryKind::File => FILE,
        EntryKind::Directory => DIRECTORY,
        EntryKind::Symlink => SYMLINK,
        EntryKind::Fifo => FIFO,
        EntryKind::CharDevice => CHAR_DEVICE,
        EntryKind::BlockDevice => BLOCK_DEVICE,
    };
    let (metadata, contents) = (&description.metadata, description.contents());
    [
        (NEW_MODE, metadata.mode != previous.mode),
        (NEW_TIME, metadata.mtime != previous.mtime),
        (NEW_OWNER, metadata.owner != previous.owner),
        (
            HAS_DIGEST,
            contents.is_some_and(|file| file.digest.is_some()),
        ),
        (HAS_ATTRIBUTES, !metadata.attributes.is_empty()),
        (HAS_LINK_GROUP, description.link_group.is_some()),
        (
            HAS_EXTENT_PAGES,
            contents.is_some_and(|file| !file.extent_pages.is_empty()),
        ),
    ]
    .into_iter()
    .fold(
        kind,
        |shape, (flag, is_set)| if is_set { shape | flag } else { shape },
    )
}

pub struct RowReader<'a> {
    columns: Columns<Cursor<'a>>,
    previous: Previous,
    rows: usize,
    /// Extents and attributes so far. Each takes far more memory than its bytes, so they are capped.
    items: u64,
}

impl<'a> RowReader<'a> {
    pub fn new(raw: &'a [u8]) -> Result<Self, Invalid> {
        let mut raw = Cursor(raw);
        let rows = raw.number_within("the count of rows", MAX_ROWS)?;
        let column_count = raw.number()?;
        require(column_count >= COLUMN_COUNT as u64, "a column is missing")?;
        let mut columns = Columns::default();
        for column in columns.each() {
            *column = Cursor(raw.string("a column's length", MAX_RAW_LEN)?);
        }
        // Columns that a later version adds are optional.
        for _ in COLUMN_COUNT as u64..column_count {
            raw.string("a column's length", MAX_RAW_LEN)?;
        }
        require(raw.0.is_empty(), "bytes follow the last column")?;
        Ok(Self {
            columns,
            previous: Previous::default(),
            rows,
            items: 0,
        })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn placement(&mut self) -> &mut Cursor<'a> {
        &mut self.columns.placement
    }

    /// Begins a row.
    pub fn name(&mut self) -> Result<&[u8], Invalid> {
        let (name, lengths) = (&mut self.previous.name, &mut self.columns.name_lengths);
        let shared = lengths.number_within("the shared part of a name", name.len())?;
        let rest = lengths.number_within("the length of a name", MAX_PATH_LEN)?;
        name.truncate(shared);
        name.extend_from_slice(self.columns.names.raw(rest)?);
        Ok(name)
    }

    pub fn description(&mut self) -> Result<Description, Invalid> {
        let shape = self
            .columns
            .shapes
            .number_within("an entry's shape", ALL_SHAPE_BITS)? as u64;
        let for_files = shape & (HAS_DIGEST | HAS_EXTENT_PAGES) != 0;
        require(
            !for_files || shape & KIND_MASK == FILE,
            "only a file can have contents",
        )?;
        let metadata = self.metadata(shape)?;
        let extras = &mut self.columns.extras;
        let mut link_group = None;
        if shape & HAS_LINK_GROUP != 0 {
            link_group = NonZeroU64::new(extras.number()?).map(LinkGroup);
            require(link_group.is_some(), "a link group is 0")?;
        }
        let body = match shape & KIND_MASK {
            FILE => Body::File(self.contents(shape)?),
            DIRECTORY => Body::Directory { implied: false },
            IMPLIED_DIRECTORY => Body::Directory { implied: true },
            SYMLINK => Body::Symlink(
                extras
                    .string("the length of a link's target", MAX_PATH_LEN)?
                    .into(),
            ),
            FIFO => Body::Special(Special::Fifo),
            CHAR_DEVICE => Body::Special(Special::CharDevice(read_device(extras)?)),
            BLOCK_DEVICE => Body::Special(Special::BlockDevice(read_device(extras)?)),
            _ => return Err(Invalid::Malformed("an entry is of an unknown kind")),
        };
        let description = Description {
            metadata,
            body,
            link_group,
        };
        description.check()?;
        Ok(description)
    }

    fn metadata(&mut self, shape: u64) -> Result<Metadata, Invalid> {
        let Self {
            columns, previous, ..
        } = self;
        if shape & NEW_MODE != 0 {
            previous.mode = columns.shapes.number_within("a mode", MODE_BITS as usize)? as u32;
        }
        if shape & NEW_TIME != 0 {
            let seconds = columns.times.difference(previous.mtime.seconds() as u64)?;
            let nanos = columns.times.difference(previous.mtime.nanos().into())?;
            within("a time's nanoseconds", nanos, NANOS_PER_SECOND as usize - 1)?;
            previous.mtime = Timestamp::new(seconds as i64, nanos as u32);
        }
        if shape & NEW_OWNER != 0 {
            let (extras, what) = (&mut columns.extras, "the length of an owner's name");
            previous.owner = Arc::new(Owner {
                uid: extras.number_u32("a user id")?,
                gid: extras.number_u32("a group id")?,
                user: extras.string(what, MAX_OWNER_NAME_LEN)?.into(),
                group: extras.string(what, MAX_OWNER_NAME_LEN)?.into(),
            });
        }
        let mut attributes = Vec::new();
        if shape & HAS_ATTRIBUTES != 0 {
            let (extras, what) = (&mut columns.extras, "the size of the extended attributes");
            for _ in 0..count_items(extras, &mut self.items)? {
                attributes.push(Attribute {
                    name: extras.string(what, MAX_ATTRIBUTES_LEN)?.into(),
                    value: extras.string(what, MAX_ATTRIBUTES_LEN)?.into(),
                });
            }
        }
        Ok(Metadata {
            mode: previous.mode,
            mtime: previous.mtime,
            owner: previous.owner.clone(),
            attributes,
        })
    }

    fn contents(&mut self, shape: u64) -> Result<Contents, Invalid> {
        let Columns {
            places,
            lengths,
            digests,
            ..
        } = &mut self.columns;
        let count = count_items(places, &mut self.items)?;
        let mut contents = Contents::default();
        if shape & HAS_EXTENT_PAGES == 0 {
            (contents.extents, contents.length) =
                self.previous.extents.read_list(count, places, lengths)?;
        } else {
            let mut pages: Vec<ExtentPageRef> = Vec::with_capacity(count);
            for _ in 0..count {
                let page = ExtentPageRef {
                    offset: places.number()?,
                    length: lengths.number()?,
                };
                let in_order = pages.last().is_none_or(|last| last.offset < page.offset);
                require(
                    in_order && page.length > 0,
                    "extent pages are empty or out of order",
                )?;
                contents.length = grow_length(contents.length, page.length)?;
                pages.push(page);
            }
            contents.extent_pages = pages.into();
        }
        if shape & HAS_DIGEST != 0 {
            contents.digest = Hash::try_from(digests.raw(size_of::<Hash>())?)
                .ok()
                .map(Box::new);
        }
        Ok(contents)
    }

    pub fn finish(mut self) -> Result<(), Invalid> {
        let used_up = self.columns.each().iter().all(|column| column.0.is_empty());
        require(used_up, "a column has bytes left over")
    }
}

fn count_items(column: &mut Cursor, items: &mut u64) -> Result<usize, Invalid> {
    let count = column.number()?;
    *items = items.saturating_add(count);
    within("the count of extents and attributes", *items, MAX_ITEMS)?;
    Ok(count as usize)
}

fn read_device(extras: &mut Cursor) -> Result<Device, Invalid> {
    Ok(Device {
        major: extras.number_u32("a device number")?,
        minor: extras.number_u32("a device number")?,
    })
}
