//! A slow, plain reader of whole archives, written from `format-spec/`.
//!
//! It shares no code with the library, so that it can judge both the library and the specification.
//! It reads the index, replays the manifests, and insists that the two agree.

use std::collections::{BTreeMap, BTreeSet};

use super::rows::{Cells, Described, Extent, Rows, read_extent_page};
use super::{classic, lz, parity};

pub type Outcome<T> = Result<T, String>;

pub fn demand(condition: bool, what: &str) -> Outcome<()> {
    if condition {
        Ok(())
    } else {
        Err(what.to_owned())
    }
}

/// The little-endian integer of `size` bytes at `at`.
pub fn integer(bytes: &[u8], at: usize, size: usize) -> Outcome<usize> {
    let field = bytes.get(at..at + size).ok_or("a field is out of range")?;
    Ok(field
        .iter()
        .rev()
        .fold(0, |value, &byte| value << 8 | usize::from(byte)))
}

pub fn crc32(bytes: &[u8]) -> usize {
    let step = |crc: u32, _| (crc >> 1) ^ (0xEDB8_8320 * (crc & 1));
    !bytes
        .iter()
        .fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step)) as usize
}

pub struct Record<'a> {
    pub kind: u8,
    pub codec: u8,
    pub dictionary: usize,
    pub attempt: u8,
    pub sequence: usize,
    pub generation: usize,
    pub offset: usize,
    pub payload: &'a [u8],
    raw_len: usize,
    raw_crc: usize,
}

impl<'a> Record<'a> {
    pub fn at(archive: &'a [u8], offset: usize) -> Outcome<Self> {
        let header = archive
            .get(offset..offset + 48)
            .ok_or("a record is out of range")?;
        demand(header[..4] == [0xF5, 0x7A, 0x76, 0x72], "marker")?;
        demand(
            crc32(&header[..44]) == integer(header, 44, 4)?,
            "header_crc",
        )?;
        demand(integer(header, 8, 8)? == offset, "offset")?;
        let payload = archive[offset + 48..]
            .get(..integer(header, 28, 4)?)
            .ok_or("stored_len")?;
        demand(crc32(payload) == integer(header, 36, 4)?, "stored_crc")?;
        Ok(Self {
            kind: header[4],
            codec: header[5],
            dictionary: header[6].into(),
            attempt: header[7],
            sequence: integer(header, 16, 8)?,
            generation: integer(header, 24, 4)?,
            offset,
            payload,
            raw_len: integer(header, 32, 4)?,
            raw_crc: integer(header, 40, 4)?,
        })
    }

    pub fn end(&self) -> usize {
        self.offset + 48 + self.payload.len()
    }

    pub fn raw(&self, kind: u8, dictionary: &[u8]) -> Outcome<Vec<u8>> {
        demand(self.kind == kind, "kind")?;
        let raw = match self.codec {
            0 => self.payload.to_vec(),
            1 => lz::decode(self.payload, self.raw_len, dictionary)?,
            codec => classic::decode(codec, self.payload, self.raw_len)?,
        };
        demand(
            raw.len() == self.raw_len && crc32(&raw) == self.raw_crc,
            "raw_crc",
        )?;
        Ok(raw)
    }
}

/// Every committed record in file order. Fails unless they and the sealed bytes cover the file.
pub fn records(archive: &[u8]) -> Outcome<Vec<Record<'_>>> {
    demand(archive.starts_with(b"\x89ZVA\r\n\x1a\n"), "magic")?;
    demand(
        integer(archive, 8, 4)? == 1 && integer(archive, 12, 4)? == crc32(&archive[..12]),
        "file header",
    )?;
    records_up_to(archive, archive.len().checked_sub(160).ok_or("too short")?)
}

