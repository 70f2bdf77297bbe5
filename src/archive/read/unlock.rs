//! Opening an archive that lies inside age encryption.

use std::sync::Arc;

use super::{Archive, OpenOptions};
use crate::archive::error::Result;
#[cfg(feature = "encryption")]
use crate::source::Keys;
use crate::source::Source;

/// The step of opening that takes the encryption off.
#[derive(Clone, Debug, Default)]
pub struct Unlocking {
    #[cfg(feature = "encryption")]
    keys: Keys,
}

impl Unlocking {
    pub fn apply(&self, source: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
        #[cfg(feature = "encryption")]
        if let Some(plain) = self.keys.decrypt(&source, None)? {
            return Ok(plain);
        }
        Ok(source)
    }
}

impl OpenOptions {
    /// The plain bytes of an age file, and any other source as it is.
    pub(crate) fn decrypted(&self, source: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
        self.unlocking.apply(source)
    }
}

#[cfg(feature = "encryption")]
impl OpenOptions {
    /// The passphrase of an [encrypted](crate::Encryption) archive, or of a protected
    /// [identity](Self::identity). An archive that is not encrypted opens all the same.
    ///
    /// Trying a passphrase takes about a second. These options and their clones do that once for
    /// each file, however often it is opened.
    #[must_use]
    pub fn passphrase(mut self, passphrase: impl Into<String>) -> Self {
        self.unlocking.keys.set_passphrase(passphrase.into());
        self
    }

    /// Adds the private keys in `key_file`, which is the contents of a file from `age-keygen` or
    /// `ssh-keygen`. An archive opens if it is encrypted to any key that was added.
    pub fn identity(mut self, key_file: impl AsRef<[u8]>) -> Result<Self> {
        (self.unlocking.keys).add_file("the identity".to_owned(), key_file.as_ref())?;
        Ok(self)
    }

    #[cfg(feature = "cli")]
    pub(crate) fn keys(mut self, keys: Keys) -> Self {
        self.unlocking.keys = keys;
        self
    }
}

impl Archive {
    /// Whether it was opened through encryption: its own, or that of an archive that holds it.
    /// Its lengths and offsets are then those of the decrypted bytes.
    pub fn is_encrypted(&self) -> bool {
        self.source().is_secret()
    }
}
