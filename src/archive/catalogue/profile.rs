//! What an archive's format says of the whole, beside its entries and its blocks.

use std::collections::HashMap;

use super::Picture;
use crate::archive::error::Damage;
use crate::format::page::EntryId;

const OUR_FORMAT: &str = "zva";

/// The default is that of a `.zva`.
#[derive(Clone, Debug)]
pub struct Profile {
    /// From the outside in: `gzip` and then `tar` for a `.tar.gz`. Never empty.
    pub formats: Vec<&'static str>,
    /// The length of the file, if compressors lie around an archive that has figures of its own.
    /// All other figures are then those of the archive inside.
    pub wrapped_len: Option<u64>,
    pub stage: Stage,
    pub order: Order,
    /// Whether it is one compressed file, which needs no path to name it.
    pub is_one_file: bool,
    /// The parts of a foreign archive by name, which add up to its length.
    pub parts: Vec<(&'static str, u64)>,
    /// Why its [unparsed](crate::Codec::Unparsed) blocks have no tokens, as a clause.
    pub why_no_tokens: Option<String>,
    /// What no checksum covers, as a clause.
    pub unchecked: Option<String>,
    /// Whether opening it has read and checked all that can be.
    pub was_read_whole: bool,
    /// The damage that opening it has met.
    pub problems: Vec<String>,
    /// The entries that are left out or may be misnamed although their data is sound, and why.
    pub omissions: Vec<String>,
    /// What is irregular, or is shown otherwise than it is stored.
    pub warnings: Vec<String>,
    /// The files of which it is known beforehand that they cannot be trusted.
    pub faults: HashMap<EntryId, Fault>,
    /// Set if its one file is the rows of a picture.
    pub picture: Option<Picture>,
}

/// How far an archive has been read. All but the last are seen only while it opens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// More entries may come, and the lost parts of files are only not reached yet.
    Listing,
    /// All entries are there, and their tokens are being found.
    Parsing,
    Whole,
}

/// The order in which many files are best read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Any,
    /// Many files share each block, in an order that need not be that of their names.
    AsStored,
    /// Going back means decoding from the start, so only one thread may read.
    Strict,
}

#[derive(Clone, Debug)]
pub enum Fault {
    /// It is wrong or cut short, though all its blocks can be read.
    Damaged(Damage),
    /// A checksum has failed that covers it together with other files.
    InDoubt,
}

impl Default for Profile {
    fn default() -> Self {
        Self::of(OUR_FORMAT)
    }
}

impl Profile {
    pub fn of(format: &'static str) -> Self {
        Self {
            formats: vec![format],
            wrapped_len: None,
            stage: Stage::Whole,
            order: Order::Any,
            is_one_file: false,
            parts: Vec::new(),
            why_no_tokens: None,
            unchecked: None,
            was_read_whole: false,
            problems: Vec::new(),
            omissions: Vec::new(),
            warnings: Vec::new(),
            faults: HashMap::new(),
            picture: None,
        }
    }

    /// Whether its entries and blocks are those of another format than ours.
    pub fn is_foreign(&self) -> bool {
        self.formats.last() != Some(&OUR_FORMAT)
    }

    /// Whether several files lie in one compressed stream, which leaves none a size of its own.
    pub fn is_solid(&self) -> bool {
        // A zip has an order only because it is remote.
        self.order != Order::Any && !self.is_one_file && self.formats.last() != Some(&"zip")
    }

    /// All that is missing or may be wrong. Any of it makes a command's status 1.
    pub fn losses(&self) -> impl Iterator<Item = &String> {
        self.problems.iter().chain(&self.omissions)
    }

    /// The formats from the inside out, as in `tar in gzip`.
    pub fn format_name(&self) -> String {
        let names: Vec<_> = self.formats.iter().rev().copied().collect();
        names.join(" in ")
    }
}
