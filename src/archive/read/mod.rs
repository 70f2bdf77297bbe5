//! Reading an open archive, whatever its source and its format.

mod archive;
mod block_reader;
mod entry;
mod file_reader;
mod history;
mod links;
mod lookup;
mod many;
mod open;
mod parity;
mod pieces;
mod slice_hashes;
#[cfg(any(feature = "cli", feature = "internals"))]
mod space;
mod unlock;

pub use archive::Archive;
pub use block_reader::BlockReader;
pub use entry::Entry;
pub use file_reader::FileReader;
pub use history::GenerationSummary;
pub use lookup::{Children, Walk, is_within};
pub(super) use lookup::{names_of, push_name};
pub use open::OpenOptions;
pub(super) use pieces::touches;
pub use pieces::{Piece, Pieces, Place};
pub use slice_hashes::SliceHashes;
