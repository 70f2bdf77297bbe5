//! Where an archive's bytes are, in a form from which any process can open the same bytes again.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::os::fd::{BorrowedFd, RawFd};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use zivar::{Archive, OpenOptions, Remote, Result, Source};

use crate::errors::{Failure, Outcome};

/// Room for about a million entries. Random reads come back to every page of the index.
const INDEX_CACHE_BYTES: usize = 256 << 20;
/// Among more bytes of blocks than this, random reads seldom find theirs in a cache of the usual
/// size. Filling it then costs more than it saves, so only the last few blocks are kept.
const LARGE_ARCHIVE_BYTES: u64 = 128 << 20;
const FEW_BLOCKS: usize = 16;

pub enum Origin {
    Local(Arc<Local>),
    Object(Arc<Object>),
    /// It makes connections of its own in a child.
    Remote(Arc<Remote>),
}

/// The fields of `zivar._keys.Opening`.
#[derive(FromPyObject)]
pub struct Opening {
    /// Without it, the cache of blocks suits the archive's size.
    cache_bytes: Option<usize>,
    generation: Option<u64>,
    passphrase: Option<String>,
    keys: Vec<Vec<u8>>,
}

impl Opening {
    /// Options remember what they have unlocked behind a lock, so each process makes its own.
    fn options(&self) -> Outcome<OpenOptions> {
        let mut options = OpenOptions::new()
            .index_cache_bytes(INDEX_CACHE_BYTES)
            .generation(self.generation);
        options = self
            .passphrase
            .iter()
            .fold(options, OpenOptions::passphrase);
        (self.keys.iter().zip(1..)).try_fold(options, |options, (key, number)| {
            (options.identity(key)).map_err(|error| Failure::Identity(number, error))
        })
    }
}

impl Origin {
    pub fn open(&self, opening: &Opening) -> Outcome<Archive> {
        let options = opening.options()?;
        if let Some(bytes) = opening.cache_bytes {
            return Ok(self.open_with(&options.cache_bytes(bytes))?);
        }
        let archive = self.open_with(&options)?;
        let block_len = archive.block_size().get();
        match archive.block_count() > LARGE_ARCHIVE_BYTES / block_len as u64 {
            true => Ok(self.open_with(&options.cache_bytes(FEW_BLOCKS * block_len))?),
            false => Ok(archive),
        }
    }

    fn open_with(&self, options: &OpenOptions) -> Result<Archive> {
        match self {
            Self::Local(local) => local.open(options),
            Self::Object(object) => options.open_source(object.clone()),
            Self::Remote(remote) => options.open_source(remote.clone()),
        }
    }

    pub fn remote(&self) -> Option<&Remote> {
        match self {
            Self::Remote(remote) => Some(remote),
            _ => None,
        }
    }
}

/// A descriptor of its own for the file that the caller has open as `descriptor`.
pub fn duplicate(descriptor: RawFd) -> io::Result<File> {
    if descriptor < 0 {
        return Err(io::Error::from_raw_os_error(libc::EBADF));
    }
    // SAFETY: it is not -1, and the caller keeps its file open during the call.
    let borrowed = unsafe { BorrowedFd::borrow_raw(descriptor) };
    Ok(borrowed.try_clone_to_owned()?.into())
}

/// A file as long as it was when it was first opened, so that a later update does not show.
pub struct Local {
    pub file: File,
    pub len: u64,
}

impl Local {
    fn open(self: &Arc<Self>, options: &OpenOptions) -> Result<Archive> {
        // A map needs the library's SIGBUS guard to be the first handler, and `faulthandler` may
        // take that place at any time. A file that was cut short would then end the process.
        let options = options.clone().mmap(false);
        let is_as_long = || {
            (&self.file)
                .seek(SeekFrom::End(0))
                .is_ok_and(|len| len == self.len)
        };
        // Given the file itself, the library can tell an update that is running from a torn one.
        if is_as_long()
            && let opened = options.open_file(self.file.try_clone()?)
            && is_as_long()
        {
            return opened;
        }
        options.open_source(self.clone())
    }
}

impl Source for Local {
    fn size(&self) -> u64 {
        self.len
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.file.read_exact_at(buffer, offset)
    }
}

/// A Python function from an offset and a length to that many bytes, or fewer at the end.
pub struct Object {
    pub read_at: Py<PyAny>,
    pub size: u64,
}

impl Source for Object {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let is_whole = call_python(|py| {
            let read = self.read_at.bind(py).call1((offset, buffer.len()))?;
            let read = read.cast::<PyBytes>()?.as_bytes();
            let whole = read.get(..buffer.len());
            Ok(whole.map(|whole| buffer.copy_from_slice(whole)).is_some())
        })?;
        is_whole
            .then_some(())
            .ok_or(io::ErrorKind::UnexpectedEof.into())
    }
}

/// Takes the GIL for `call`. Its exception is wrapped in an error that nothing would retry.
pub fn call_python<T>(call: impl FnOnce(Python<'_>) -> PyResult<T>) -> io::Result<T> {
    Python::try_attach(|py| call(py).map_err(io::Error::other))
        .unwrap_or_else(|| Err(io::Error::other("Python is shutting down")))
}
