//! The 7z format.
//!
//! A 7z's files lie end to end in *folders*, each of which is compressed as a whole and is one
//! stream. A folder with several files is *solid*. The header, at the end of the archive, lists the
//! folders and the entries, and is usually compressed in a folder of its own.
//!
//! The sevenz-rust2 crate, which calls a folder a block, parses the header and chains the decoders.
//! The limits on memory and the checks of CRCs are ours, since the crate stops at the first bad file.

mod decode;
mod entry;
mod folder;
mod header;
mod ledger;
mod links;
mod method;
mod open;
mod outline;
mod streams;

pub(super) use open::open;

pub const SIGNATURE: &[u8] = b"7z\xbc\xaf\x27\x1c";
