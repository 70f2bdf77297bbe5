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
//! | Look up, list and read | [`Archive`], [`OpenOptions`] |
//! | Write or update an archive | [`Writer`], [`WriteOptions`] |
//! | Go to and from the file system | [`pack`], [`extract`] |
//! | Check an archive, or read a damaged one | [`Archive::verify`], [`Archive::recover`] |
//!
//! The default feature `cli` builds the `zivar` program. A library user turns it off, with
//! `default-features = false`, and builds no terminal code.

#![cfg_attr(not(feature = "internals"), warn(missing_docs, unnameable_types))]
// The lower layers report tokens, statistics and more that only the program asks for.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// Each layer uses only those above it. The `internals` feature opens them to this repository's
// tests, benchmarks and fuzzers; the stable interface is what is re-exported below.
#[cfg(feature = "internals")]
pub mod progress;
#[cfg(not(feature = "internals"))]
mod progress;

#[cfg(feature = "internals")]
pub mod text;
#[cfg(not(feature = "internals"))]
mod text;

#[cfg(feature = "internals")]
pub mod codec;
#[cfg(not(feature = "internals"))]
mod codec;

#[cfg(feature = "internals")]
pub mod format;
#[cfg(not(feature = "internals"))]
mod format;

#[cfg(feature = "internals")]
pub mod archive;
#[cfg(not(feature = "internals"))]
mod archive;

#[cfg(all(feature = "cli", feature = "internals"))]
pub mod analysis;
#[cfg(all(feature = "cli", not(feature = "internals")))]
mod analysis;

#[cfg(feature = "internals")]
pub mod transfer;
#[cfg(not(feature = "internals"))]
mod transfer;

#[cfg(feature = "cli")]
mod size;

#[cfg(all(feature = "cli", feature = "internals"))]
pub mod tui;
#[cfg(all(feature = "cli", not(feature = "internals")))]
mod tui;

#[cfg(feature = "cli")]
mod cli;

/// The `zivar` program's entry point, which is no part of the library's interface.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as __program;

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryPage;

pub use archive::{
    Archive, Attribute, BlockNumber, BlockSize, Children, Damage, Device, Entry, EntryKind, Error,
    FileReader, FileWriter, LinkGroup, Metadata, OpenOptions, Owner, Part, Recovery, Result,
    Special, Summary, Timestamp, Totals, Verification, Walk, WriteOptions, Writer, limits,
};
pub use codec::Level;
pub use progress::Progress;
pub use transfer::{
    Event, Existing, ExtractOptions, PackOptions, Patterns, Problem, ProblemKind, Selection,
    Severity, Tally, extract, pack,
};