fn records_up_to(archive: &[u8], footer_offset: usize) -> Outcome<Vec<Record<'_>>> {
    let footer = Record::at(archive, footer_offset)?.raw(10, &[])?;
    demand(
        footer.len() == 112 && footer.ends_with(b"ZVA-END\n"),
        "end_magic",
    )?;
    demand(
        integer(&footer, 0, 4)? == 1 && integer(&footer, 8, 8)? == 0,
        "version and features",
    )?;
    let (previous, mut offset) = (integer(&footer, 16, 8)?, integer(&footer, 24, 8)?);
    demand(
        previous < offset && offset < footer_offset,
        "the footer's offsets",
    )?;
    let mut found = if previous == 0 {
        Vec::new()
    } else {
        records_up_to(archive, previous)?
    };
    let start = found.last().map_or(16, Record::end);
    if offset != start {
        let seal = Record::at(archive, offset)?.raw(9, &[])?;
        demand(
            integer(&seal, 0, 8)? == start
                && integer(&seal, 8, 4)? == crc32(&archive[start..offset]),
            "seal",
        )?;
    }
    while offset <= footer_offset {
        let record = Record::at(archive, offset)?;
        demand(
            (1..=10).contains(&record.kind) || record.kind >= 128,
            "kind",
        )?;
        demand(
            record.codec == 0 || !matches!(record.kind, 6..=10 | 129..=131),
            "a record that must be stored",
        )?;
        offset = record.end();
        found.push(record);
    }
    demand(offset == footer_offset + 160, "records overlap the footer")?;
    Ok(found)
}

/// An entry, with a file's bytes unless its holes make them too many to hold.
pub struct Entry {
    pub described: Described,
    pub length: u64,
    pub bytes: Option<Vec<u8>>,
}

/// Entries by the names of their path. The order of the keys is that of the walk.
pub type Tree<T> = BTreeMap<Vec<Vec<u8>>, T>;

struct Block {
    stored_len: u64,
    raw: Vec<u8>,
}

pub fn read(archive: &[u8]) -> Outcome<Tree<Entry>> {
    let records = records(archive)?;
    let footer = records[records.len() - 1].payload;
    settings(&records)?;
    parity::check(archive, &records)?;
    let counted = records.iter().filter(|it| matches!(it.kind, 3 | 128 | 129));
    demand(
        counted.map(|it| it.end() - it.offset).sum::<usize>() == integer(footer, 80, 8)?,
        "manifest_bytes",
    )?;
    let mut table_offset = integer(footer, 40, 8)?;
    let mut table = |kind: u8, count_field: usize| -> Outcome<Vec<u8>> {
        let (mut rows, count) = (Vec::new(), integer(footer, count_field, 8)?);
        while rows.len() < count * 16 {
            let page = Record::at(archive, table_offset)?;
            demand(page.sequence * 4096 == rows.len(), "a table page's number")?;
            rows.extend(page.raw(kind, &[])?);
            table_offset = page.end();
        }
        Ok(rows)
    };
    let (dictionary_table, page_table, block_table) = (table(6, 48)?, table(7, 56)?, table(8, 64)?);

    let mut dictionaries = vec![Vec::new()];
    for row in dictionary_table.chunks(16) {
        let copy = |at| Record::at(archive, integer(row, at, 8)?)?.raw(2, &[]);
        demand(
            copy(0)? == copy(8)? && row[..8] != row[8..],
            "a dictionary's copies",
        )?;
        dictionaries.push(copy(0)?);
    }
    let mut blocks = Vec::new();
    for row in block_table.chunks(16) {
        let record = Record::at(archive, integer(row, 0, 8)?)?;
        let listed = (blocks.len(), integer(row, 8, 4)?, integer(row, 12, 4)?);
        demand(
            (record.sequence, record.payload.len(), record.raw_len) == listed,
            "a block's row",
        )?;
        let raw = record.raw(1, dictionaries.get(record.dictionary).ok_or("dictionary")?)?;
        blocks.push(Block {
            stored_len: record.payload.len() as u64,
            raw,
        });
    }

    let index = read_index(archive, &page_table)?;
    demand(index.len() == integer(footer, 72, 8)?, "entry_count")?;
    let footer_sums = [
        integer(footer, 88, 8)? as u64,
        integer(footer, 96, 8)? as u64,
    ];
    demand(
        check_sums(&index, &blocks)? == footer_sums,
        "unique_bytes and hole_bytes",
    )?;
    let after_tables = Record::at(archive, table_offset)?;
    if after_tables.kind == 130 {
        let usage = after_tables.raw(130, &[])?;
        let stated = [integer(&usage, 0, 8)?, integer(&usage, 8, 8)?];
        demand(
            usage.len() == 16 && stated == used(&index, &blocks),
            "usage",
        )?;
    }
    let replayed = replay(&records)?;
    demand(
        replayed
            .iter()
            .eq(index.iter().map(|(path, row)| (path, &row.described))),
        "the manifests disagree",
    )?;
    replayed
        .into_iter()
        .map(|(path, described)| Ok((path, with_contents(described, &blocks)?)))
        .collect()
}

