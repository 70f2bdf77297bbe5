//! Why a conversion stopped.

use std::fmt::Display;
use std::io;

use crate::archive;
use crate::text::escape;

/// No message names its file. That is the output for [`Write`](Self::Write), and else the input.
#[derive(Debug, thiserror::Error)]
pub enum ConvertError {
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

impl ConvertError {
    pub(in crate::transfer) fn damaged(place: impl Display, cause: impl Display) -> Self {
        Self::Damaged {
            place: place.to_string(),
            cause: cause.to_string(),
        }
    }

    /// Sorts an error from a foreign archive's reader. `place` is a phrase such as `in a.txt`.
    pub(in crate::transfer) fn reading(error: io::Error, place: impl Display) -> Self {
        match error.kind() {
            _ if error.raw_os_error().is_some() => Self::Read(error),
            io::ErrorKind::UnexpectedEof => Self::Truncated(place.to_string()),
            io::ErrorKind::Unsupported => Self::Unsupported(error.to_string()),
            _ => Self::damaged(place, error),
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
