//! Zips into archives, and archives into zips. [`crate::foreign::zip`] knows the format.
//!
//! The zip crate's writer is not used. On a pipe it gives every entry a descriptor, whose width it
//! must choose beforehand. Java refuses both a stored entry with a descriptor and a descriptor
//! wider than it need be.

mod export;
mod import;
mod sample;
#[cfg(test)]
mod tests;
mod write;

pub(super) use export::with_zip;
pub use export::{stream_zip, write_zip};
pub(super) use import::{import, train_ahead};
pub(super) use write::ZipWriter;