/// How an archive says that it was made.
#[derive(Debug, PartialEq)]
pub struct Settings<'a> {
    pub codec: u8,
    pub level: u8,
    pub parameters: &'a [u8],
}

/// Fails if a settings record lies where none may, or if the two copies differ.
pub fn settings<'a>(records: &[Record<'a>]) -> Outcome<Option<Settings<'a>>> {
    let copies = Vec::from_iter(records.iter().filter(|record| record.kind == 129));
    let Some(first) = copies.first() else {
        return Ok(None);
    };
    let is_copy = |it: &&Record| (it.generation, it.sequence, it.payload) == (1, 0, first.payload);
    demand(
        first.offset == 16 && copies.len() <= 2 && copies.iter().all(is_copy),
        "settings",
    )?;
    let &[codec @ 0..=5, level @ 1..=9, ref rest @ ..] = first.payload else {
        return Ok(None);
    };
    let parameters = rest.get(..[0, 0, 8, 1, 1, 1][usize::from(codec)]);
    // The parameters alone are the payload of an empty block.
    let are_known = |it: &&[u8]| codec < 2 || classic::decode(codec, it, 0).is_ok();
    let parameters = parameters.filter(|it| first.payload.len() <= 4096 && are_known(it));
    Ok(parameters.map(|parameters| Settings {
        codec,
        level,
        parameters,
    }))
}

struct IndexRow {
    described: Described,
    number: u64,
    children: u64,
    first_child: u64,
    /// Entries, bytes and stored bytes.
    sums: [u64; 3],
}

fn read_index(archive: &[u8], page_table: &[u8]) -> Outcome<Tree<IndexRow>> {
    let (mut paths, mut tree) = (Vec::<Vec<Vec<u8>>>::new(), Tree::new());
    for row in page_table.chunks(16) {
        let raw = Record::at(archive, integer(row, 0, 8)?)?.raw(4, &[])?;
        let mut rows = Rows::new(&raw)?;
        let first = rows.placement.number()? as usize;
        demand(
            first == paths.len() && first == integer(row, 8, 8)?,
            "first_entry",
        )?;
        let mut parent = 0;
        for _ in 0..rows.count {
            let (name, number) = (rows.name()?, paths.len() as u64);
            let extent_page =
                |offset| read_extent_page(&Record::at(archive, offset as usize)?.raw(5, &[])?);
            let described = rows.description(extent_page)?;
            parent = rows.placement.difference(parent)?;
            let path = match number {
                0 => Vec::new(),
                _ => [
                    paths.get(parent as usize).ok_or("parent")?.clone(),
                    vec![name],
                ]
                .concat(),
            };
            let row = placed(described, number, &mut rows.placement)?;
            demand(
                tree.insert(path.clone(), row).is_none(),
                "a name is repeated",
            )?;
            paths.push(path);
        }
        rows.finish()?;
    }
    let mut next_free = 1;
    for (path, row) in tree.iter().filter(|(_, row)| row.children > 0) {
        let children = below(&tree, path).filter(|(child, _)| child.len() == path.len() + 1);
        let numbers = children.map(|(_, child)| child.number);
        demand(
            row.first_child == next_free && numbers.eq(next_free..next_free + row.children),
            "numbering",
        )?;
        next_free += row.children;
    }
    Ok(tree)
}

