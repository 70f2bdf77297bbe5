//! Why a foreign archive could not be read or written.

use std::fmt::Display;
use std::io;

use crate::archive::{self, Damage, Part};
use crate::source::{Garbled, Unavailable, garbled, is_source_failure, is_unavailable};
use crate::text::{counted, escape};

pub type Result<T> = std::result::Result<T, ForeignError>;

/// No message names its file. That is the output for [`Write`](Self::Write), and else the input.
#[derive(Debug, thiserror::Error)]
#[allow(
    unnameable_types,
    reason = "it is reachable only as a source of the public errors"
)]
pub enum ForeignError {
    #[error("{0}")]
    Read(#[source] io::Error),
    /// Holds where the input ends, as a phrase.
    #[error("it is truncated: it ends {0}")]
    Truncated(String),
    #[error("it is truncated: it ends {0} with no end-of-archive marker")]
    NoEndMarker(String),
    #[error("it is damaged {place}: {cause}")]
    Damaged { place: String, cause: String },
    #[error("{} is encrypted, and zivar does not decrypt", escape(.0))]
    Encrypted(Vec<u8>),
    #[error("{0}")]
    Unsupported(String),
    #[error("it does not hold a tar archive")]
    NotATar,
    /// A zivar archive could not be read.
    #[error(transparent)]
    Archive(archive::Error),
    #[error("{0}")]
    Write(#[source] io::Error),
    /// What was decompressed could not be written to a temporary file.
    #[error("{0}")]
    Spool(#[source] io::Error),
    #[error("cancelled")]
    Cancelled,
}

impl ForeignError {
    pub fn damaged(place: impl Display, cause: impl Display) -> Self {
        Self::Damaged {
            place: place.to_string(),
            cause: cause.to_string(),
        }
    }

    /// Sorts an error from a foreign archive's reader. `place` is a phrase such as `in a.txt`.
    pub fn reading(error: io::Error, place: impl Display) -> Self {
        match error.kind() {
            _ if is_source_failure(&error) => Self::Read(error),
            io::ErrorKind::UnexpectedEof => Self::Truncated(place.to_string()),
            io::ErrorKind::Unsupported => Self::Unsupported(error.to_string()),
            _ => Self::damaged(place, error),
        }
    }

    /// [`reading`](Self::reading) for one compressed file, of which `len` bytes have been decoded.
    pub fn after_decoding(error: io::Error, len: u64) -> Self {
        let bytes = counted(len, "byte", "bytes");
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::reading(error, format_args!("after {bytes}")),
            // Damage can go unnoticed until the checksum.
            _ => Self::reading(error, format_args!("in or right after its first {bytes}")),
        }
    }

    /// Sorts an error from a writer, which may have been copying from another archive.
    pub fn copying(error: archive::Error) -> Self {
        match error {
            archive::Error::Io(error) => Self::Write(error),
            archive::Error::Cancelled => Self::Cancelled,
            other => Self::Archive(other),
        }
    }
}

impl From<ForeignError> for archive::Error {
    fn from(error: ForeignError) -> Self {
        match error {
            ForeignError::Read(error) | ForeignError::Write(error) | ForeignError::Spool(error) => {
                Self::Io(error)
            }
            ForeignError::Archive(error) => error,
            ForeignError::Cancelled => Self::Cancelled,
            ForeignError::NotATar => Self::NotAnArchive,
            ForeignError::Encrypted(_) | ForeignError::Unsupported(_) => Self::unreadable(error),
            _ => damage(error).into(),
        }
    }
}

/// Damage of which `sentence` says all.
pub fn damage(sentence: impl Display) -> Damage {
    Damage::new(Part::Foreign, None, sentence)
}

/// Sorts an error from reading a file's bytes. The caller names the file.
pub fn unreadable_contents(error: io::Error) -> archive::Error {
    match error.kind() {
        _ if is_source_failure(&error) => error.into(),
        io::ErrorKind::UnexpectedEof => damage("its data is cut short").into(),
        io::ErrorKind::Unsupported => archive::Error::unreadable(error),
        _ => damage(format_args!("its data is damaged ({error})")).into(),
    }
}

/// Whether `error` says that bytes could not be had, and nothing of the format that they are in.
pub fn is_of_source(error: &io::Error) -> bool {
    is_source_failure(error) || garbled(error).is_some()
}

/// What a search has found, which is nothing if it met garbled bytes. Whoever goes on to read
/// those must report them.
pub fn unless_garbled<T: Default>(found: io::Result<T>) -> io::Result<T> {
    match found {
        Err(error) if garbled(&error).is_some() => Ok(T::default()),
        found => found,
    }
}

/// An I/O error that can be given more than once.
#[derive(Clone, Debug)]
#[allow(
    unnameable_types,
    reason = "it is reachable only as a source of the public errors"
)]
pub struct Failure {
    kind: io::ErrorKind,
    os_error: Option<i32>,
    is_unavailable: bool,
    is_garbled: bool,
    message: String,
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self {
            kind: error.kind(),
            os_error: error.raw_os_error(),
            is_unavailable: is_unavailable(&error),
            is_garbled: garbled(&error).is_some(),
            message: error.to_string(),
        }
    }
}

impl From<Failure> for io::Error {
    fn from(failure: Failure) -> Self {
        match failure.os_error {
            Some(code) => Self::from_raw_os_error(code),
            None if failure.is_unavailable => Unavailable(failure.message).of_kind(failure.kind),
            None if failure.is_garbled => Self::new(failure.kind, Garbled(failure.message)),
            None => Self::new(failure.kind, failure.message),
        }
    }
}
