//! Telling a source that fails from bytes that are wrong.

use std::io;

/// The payload of an error that says nothing of the bytes themselves: the network failed, say.
#[cfg(feature = "remote")]
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unavailable(pub String);

/// Whether `error` comes from the system or the network, and not from a decoder that was given
/// bad bytes.
#[cfg(feature = "cli")]
pub fn is_source_failure(error: &io::Error) -> bool {
    error.raw_os_error().is_some() || is_unavailable(error)
}

/// Whether `error` holds an [`Unavailable`].
#[cfg(feature = "cli")]
pub fn is_unavailable(error: &io::Error) -> bool {
    (error.get_ref()).is_some_and(|payload| payload.is::<Unavailable>())
}

#[cfg(feature = "remote")]
impl Unavailable {
    pub fn of_kind(self, kind: io::ErrorKind) -> io::Error {
        io::Error::new(kind, self)
    }
}

/// The payload of an error that says that the bytes asked for are lost, as those of a bad sector
/// are. It is damage, and other bytes can still be read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Garbled(pub String);

/// The [`Garbled`] that `error` holds, if it holds one.
pub fn garbled(error: &io::Error) -> Option<&Garbled> {
    error.get_ref()?.downcast_ref()
}

/// Why the byte at `offset` is garbled, if it is.
pub fn garbled_at(source: &dyn super::Source, offset: u64) -> Option<String> {
    if !source.is_secret() {
        return None;
    }
    let error = source.read_exact_at(&mut [0], offset).err()?;
    garbled(&error).map(Garbled::to_string)
}