fn placed(described: Described, number: u64, placement: &mut Cells) -> Outcome<IndexRow> {
    let mut row = IndexRow {
        described,
        number,
        children: 0,
        first_child: 0,
        sums: [0; 3],
    };
    if row.described.kind == 0 {
        row.sums = [
            0,
            row.described
                .extents
                .iter()
                .map(Extent::length)
                .sum::<u64>(),
            placement.number()?,
        ];
    } else if row.described.is_directory() {
        row.children = placement.number()?;
    }
    if row.children > 0 {
        row.first_child = number + placement.number()?;
        row.sums = [
            placement.number()?,
            placement.number()?,
            placement.number()?,
        ];
    }
    Ok(row)
}

fn below<'t, T>(
    tree: &'t Tree<T>,
    path: &'t [Vec<u8>],
) -> impl Iterator<Item = (&'t Vec<Vec<u8>>, &'t T)> {
    tree.range(path.to_vec()..)
        .skip(1)
        .take_while(move |(other, _)| other.starts_with(path))
}

/// Checks every entry's sums, and returns the footer's two.
fn check_sums(index: &Tree<IndexRow>, blocks: &[Block]) -> Outcome<[u64; 2]> {
    let (mut charged, mut unique_bytes, mut hole_bytes) = (BTreeSet::new(), 0, 0);
    for (path, row) in index {
        let mut sums = [0; 3];
        for extent in &row.described.extents {
            sums[1] += extent.length();
            match *extent {
                Extent::Hole(length) => hole_bytes += length,
                Extent::Slice {
                    block,
                    offset,
                    length,
                } if charged.insert((block, offset)) => {
                    let Block { stored_len, raw } = blocks.get(block as usize).ok_or("block")?;
                    let share = |end: u64| stored_len * end / raw.len() as u64;
                    sums[2] += share(offset + length) - share(offset);
                    unique_bytes += length;
                }
                Extent::Slice { .. } => {}
            }
        }
        for (_, inner) in below(index, path) {
            sums[0] += 1;
            if inner.described.kind == 0 {
                sums = [sums[0], sums[1] + inner.sums[1], sums[2] + inner.sums[2]];
            }
        }
        demand(sums == row.sums, "an entry's sums")?;
    }
    Ok([unique_bytes, hole_bytes])
}

/// The original and the stored bytes that files use, counted byte by byte.
fn used(index: &Tree<IndexRow>, blocks: &[Block]) -> [usize; 2] {
    let mut is_used: Vec<_> = blocks.iter().map(|it| vec![false; it.raw.len()]).collect();
    for extent in index.values().flat_map(|row| &row.described.extents) {
        if let Extent::Slice {
            block,
            offset,
            length,
        } = *extent
        {
            let bytes = is_used[block as usize].iter_mut().skip(offset as usize);
            bytes.take(length as usize).for_each(|byte| *byte = true);
        }
    }
    let mut sums = [0; 2];
    for (block, is_used) in blocks.iter().zip(is_used) {
        let share = |end: usize| block.stored_len as usize * end / block.raw.len();
        for at in (0..is_used.len()).filter(|&at| is_used[at]) {
            sums = [sums[0] + 1, sums[1] + share(at + 1) - share(at)];
        }
    }
    sums
}

/// The first rule for writers, for an archive in which no file was given up.
pub fn check_manifests_come_first(archive: &[u8]) -> Outcome<()> {
    let mut named = BTreeSet::new();
    for record in records(archive)? {
        if record.kind == 1 {
            demand(
                named.contains(&(record.sequence as u64)),
                "a block that no manifest has named",
            )?;
        } else if record.kind == 3 {
            let raw = record.raw(3, &[])?;
            let mut rows = Rows::new(&raw)?;
            for _ in 0..rows.count {
                rows.name()?;
                match rows.placement.number()? {
                    0 => {}
                    1 | 2 => drop(rows.placement.number()?),
                    _ => continue,
                }
                for extent in rows.description(|_| Err("an extent page".into()))?.extents {
                    if let Extent::Slice { block, .. } = extent {
                        named.insert(block);
                    }
                }
            }
        }
    }
    Ok(())
}

