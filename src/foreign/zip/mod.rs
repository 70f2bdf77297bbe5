//! The zip format.
//!
//! The zip crate is not used. Its reader
//! - refuses a malformed extra field, and trusts counts and offsets that have wrapped;
//! - clears the set-id and sticky bits of a mode, and ignores owners;
//! - never reads a local header's extra fields, where some programs keep owners and times;
//! - takes a truncated zip that has a stored zip near its end for that inner one;
//! - decodes zstd only through C, and LZMA with no limit on its memory.

mod catalogue;
mod claim;
pub mod contents;
pub mod describe;
mod directory;
mod end;
pub mod extra;
pub mod mode;
mod names;
mod open;
pub mod place;
mod quick;
pub mod read;
pub mod records;
mod stray;
mod streams;
mod surroundings;
pub mod time;

pub use end::{ends_with_zip, is_zip};
pub use names::NameEncoding;
pub(super) use open::open;
pub use records::LOCAL_SIGNATURE;

// The type bits of a Unix mode, which a zip holds with the same values on every system.
pub const TYPE_MASK: u32 = 0o170_000;
pub const TYPE_FILE: u32 = 0o100_000;
pub const TYPE_DIRECTORY: u32 = 0o040_000;
pub const TYPE_SYMLINK: u32 = 0o120_000;

pub const UNIX_SYSTEM: u8 = 3;

pub const DOS_READ_ONLY: u32 = 0x01;
pub const DOS_HIDDEN_OR_SYSTEM: u32 = 0x06;
pub const DOS_DIRECTORY: u32 = 0x10;
