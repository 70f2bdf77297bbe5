//! Where an archive's bytes come from. This is the first seam: nothing above it knows.
//!
//! Every read is a copy. Bytes are checked after they are copied, so nothing that happens to their
//! origin can change them between the check and their use.

#[cfg(feature = "encryption")]
mod age;
mod failure;
mod file;
#[cfg(feature = "cli")]
mod joined;
mod mapping;
mod mends;
#[cfg(feature = "cli")]
mod reader;
#[cfg(feature = "remote")]
mod remote;
mod scratch;
mod window;
#[cfg(feature = "cli")]
mod witness;

use std::io;
use std::ops::Range;
use std::sync::Arc;

#[cfg(feature = "encryption")]
pub use self::age::{Encrypted, Encryption, Keys, Refusal};
#[cfg(feature = "cli")]
pub use self::{
    age::{Question, Readers, Recipient, is_age, stored_len},
    failure::{Unavailable, is_source_failure, is_unavailable},
    file::Replacing,
    joined::Joined,
    reader::ReadAt,
    window::Suffix,
    witness::Witness,
};
pub use failure::{Garbled, garbled, garbled_at};
pub use file::FileSource;
pub use mends::Mends;
#[cfg(all(feature = "remote", feature = "internals"))]
pub use remote::parsers as remote_parsers;
#[cfg(feature = "remote")]
pub use remote::{Remote, RemoteOptions, Traffic};
pub use scratch::ScratchFile;
#[cfg(feature = "encryption")]
pub use scratch::{note_decryption, note_encryption};
pub use window::{Headless, Prefix};

/// Bytes that can be read at any offset, from any thread: all that an archive needs to be opened.
///
/// A source need not check what it gives, since the archive's checksums do.
/// [`OpenOptions::open_source`](crate::OpenOptions::open_source) has an example.
pub trait Source: Send + Sync {
    /// How many bytes it has. The answer must not change.
    fn size(&self) -> u64;

    /// Fills all of `buffer` from `offset`. No read reaches past [`size`](Self::size).
    ///
    /// An error of the kind [`UnexpectedEof`](io::ErrorKind::UnexpectedEof) is reported as
    /// [`Error::Shrunk`](crate::Error::Shrunk), the system's `EIO` as damage, and any other as it is.
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;

    /// Says which ranges are about to be read, in rising order, so that a slow source can fetch
    /// them together. It is only a hint: other reads may come, and these may not.
    fn prefetch(&self, ranges: &[Range<u64>]) {
        let _ = ranges;
    }

    /// Whether a read may take a round trip over a network. Readers then make fewer small ones,
    /// and [say](Self::prefetch) more of what they will need, such as an archive's index.
    fn is_remote(&self) -> bool {
        false
    }

    /// Whether its bytes were decrypted, so that none of them may reach the disk unasked.
    #[doc(hidden)]
    fn is_secret(&self) -> bool {
        false
    }

    /// A failure of the network that a decoder may since have taken for bad bytes.
    #[doc(hidden)]
    fn past_failure(&self) -> Option<io::Error> {
        None
    }

    /// The local file behind it, which other processes may be changing.
    #[doc(hidden)]
    fn local_file(&self) -> Option<&FileSource> {
        None
    }

    /// The parity behind it, which can put wrong bytes right.
    #[doc(hidden)]
    fn mends(&self) -> Option<&dyn Mends> {
        None
    }
}

impl Source for Vec<u8> {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let rest = usize::try_from(offset).ok().and_then(|at| self.get(at..));
        io::Read::read_exact(&mut rest.unwrap_or_default(), buffer)
    }
}

macro_rules! source_behind {
    ($($pointer:ty),*) => {$(
        impl<S: Source + ?Sized> Source for $pointer {
            fn size(&self) -> u64 {
                (**self).size()
            }

            fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
                (**self).read_exact_at(buffer, offset)
            }

            fn prefetch(&self, ranges: &[Range<u64>]) {
                (**self).prefetch(ranges);
            }

            fn is_remote(&self) -> bool {
                (**self).is_remote()
            }

            fn is_secret(&self) -> bool {
                (**self).is_secret()
            }

            fn past_failure(&self) -> Option<io::Error> {
                (**self).past_failure()
            }

            fn local_file(&self) -> Option<&FileSource> {
                (**self).local_file()
            }

            fn mends(&self) -> Option<&dyn Mends> {
                (**self).mends()
            }
        }
    )*};
}

source_behind!(&S, Box<S>, Arc<S>);