fn replay(records: &[Record]) -> Outcome<Tree<Described>> {
    let mut tree = Tree::from([(Vec::new(), Described::implied())]);
    let mut parts = Vec::new();
    for record in records.iter().filter(|record| record.kind == 3) {
        let raw = record.raw(3, &[])?;
        let mut rows = Rows::new(&raw)?;
        for _ in 0..rows.count {
            let joined = rows.name()?;
            let names = joined
                .split(|&byte| byte == b'/')
                .filter(|_| !joined.is_empty());
            let path: Vec<Vec<u8>> = names.map(<[u8]>::to_vec).collect();
            let action = rows.placement.number()?;
            if action == 1 || action == 2 {
                demand(
                    rows.placement.number()? == parts.iter().map(Extent::length).sum::<u64>(),
                    "a part's start",
                )?;
            }
            match action {
                0..=2 => {
                    let mut described =
                        rows.description(|_| Err("an extent page in a manifest".into()))?;
                    described
                        .extents
                        .drain(..)
                        .for_each(|extent| extent.append_to(&mut parts));
                    if action != 1 {
                        described.extents = std::mem::take(&mut parts);
                        put(&mut tree, path, described);
                    }
                }
                3 => parts.clear(),
                4 => tree.retain(|other, _| !other.starts_with(&path)),
                _ => return Err("action".into()),
            }
        }
        rows.finish()?;
    }
    Ok(tree)
}

fn put(tree: &mut Tree<Described>, path: Vec<Vec<u8>>, described: Described) {
    for depth in 1..path.len() {
        if !tree
            .get(&path[..depth])
            .is_some_and(Described::is_directory)
        {
            tree.insert(path[..depth].to_vec(), Described::implied());
        }
    }
    if !described.is_directory() && tree.contains_key(&path) {
        tree.retain(|other, _| !other.starts_with(&path));
    }
    tree.insert(path, described);
}

fn with_contents(described: Described, blocks: &[Block]) -> Outcome<Entry> {
    let length: u64 = described.extents.iter().map(Extent::length).sum();
    let mut bytes = (length <= 64 << 20).then(|| vec![0; length as usize]);
    let (mut terms, mut slices, mut file_offset) = (Vec::<(u64, u64, blake3::Hash)>::new(), 0, 0);
    for extent in &described.extents {
        if let Extent::Slice {
            block,
            offset,
            length,
        } = *extent
        {
            let raw = &blocks.get(block as usize).ok_or("block")?.raw;
            let slice = raw
                .get(offset as usize..(offset + length) as usize)
                .ok_or("slice")?;
            if let Some(bytes) = &mut bytes {
                bytes[file_offset as usize..][..slice.len()].copy_from_slice(slice);
            }
            match (terms.last_mut(), blake3::hash(slice)) {
                (Some(last), hash) if last.2 == hash && last.0 + last.1 == file_offset => {
                    last.1 += length
                }
                (_, hash) => terms.push((file_offset, length, hash)),
            }
            slices += 1;
        }
        file_offset += extent.length();
    }
    if slices > 1 || described.digest.is_some() {
        let mut input = Vec::new();
        for (file_offset, length, hash) in terms {
            input.extend(
                [
                    &file_offset.to_le_bytes()[..],
                    &length.to_le_bytes(),
                    hash.as_bytes(),
                ]
                .concat(),
            );
        }
        input.extend(length.to_le_bytes());
        demand(
            described.digest.as_deref() == Some(&blake3::hash(&input).as_bytes()[..]),
            "digest",
        )?;
    }
    Ok(Entry {
        described,
        length,
        bytes,
    })
}
