//! Reading and writing zip.
//!
//! The zip crate finds and lists the central directory, and writes archives. The rest of reading
//! is done here, because the crate
//! - clears the set-id and sticky bits of a mode, and ignores owners;
//! - never reads a local header's extra fields, where some programs keep owners and times;
//! - takes a truncated zip that has a stored zip near its end for that inner one;
//! - trusts an entry count that has wrapped at 65,536, and lets entries overlap;
//! - decodes zstd only through C, and LZMA with no limit on its memory.

mod contents;
mod extra;
mod names;
mod read;
mod records;
mod sample;
#[cfg(test)]
mod tests;
mod write;

pub use names::NameEncoding;
pub(super) use read::read_zip;
pub(super) use records::is_zip;
pub use write::{stream_zip, write_zip};

// The type bits of a Unix mode, which a zip holds with the same values on every system.
const TYPE_MASK: u32 = 0o170_000;
const TYPE_FILE: u32 = 0o100_000;
const TYPE_DIRECTORY: u32 = 0o040_000;
const TYPE_SYMLINK: u32 = 0o120_000;

const DOS_READ_ONLY: u32 = 0x01;
const DOS_HIDDEN_OR_SYSTEM: u32 = 0x06;
const DOS_DIRECTORY: u32 = 0x10;
