//! Index pages: consecutive entries, each with its place in the tree.

use std::ops::Range;

use super::columns::{RowReader, RowWriter};
use super::description::{Body, Description, check_name};
use super::{Invalid, require};

/// The number of an entry within one generation of an archive. The root is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EntryId(pub u64);

impl EntryId {
    /// The top directory.
    pub const ROOT: Self = Self(0);
}

/// What a directory holds, at every depth; or a file's own figures.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Totals {
    /// The entries below a directory, itself not counted. 0 for anything else.
    pub entries: u64,
    /// The length of the files.
    pub bytes: u64,
    /// The files' share of their blocks. Shared data counts for the first file that uses it.
    pub stored_bytes: u64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub name: Box<[u8]>,
    pub parent: EntryId,
    /// The numbers of a directory's children; `0..0` if there are none.
    pub children: Range<u64>,
    pub totals: Totals,
    pub description: Description,
}

impl Row {
    /// About how much memory it takes.
    pub fn weight(&self) -> usize {
        size_of::<Self>() - size_of::<Description>() + self.name.len() + self.description.weight()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Page {
    pub first_entry: u64,
    pub rows: Vec<Row>,
}

impl Page {
    /// The numbers of its entries.
    pub fn entries(&self) -> Range<u64> {
        self.first_entry..self.first_entry + self.rows.len() as u64
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut writer = RowWriter::default();
        writer.placement().number(self.first_entry);
        let mut previous_parent = 0;
        for (id, row) in self.entries().zip(&self.rows) {
            writer.name(&row.name);
            writer.description(&row.description);
            let placement = writer.placement();
            placement.difference(row.parent.0, previous_parent);
            previous_parent = row.parent.0;
            match row.description.body {
                Body::File(_) => placement.number(row.totals.stored_bytes),
                Body::Directory { .. } if row.children.is_empty() => placement.number(0),
                Body::Directory { .. } => {
                    placement.number(row.children.end - row.children.start);
                    placement.number(row.children.start - id);
                    placement.number(row.totals.entries);
                    placement.number(row.totals.bytes);
                    placement.number(row.totals.stored_bytes);
                }
                Body::Symlink(_) | Body::Special(_) => {}
            }
        }
        writer.finish()
    }

    /// Reads a page of an index of `entry_count` entries.
    pub fn decode(raw: &[u8], entry_count: u64) -> Result<Self, Invalid> {
        let mut reader = RowReader::new(raw)?;
        let first_entry = reader.placement().number()?;
        let end = first_entry.saturating_add(reader.rows() as u64);
        require(
            first_entry < end && end <= entry_count,
            "a page's entries are out of range",
        )?;
        let mut rows: Vec<Row> = Vec::with_capacity(reader.rows());
        for id in first_entry..end {
            let row = read_row(&mut reader, id, rows.last())?;
            require(
                row.children.end <= entry_count,
                "a directory's children are out of range",
            )?;
            rows.push(row);
        }
        reader.finish()?;
        Ok(Self { first_entry, rows })
    }
}

fn read_row(reader: &mut RowReader, id: u64, previous: Option<&Row>) -> Result<Row, Invalid> {
    let name: Box<[u8]> = reader.name()?.into();
    let description = reader.description()?;
    let placement = reader.placement();
    let parent = EntryId(placement.difference(previous.map_or(0, |row| row.parent.0))?);
    if id == EntryId::ROOT.0 {
        let is_root = name.is_empty() && parent == EntryId::ROOT && description.is_dir();
        require(is_root, "the first entry is not a nameless directory")?;
    } else {
        check_name(&name)?;
        // With children after their directory too, this rules out cycles.
        require(
            parent.0 < id,
            "an entry comes before its directory (a cycle)",
        )?;
        let in_order = previous.is_none_or(|row| row.parent != parent || row.name < name);
        require(in_order, "a directory's names are repeated or out of order")?;
    }
    let (mut children, mut totals) = (0..0, Totals::default());
    if let Some(contents) = description.contents() {
        totals.bytes = contents.length;
        totals.stored_bytes = placement.number()?;
    } else if description.is_dir()
        && let count @ 1.. = placement.number()?
    {
        let first = id.saturating_add(placement.number()?);
        require(first > id, "a directory holds itself (a cycle)")?;
        children = first..first.saturating_add(count);
        totals.entries = placement.number()?;
        totals.bytes = placement.number()?;
        totals.stored_bytes = placement.number()?;
    }
    Ok(Row {
        name,
        parent,
        children,
        totals,
        description,
    })
}
