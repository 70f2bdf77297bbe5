//! Small archives whose indexes unpack to a great deal. No writer would make them.

use std::ops::Range;

use zivar::internals::codec::{Codec, Encoder, Level, Method};
use zivar::internals::format::description::{Body, Contents, Description, ExtentPageRef};
use zivar::internals::format::extent::{BlockNumber, Extent, Slice, encode_extent_page};
use zivar::internals::format::footer::END_MAGIC;
use zivar::internals::format::page::{EntryId, Page, Row};
use zivar::internals::format::record::{Kind, MARKER};
use zivar::{Metadata, Timestamp};

use crate::support::pack;

/// How many folders of [`heavy_pages`] lie within each other.
pub const DEPTH: u64 = 48;

/// The stored bytes, and whether they are compressed.
type Payload = (Vec<u8>, bool);

/// An archive that is put together record by record, around one block of one byte.
struct Crafter {
    bytes: Vec<u8>,
    encoder: Encoder,
    /// The latest page, with its payload.
    latest: Option<(Vec<u8>, Payload)>,
    index_offset: u64,
    /// Each page's offset and first entry.
    pages: Vec<[u64; 2]>,
    entries: u64,
}

impl Crafter {
    fn new() -> Self {
        let mut crafter = Self {
            bytes: pack(&Default::default())[..16].to_vec(),
            encoder: Encoder::new(Method::Lz {
                level: Level::FASTEST,
                filters: false,
            }),
            latest: None,
            index_offset: 0,
            pages: Vec::new(),
            entries: 0,
        };
        crafter.record(Kind::BLOCK, 0, b"x");
        crafter.index_offset = crafter.bytes.len() as u64;
        crafter
    }

    /// Adds a record, and returns its offset.
    fn record(&mut self, kind: Kind, sequence: u64, raw: &[u8]) -> u64 {
        let (mut payload, mut is_lz) = (raw.to_vec(), false);
        if matches!(kind, Kind::INDEX_PAGE | Kind::EXTENT_PAGE) {
            let encode = || {
                let is_lz = self.encoder.encode(raw, None, &mut payload).codec == Codec::Lz;
                (payload.clone(), is_lz)
            };
            let latest = self.latest.take().filter(|it| it.0 == raw);
            (payload, is_lz) = latest.map_or_else(encode, |it| it.1);
            self.latest = Some((raw.to_vec(), (payload.clone(), is_lz)));
        }
        let offset = self.bytes.len() as u64;
        let mut header = [MARKER, [kind.0, is_lz.into(), 0, 0]].concat();
        header.extend([offset, sequence].map(u64::to_le_bytes).as_flattened());
        let [stored_crc, raw_crc] = [&payload[..], raw].map(crc32fast::hash);
        let fields = [
            1,
            payload.len() as u32,
            raw.len() as u32,
            stored_crc,
            raw_crc,
        ];
        header.extend(fields.map(u32::to_le_bytes).as_flattened());
        header.extend(crc32fast::hash(&header).to_le_bytes());
        self.bytes.extend([header, payload].concat());
        offset
    }

    fn page(&mut self, rows: Vec<Row>) {
        let first_entry = self.entries;
        self.entries += rows.len() as u64;
        let raw = Page { first_entry, rows }.encode();
        let offset = self.record(Kind::INDEX_PAGE, self.pages.len() as u64, &raw);
        self.pages.push([offset, first_entry]);
    }

    fn finish(mut self) -> Vec<u8> {
        let words = |words: &[u64]| Vec::from_iter(words.iter().flat_map(|it| it.to_le_bytes()));
        let (tables_offset, pages) = (self.bytes.len() as u64, self.pages.clone());
        for (number, rows) in (0..).zip(pages.chunks(256)) {
            self.record(Kind::PAGE_TABLE, number, &words(rows.as_flattened()));
        }
        self.record(Kind::BLOCK_TABLE, 0, &words(&[16, 1 << 32 | 1]));
        let footer = [
            &words(&[4096 << 32 | 1, 0, 0, 16, self.index_offset, tables_offset])[..],
            &words(&[0, pages.len() as u64, 1, self.entries, 0, 0, 0]),
            &END_MAGIC,
        ];
        self.record(Kind::FOOTER, 0, &footer.concat());
        self.bytes
    }
}

