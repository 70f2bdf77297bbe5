//! Manifests: the second copy of the metadata, written ahead of the data that it describes.

use super::columns::{RowReader, RowWriter};
use super::description::{Description, check_path};
use super::extent::grow_length;
use super::limits::MAX_ROWS;
use super::{Invalid, require};

/// One change to the tree, at some path. `D` is a [`Description`] or a reference to one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change<D> {
    /// Adds or replaces an entry.
    Put(D),
    /// Gives a file's extents from `start` on. The last part puts the whole file.
    Part { file: D, start: u64, is_last: bool },
    /// Withdraws the parts given so far.
    Abandon,
    /// Drops an entry and all below it.
    Remove,
}

const PUT: u64 = 0;
const PART: u64 = 1;
const LAST_PART: u64 = 2;
const ABANDON: u64 = 3;
const REMOVE: u64 = 4;

/// A manifest is full at this weight, which leaves room under every limit for one more entry.
const FULL_WEIGHT: usize = 512 << 10;

#[derive(Default)]
pub struct ManifestWriter {
    rows: RowWriter,
    weight: usize,
}

impl ManifestWriter {
    pub fn push(&mut self, path: &[u8], change: Change<&Description>) {
        self.rows.name(path);
        self.weight += path.len();
        let placement = self.rows.placement();
        let description = match change {
            Change::Put(description) => {
                placement.number(PUT);
                description
            }
            Change::Part {
                file,
                start,
                is_last,
            } => {
                placement.number(if is_last { LAST_PART } else { PART });
                placement.number(start);
                file
            }
            Change::Abandon => return placement.number(ABANDON),
            Change::Remove => return placement.number(REMOVE),
        };
        self.rows.description(description);
        self.weight += description.weight();
    }

    pub fn is_empty(&self) -> bool {
        self.rows.rows() == 0
    }

    pub fn is_full(&self) -> bool {
        self.rows.rows() == MAX_ROWS || self.weight >= FULL_WEIGHT
    }

    pub fn finish(self) -> Vec<u8> {
        self.rows.finish()
    }
}

/// Reads a manifest's changes one at a time, since its paths together can be far larger than it.
pub struct ManifestReader<'a> {
    rows: Option<RowReader<'a>>,
    left: usize,
}

/// A change and its path.
pub type ChangeAt = (Vec<u8>, Change<Description>);

impl<'a> ManifestReader<'a> {
    pub fn new(raw: &'a [u8]) -> Result<Self, Invalid> {
        let rows = RowReader::new(raw)?;
        Ok(Self {
            left: rows.rows(),
            rows: Some(rows),
        })
    }

    pub fn next_change(&mut self) -> Result<Option<ChangeAt>, Invalid> {
        let Some(rows) = self.rows.as_mut().filter(|_| self.left > 0) else {
            return self
                .rows
                .take()
                .map_or(Ok(()), RowReader::finish)
                .map(|()| None);
        };
        self.left -= 1;
        let path = rows.name()?.to_vec();
        check_path(&path)?;
        let change = match rows.placement().number()? {
            PUT => Change::Put(read_description(rows)?),
            action @ (PART | LAST_PART) => {
                let start = rows.placement().number()?;
                let file = read_description(rows)?;
                let contents = file
                    .contents()
                    .ok_or(Invalid::Malformed("only a file can have parts"))?;
                grow_length(start, contents.length)?;
                Change::Part {
                    file,
                    start,
                    is_last: action == LAST_PART,
                }
            }
            ABANDON => Change::Abandon,
            REMOVE => Change::Remove,
            _ => return Err(Invalid::Malformed("a change is of an unknown kind")),
        };
        let suits_root = matches!(&change, Change::Put(description) if description.is_dir());
        require(
            !path.is_empty() || suits_root,
            "the root must stay a directory",
        )?;
        Ok(Some((path, change)))
    }
}

fn read_description(rows: &mut RowReader) -> Result<Description, Invalid> {
    let description = rows.description()?;
    let listed = description
        .contents()
        .is_none_or(|file| file.extent_pages.is_empty());
    require(listed, "a manifest refers to extent pages")?;
    Ok(description)
}
