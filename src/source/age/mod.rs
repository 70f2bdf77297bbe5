//! Files in the [age](https://age-encryption.org/v1) format: a source that decrypts one, and a sink
//! that makes one. The `age` crate does all the cryptography, and this only finds the chunks.
//!
//! A file is a header of text, which holds the file's key once for each reader, then a nonce, then
//! the bytes in chunks of 64 KiB. Each chunk is authenticated with its number, and the last one
//! also with the fact that it is the last.

mod armor;
mod decrypted;
mod encrypted;
mod header;
mod key_file;
mod keys;
#[cfg(feature = "cli")]
mod readers;
mod recipient;

pub use encrypted::{Encrypted, Encryption};
#[cfg(feature = "cli")]
pub use header::is_age;
#[cfg(feature = "cli")]
pub use keys::Question;
pub use keys::{Keys, Refusal};
#[cfg(feature = "cli")]
pub use readers::Readers;
#[cfg(feature = "cli")]
pub use recipient::Recipient;

/// The plain bytes in each chunk but the last.
const CHUNK_LEN: u64 = 64 << 10;
/// What encryption adds to each chunk.
const TAG_LEN: u64 = 16;
const STORED_CHUNK_LEN: u64 = CHUNK_LEN + TAG_LEN;

fn invalid(message: impl Into<String>) -> std::io::Error {
    std::io::Error::new(std::io::ErrorKind::InvalidInput, message.into())
}

/// What `len` plain bytes take after the header.
#[cfg(feature = "cli")]
pub fn stored_len(len: u64) -> u64 {
    len + len.div_ceil(CHUNK_LEN).max(1) * TAG_LEN
}
