//! Whole archives. Each room uses only those listed before it.
//!
//! | Room | Job |
//! | --- | --- |
//! | `error`, `cache` | What all the rooms share |
//! | `catalogue` | The second seam: what any format must tell, which is its entries and its blocks |
//! | `zva` | Our own format's records on a source, as a catalogue |
//! | `parity` | Making parity, and mending a source from it |
//! | `read` | [`Archive`]: looking up, walking and reading, over any catalogue |
//! | `tree` | A whole tree of entries in memory, and its numbering into index pages |
//! | `write` | [`Writer`]: new archives and updates |
//! | `mend` | Verifying, and recovering what damage has left |

pub(crate) mod cache;
pub(crate) mod catalogue;
mod error;
mod mend;
mod parity;
mod read;
#[cfg(test)]
mod tests;
pub(crate) mod tree;
mod write;
mod zva;

pub use catalogue::{Fault, Order};
#[cfg(feature = "cli")]
pub use catalogue::{Pass, Picture, Profile, Stage};
pub(crate) use error::stop_if_cancelled;
pub use error::{Damage, Error, Part, Result};
pub use mend::{Recovery, Verification};
pub use parity::Protection;
#[cfg(feature = "cli")]
pub use parity::parity_len;
pub use read::GenerationSummary;
pub(crate) use read::is_within;
pub use read::{
    Archive, BlockReader, Children, Entry, FileReader, OpenOptions, Piece, Pieces, Place,
    SliceHashes, Walk,
};
pub use write::{Copier, FileWriter, SamplePlan, Summary, WriteOptions, Writer};
pub use write::{FileAhead, ReadAhead, ReadFile, Task};

#[cfg(feature = "cli")]
pub use self::{
    write::{COPY_DISTANCE, SEGMENT_BYTES},
    zva::erase_earlier_archives,
};
pub use crate::format::description::FileIdentity;
pub use crate::format::extent::BlockNumber;
pub use crate::format::footer::BlockSize;
pub use crate::format::limits;
pub use crate::format::metadata::{
    Attribute, Device, EntryKind, LinkGroup, Metadata, Owner, Special, Timestamp,
};
pub use crate::format::page::{EntryId, Totals};
pub use crate::format::parity::{Parity, ParseParityError};
