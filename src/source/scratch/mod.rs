//! The one way for data to wait on the disk: a file without a name, in `TMPDIR`.
//!
//! Once the process has met a secret, every such file is encrypted to a key that never leaves
//! memory. The switch is the process's and not an argument, because the bytes of an encrypted
//! archive get here by many ways, and any one of them could forget to pass it on.

#[cfg(feature = "encryption")]
mod sealed;

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
#[cfg(any(feature = "encryption", feature = "remote"))]
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use super::Source;

#[cfg(feature = "encryption")]
static HAS_DECRYPTED: AtomicBool = AtomicBool::new(false);
#[cfg(any(feature = "encryption", feature = "remote"))]
static WILL_ENCRYPT: AtomicBool = AtomicBool::new(false);

/// Says that an archive is being decrypted. Scratch files that are made from now on are encrypted.
#[cfg(feature = "encryption")]
pub fn note_decryption() {
    HAS_DECRYPTED.store(true, SeqCst);
}

/// Says that an output is to be encrypted, which makes a secret of the inputs too. It must come
/// before any of them is opened.
#[cfg(feature = "encryption")]
pub fn note_encryption() {
    WILL_ENCRYPT.store(true, SeqCst);
}

/// A file without a name for an input's bytes as they arrived, which can be overwritten in place.
/// Such a file cannot be encrypted, so there is none if the inputs are secret.
#[cfg(feature = "remote")]
pub(super) fn file_for_input() -> io::Result<File> {
    match WILL_ENCRYPT.load(SeqCst) {
        true => Err(io::ErrorKind::Unsupported.into()),
        false => tempfile::tempfile(),
    }
}

/// Bytes that are written forward, and can be read at any offset meanwhile and afterwards.
/// They go away however the program ends.
pub struct ScratchFile(Store);

enum Store {
    Memory {
        bytes: Vec<u8>,
        limit: usize,
    },
    Plain {
        file: File,
        len: u64,
    },
    #[cfg(feature = "encryption")]
    Sealed(Box<sealed::Sealed>),
}

impl ScratchFile {
    pub fn new() -> io::Result<Self> {
        let file = tempfile::tempfile()?;
        #[cfg(feature = "encryption")]
        if HAS_DECRYPTED.load(SeqCst) || WILL_ENCRYPT.load(SeqCst) {
            return Ok(Self(Store::Sealed(Box::new(sealed::Sealed::new(file)))));
        }
        Ok(Self(Store::Plain { file, len: 0 }))
    }

    /// One that stays in memory unless it grows beyond `limit` bytes.
    pub fn in_memory_up_to(limit: usize) -> Self {
        let bytes = Vec::new();
        Self(Store::Memory { bytes, limit })
    }

    /// The file, if it holds the bytes as they are and so can be mapped.
    #[cfg(feature = "cli")]
    pub fn plain_file(&self) -> Option<&File> {
        match &self.0 {
            Store::Plain { file, .. } => Some(file),
            _ => None,
        }
    }

    /// How much room is left where it lies, if the file system says.
    #[cfg(feature = "cli")]
    pub fn free_bytes(&self) -> io::Result<Option<u64>> {
        let status = rustix::fs::fstatvfs(match &self.0 {
            Store::Memory { .. } => return Ok(None),
            Store::Plain { file, .. } => file,
            Store::Sealed(sealed) => sealed.file(),
        })?;
        Ok((status.f_blocks > 0).then(|| status.f_bavail.saturating_mul(status.f_frsize)))
    }
}

/// Reading needs no flush. One only frees the memory of bytes that wait to be encrypted.
impl Write for ScratchFile {
    fn write(&mut self, more: &[u8]) -> io::Result<usize> {
        match &mut self.0 {
            Store::Memory { bytes, limit } if bytes.len() + more.len() <= *limit => {
                bytes.write(more)
            }
            Store::Memory { bytes, .. } => {
                let mut on_disk = Self::new()?;
                on_disk.write_all(bytes)?;
                *self = on_disk;
                self.write(more)
            }
            Store::Plain { file, len } => {
                (file.write_at(more, *len)).inspect(|&written| *len += written as u64)
            }
            #[cfg(feature = "encryption")]
            Store::Sealed(sealed) => sealed.write(more),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match &mut self.0 {
            #[cfg(feature = "encryption")]
            Store::Sealed(sealed) => sealed.flush(),
            _ => Ok(()),
        }
    }
}

impl Source for ScratchFile {
    fn size(&self) -> u64 {
        match &self.0 {
            Store::Memory { bytes, .. } => bytes.size(),
            Store::Plain { len, .. } => *len,
            #[cfg(feature = "encryption")]
            Store::Sealed(sealed) => sealed.size(),
        }
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        match &self.0 {
            Store::Memory { bytes, .. } => bytes.read_exact_at(buffer, offset),
            Store::Plain { file, .. } => file.read_exact_at(buffer, offset),
            #[cfg(feature = "encryption")]
            Store::Sealed(sealed) => sealed.read_exact_at(buffer, offset),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_move_to_the_disk_once_they_pass_the_limit() {
        let mut scratch = ScratchFile::in_memory_up_to(8);
        scratch.write_all(b"01234567").unwrap();
        assert!(matches!(scratch.0, Store::Memory { .. }));
        scratch.write_all(b"89").unwrap();
        assert!(!matches!(scratch.0, Store::Memory { .. }));
        let mut bytes = [0; 4];
        scratch.read_exact_at(&mut bytes, 6).unwrap();
        assert_eq!((&bytes, scratch.size()), (b"6789", 10));
    }
}
