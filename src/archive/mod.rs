//! Whole archives: opening, looking up, reading at an offset, writing, verifying and recovering.

mod blocks;
mod cache;
mod check;
mod contents;
mod entry;
mod error;
mod file_reader;
mod generation;
mod index;
mod lookup;
mod mapping;
mod numbering;
mod open;
pub mod parallel;
mod reader;
mod rebuild;
mod records;
mod recover;
mod replay;
mod scan;
mod source;
mod space;
mod survey;
mod tree;
mod verify;
mod write;

pub use blocks::BlockReader;
pub use contents::{Piece, Place};
pub use entry::Entry;
pub use error::{Damage, Error, Part, Result};
pub use file_reader::FileReader;
pub use lookup::{Children, Walk};
pub use open::OpenOptions;
pub use reader::Archive;
pub use recover::Recovery;
pub(crate) use scan::stop_if_cancelled;
pub use space::Space;
pub use verify::Verification;
pub use write::{Copier, FileWriter, SamplePlan, Summary, WriteOptions, Writer};

pub use crate::format::description::FileIdentity;
pub use crate::format::extent::BlockNumber;
pub use crate::format::footer::BlockSize;
pub use crate::format::limits;
pub use crate::format::metadata::{
    Attribute, Device, EntryKind, LinkGroup, Metadata, Owner, Special, Timestamp,
};
pub use crate::format::page::{EntryId, Totals};