fn row(name: &str, parent: u64, body: Body) -> Row {
    Row {
        name: name.as_bytes().into(),
        parent: EntryId(parent),
        children: 0..0,
        totals: Default::default(),
        description: Description::new(Metadata::new(0o755, Timestamp::default()), body),
    }
}

fn folder(name: &str, parent: u64, children: Range<u64>) -> Row {
    let body = Body::Directory { implied: false };
    Row {
        children,
        ..row(name, parent, body)
    }
}

fn empty_file(name: &str, parent: u64) -> Row {
    row(name, parent, Body::File(Contents::default()))
}

/// Folders called `d` within each other, each beside an empty `f.txt`. Their pages also have 4 MB of
/// other names each, which belong to no folder unless they `are_listed`.
pub fn heavy_pages(are_listed: bool) -> Vec<u8> {
    const ROWS: u64 = 1000;
    let long = "x".repeat(4000);
    let children = |first| first..first + if are_listed { ROWS } else { 2 };
    let (mut crafter, mut parent) = (Crafter::new(), 0);
    crafter.page(vec![folder("", 0, children(1))]);
    for level in 1..=DEPTH {
        let id = crafter.entries;
        let below = if level < DEPTH {
            children(id + ROWS)
        } else {
            0..0
        };
        let mut rows = vec![folder("d", parent, below), empty_file("f.txt", parent)];
        let heavy = |number| empty_file(&format!("{long}{number:04}"), parent);
        rows.extend((2..ROWS).map(heavy));
        crafter.page(rows);
        parent = id;
    }
    crafter.finish()
}

/// A root that claims a million entries.
pub fn many_entries() -> Vec<u8> {
    const PAGES: u64 = 1000;
    let mut crafter = Crafter::new();
    crafter.page(vec![folder("", 0, 1..PAGES * 1024)]);
    for number in 1..PAGES {
        crafter.page(vec![empty_file(&format!("{number:03}"), 0)]);
    }
    crafter.entries = PAGES * 1024;
    crafter.finish()
}

/// The file `sparse`, with ten million holes.
pub fn many_extents() -> Vec<u8> {
    let byte = Extent::single(Slice {
        block: BlockNumber(0),
        offset: 0,
        length: 1,
    });
    let extents = [byte, Extent::Hole(1)].repeat(1 << 15);
    let (mut crafter, raw, length) = (Crafter::new(), encode_extent_page(&extents), 1 << 16);
    let page = |_| ExtentPageRef {
        offset: crafter.record(Kind::EXTENT_PAGE, 0, &raw),
        length,
    };
    let contents = Contents {
        extent_pages: (0..320).map(page).collect(),
        ..Contents::default()
    };
    let file = row("sparse", 0, Body::File(contents));
    crafter.page(vec![folder("", 0, 1..2), file]);
    crafter.finish()
}

/// Three thousand empty files whose paths are 60,000 bytes long.
#[cfg(feature = "cli")]
pub fn long_paths() -> Vec<u8> {
    const FOLDERS: u64 = 15;
    let (mut crafter, name) = (Crafter::new(), "n".repeat(4000));
    let level = |id: u64| {
        let count = if id < FOLDERS { 1 } else { 3000 };
        let name = if id > 0 { &name[..] } else { "" };
        folder(name, id.saturating_sub(1), id + 1..id + 1 + count)
    };
    crafter.page((0..=FOLDERS).map(level).collect());
    for thousand in 0..3 {
        let file = |number| empty_file(&format!("{thousand}{number:03}"), FOLDERS);
        crafter.page((0..1000).map(file).collect());
    }
    crafter.finish()
}
