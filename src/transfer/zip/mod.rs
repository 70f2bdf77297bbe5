//! Reading and writing zip.
//!
//! The zip crate is not used. Its reader
//! - refuses a malformed extra field, and trusts counts and offsets that have wrapped;
//! - clears the set-id and sticky bits of a mode, and ignores owners;
//! - never reads a local header's extra fields, where some programs keep owners and times;
//! - takes a truncated zip that has a stored zip near its end for that inner one;
//! - decodes zstd only through C, and LZMA with no limit on its memory.
//!
//! On a pipe its writer gives every entry a descriptor, whose width it must choose beforehand. Java
//! refuses both a stored entry with a descriptor and a descriptor wider than it need be.

mod claim;
mod contents;
mod describe;
mod directory;
mod end;
mod export;
mod extra;
mod import;
mod mode;
mod names;
mod place;
mod read;
mod records;
mod sample;
mod surroundings;
#[cfg(test)]
mod tests;
mod time;
mod write;

pub(super) use end::{ends_with_zip, is_zip};
pub(super) use export::with_zip;
pub use export::{stream_zip, write_zip};
pub(super) use import::import;
pub use names::NameEncoding;
pub(super) use records::LOCAL_SIGNATURE;
pub(super) use write::ZipWriter;

// The type bits of a Unix mode, which a zip holds with the same values on every system.
const TYPE_MASK: u32 = 0o170_000;
const TYPE_FILE: u32 = 0o100_000;
const TYPE_DIRECTORY: u32 = 0o040_000;
const TYPE_SYMLINK: u32 = 0o120_000;

const UNIX_SYSTEM: u8 = 3;

const DOS_READ_ONLY: u32 = 0x01;
const DOS_HIDDEN_OR_SYSTEM: u32 = 0x06;
const DOS_DIRECTORY: u32 = 0x10;
