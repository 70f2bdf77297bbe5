//! What can go wrong with an archive.

use std::{fmt, io};

use crate::format::extent::BlockNumber;
use crate::progress::Progress;
#[cfg(feature = "encryption")]
use crate::source::Refusal;
use crate::text::{counted, escape};

/// The result of an operation on an archive.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation on an archive failed. The message leaves the archive's name to the caller.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The archive could not be read or written.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The file has no bytes at all.
    #[error("the file is empty")]
    Empty,
    /// The file is something else.
    #[error("not a zivar archive")]
    NotAnArchive,
    /// The archive stops before its index.
    #[error("the archive is truncated: it ends after {}, without its index", counted(*length, "byte", "bytes"))]
    #[non_exhaustive]
    Truncated {
        /// The length of what is there.
        length: u64,
    },
    /// The archive uses something that this version does not know.
    #[error("the archive needs a newer zivar: it uses {what}")]
    #[non_exhaustive]
    Unsupported {
        /// The version, feature or codec, by name.
        what: String,
    },
    /// Some bytes are not as they were written, or break the format's rules.
    #[error(transparent)]
    Damaged(#[from] Damage),
    /// The file became shorter while it was open.
    #[error("the archive was truncated while it was being read")]
    Shrunk,
    /// No entry has this path.
    #[error("{}: not in the archive", escape(path))]
    #[non_exhaustive]
    NotFound {
        /// The path that was asked for.
        path: Vec<u8>,
    },
    /// The archive has no entry with this id, or no block or generation with this number.
    #[error("the archive has no {what} {number}")]
    #[non_exhaustive]
    OutOfRange {
        /// `entry`, `block` or `generation`.
        what: &'static str,
        /// The number that was asked for.
        number: u64,
    },
    /// The entry has no contents to read.
    #[error("{}: not a regular file", escape(path))]
    #[non_exhaustive]
    NotAFile {
        /// The entry's path.
        path: Vec<u8>,
    },
    /// The format cannot hold this entry. The writer can go on with others.
    #[error("{}: {reason}", escape(path))]
    #[non_exhaustive]
    InvalidEntry {
        /// The path that it was to have.
        path: Vec<u8>,
        /// The rule or limit that it breaks.
        reason: String,
    },
    /// The reader given to a writer failed. The writer can go on with other entries.
    #[error(transparent)]
    Source(io::Error),
    /// Something cannot be read, though nothing says that it is damaged: a passphrase that needs
    /// more memory than there is, say, or the history of a recovered archive.
    #[error("{reason}")]
    #[non_exhaustive]
    Unreadable {
        /// Why not.
        reason: String,
    },
    /// The archive is encrypted, and no key or passphrase of the kind that it needs was given.
    #[error("{reason}")]
    #[non_exhaustive]
    NeedsKey {
        /// Whether what is missing is a passphrase, and not a private key.
        passphrase: bool,
        /// The same in words.
        reason: String,
    },
    /// The archive is encrypted, and no key or passphrase that was given opens it. Damage to the
    /// part of the header that is meant for that key looks the same.
    #[error("{reason}")]
    #[non_exhaustive]
    WrongKey {
        /// Which key or passphrase is wrong.
        reason: String,
    },
    /// Another writer is updating the archive.
    #[error("another process is updating the archive")]
    Locked,
    /// [`Progress::cancel`](crate::progress::Progress::cancel) was called.
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    pub(crate) fn unsupported(what: impl fmt::Display) -> Self {
        Self::Unsupported {
            what: what.to_string(),
        }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn unreadable(reason: impl fmt::Display) -> Self {
        Self::Unreadable {
            reason: reason.to_string(),
        }
    }

    pub(crate) fn damaged(part: Part, offset: Option<u64>, cause: impl fmt::Display) -> Self {
        Damage::new(part, offset, cause).into()
    }

    /// Gives back the damage, for a caller that goes on past it, and passes other errors up.
    pub(crate) fn into_damage(self) -> Result<Damage> {
        match self {
            Self::Damaged(damage) => Ok(damage),
            other => Err(other),
        }
    }
}

pub fn broken_index(cause: impl fmt::Display) -> Error {
    Error::damaged(Part::Index, None, cause)
}

pub fn stop_if_cancelled(progress: &Progress) -> Result<()> {
    if progress.is_cancelled() {
        return Err(Error::Cancelled);
    }
    Ok(())
}

#[cfg(feature = "encryption")]
impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof => Self::Shrunk,
            Refusal::Io(error) => Self::Io(error),
            Refusal::NoIdentity => Self::NeedsKey {
                passphrase: false,
                reason: "it is encrypted to a key, and no identity was given".to_owned(),
            },
            Refusal::NoPassphrase(what) => Self::NeedsKey {
                passphrase: true,
                reason: format!("{what} is encrypted with a passphrase, and none was given"),
            },
            Refusal::WrongKey(reason) => Self::WrongKey { reason },
            Refusal::Damaged(cause) => Self::damaged(Part::Encryption, Some(0), cause),
            Refusal::Beyond(reason) => Self::Unreadable { reason },
        }
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::Io(error) | Error::Source(error) => return error,
            Error::NotFound { .. } | Error::OutOfRange { .. } => io::ErrorKind::NotFound,
            Error::NotAFile { .. } | Error::InvalidEntry { .. } => io::ErrorKind::InvalidInput,
            Error::Unsupported { .. } | Error::Unreadable { .. } => io::ErrorKind::Unsupported,
            Error::NeedsKey { .. } | Error::WrongKey { .. } => io::ErrorKind::PermissionDenied,
            Error::Locked => io::ErrorKind::ResourceBusy,
            Error::Cancelled => io::ErrorKind::Other,
            _ => io::ErrorKind::InvalidData,
        };
        Self::new(kind, error)
    }
}

/// One damaged part of an archive.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Damage {
    /// What is damaged.
    pub part: Part,
    /// Where it lies in the archive, if it lies in one place.
    pub offset: Option<u64>,
    /// What is wrong with it.
    pub cause: String,
}

impl Damage {
    pub(crate) fn new(part: Part, offset: Option<u64>, cause: impl fmt::Display) -> Self {
        Self {
            part,
            offset,
            cause: cause.to_string(),
        }
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self.part {
            Part::Tail | Part::Foreign => return formatter.write_str(&self.cause),
            Part::Block(number) => &format!("block {number}"),
            Part::Header => "the header",
            Part::Dictionary => "a copy of the dictionary",
            Part::Manifest => "a manifest",
            Part::Index => "the index",
            Part::Footer => "the footer",
            Part::Other => "the archive",
            Part::Encryption => "the encryption header",
        };
        write!(formatter, "{name} is damaged")?;
        if let (Some(offset), Part::Dictionary | Part::Manifest | Part::Index | Part::Other) =
            (self.offset, self.part)
        {
            write!(formatter, " at byte {offset}")?;
        }
        write!(formatter, " ({})", self.cause)
    }
}

impl std::error::Error for Damage {}

/// The parts of an archive, as far as damage tells them apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Part {
    /// The first sixteen bytes.
    Header,
    /// A block of file contents.
    Block(BlockNumber),
    /// One of a dictionary's two copies.
    Dictionary,
    /// The second copy of some entries' metadata.
    Manifest,
    /// An index page or a table.
    Index,
    /// The record that leads to the index.
    Footer,
    /// What an interrupted update left after the last footer.
    Tail,
    /// Any part of an archive in another format. The cause says which.
    #[doc(hidden)]
    Foreign,
    /// Anything else, or bytes too damaged to tell.
    Other,
    /// The age header of an encrypted archive, without which nothing can be read.
    Encryption,
}
