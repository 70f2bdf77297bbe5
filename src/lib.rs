//! Random-access archives of independently compressed blocks.
//!
//! An archive opens in constant time, and a read decodes only the blocks that it overlaps. Every
//! byte is checked on every read, so a read gives the bytes that were stored or an [`Error`].
//!
//! ```
//! use std::io::{Read, Seek, SeekFrom};
//! use zivar::{Archive, Metadata, Timestamp, WriteOptions, Writer};
//!
//! // Write to anything: a file, a pipe, or memory.
//! let mut writer = Writer::new(Vec::new(), &WriteOptions::new())?;
//! let log = "all is well\n".repeat(100_000) + "the end";
//! let metadata = Metadata::new(0o644, Timestamp::now());
//! writer.add_file("logs/today.txt", &metadata, log.as_bytes())?;
//! let (bytes, _summary) = writer.finish()?;
//!
//! // `Archive::open(path)` does the same for a file, through a memory map.
//! let archive = Archive::from_bytes(bytes)?;
//! let file = archive.lookup("logs/today.txt")?;
//! let mut word = [0; 4];
//! archive.read_at(&file, 600_007, &mut word)?;
//! assert_eq!(&word, b"well");
//! assert_eq!(archive.blocks_decoded(), 1);
//!
//! let (mut handle, mut end) = (archive.open_entry(&file)?, String::new());
//! handle.seek(SeekFrom::End(-7))?;
//! handle.read_to_string(&mut end)?;
//! assert_eq!(end, "the end");
//!
//! for child in archive.children(&archive.lookup("logs")?) {
//!     assert_eq!(child?.name(), b"today.txt");
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | To | Use |
//! | --- | --- |
//! | Look up, list and read | [`Archive`], [`Archive::read_many`], [`OpenOptions`] |
//! | Read an archive that is not a local file | [`Source`] |
//! | See why data compresses as it does | [`Archive::block_detail`], [`Archive::statistics`] |
//! | Write or update an archive | [`Writer`], [`WriteOptions`] |
//! | Go to and from the file system | [`pack`], [`extract`] |
//! | Check an archive, or rescue a damaged one | [`Archive::verify`], [`Archive::recover`], [`salvage`] |
//! | Have damage repaired | [`WriteOptions::parity`], [`Archive::repair`] |
//! | See an archive as it was | [`Archive::history`], [`OpenOptions::generation`] |
//! | Compress without an archive | [`Compressor`], [`Decompressor`] |
//!
//! The default feature `cli` builds the `zivar` program. A library user turns it off, with
//! `default-features = false`, and builds no terminal code. Four parts can then be turned on alone:
//!
//! | Feature | Adds |
//! | --- | --- |
//! | `encryption` | `Encryption`, `OpenOptions::passphrase` and `OpenOptions::identity`, for archives inside age files |
//! | `remote` | `Remote`, a [`Source`] for an `http://`, `https://` or `s3://` URL |
//! | `mount` | `Mount`, which shows an archive as a read-only folder on Linux |
//! | `merge` | `merge`, which joins archives by copying their blocks |

#![cfg_attr(not(feature = "internals"), warn(missing_docs, unnameable_types))]

// Each layer uses only those before it.

// Small helpers.
mod pool;
mod progress;
#[cfg(feature = "cli")]
mod size;
mod text;

// Bytes in, bytes out.
mod codec;

// The layout of records and index pages.
mod format;

// Where an archive's bytes come from.
mod source;

// Reading, writing and mending archives.
mod archive;

// The names of this system's users and groups.
mod accounts;
// Archives that other programs wrote.
#[cfg(feature = "cli")]
mod foreign;
// What archives say of their compression, and the way to and from the file system.
mod analysis;
mod transfer;

// An archive as a file system.
#[cfg(all(feature = "mount", target_os = "linux"))]
mod mount;

// The explorer.
#[cfg(feature = "cli")]
mod tui;

// The commands.
#[cfg(feature = "cli")]
mod cli;

// The stable interface.
pub use analysis::{BlockDetail, Bucket, Counts, Distribution, Statistics};
pub use archive::{
    Archive, Attribute, BlockNumber, BlockSize, Children, Damage, Device, Entry, EntryId,
    EntryKind, Error, FileReader, FileWriter, GenerationSummary, LinkGroup, Metadata, OpenOptions,
    Owner, Parity, ParseParityError, Part, Piece, Pieces, Place, Protection, Recovery, Result,
    Special, Summary, Timestamp, Totals, Verification, Walk, WriteOptions, Writer, limits,
};
pub use codec::{BitBudget, Codec, CodecError, Compressor, Decompressor, Level, Token};
#[cfg(all(feature = "mount", target_os = "linux"))]
pub use mount::{Mount, MountOptions};
pub use progress::Progress;
pub use source::Source;
#[cfg(feature = "encryption")]
pub use source::{Encrypted, Encryption};
#[cfg(feature = "remote")]
pub use source::{Remote, RemoteOptions, Traffic};
#[cfg(feature = "merge")]
pub use transfer::merge::{MergeError, MergeOptions, Merged, merge};
pub use transfer::{
    Event, Existing, ExtractOptions, PackOptions, Patterns, Planned, Problem, ProblemKind,
    SalvageOptions, Selection, Severity, Tally, extract, pack, plan_pack, salvage,
};

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

/// The `zivar` program's entry point, which is no part of the library's interface.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as __program;

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryPage;
