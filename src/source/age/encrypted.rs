//! Making an age file.

use std::fmt;
use std::io::{self, Write};

use age::secrecy::SecretString;
use age::stream::StreamWriter;
use age::{EncryptError, Encryptor};

use super::invalid;
use super::recipient::Recipient;
use crate::source::note_encryption;

/// As in `age` itself: 256 MiB of memory, and about a second. The crate would choose by this
/// machine's speed, which a smaller machine might then be unable to follow.
const WORK_FACTOR: u8 = 18;

/// Who will be able to open an archive: those who know a passphrase, or who hold one of some keys.
///
/// The result is a standard [age](https://age-encryption.org) file with the archive inside.
///
/// ```
/// use zivar::{Encryption, Metadata, OpenOptions, Timestamp, WriteOptions, Writer};
///
/// let sink = Encryption::passphrase("seven tired herons")?.wrap(Vec::new())?;
/// let mut writer = Writer::new(sink, &WriteOptions::new().for_encryption(true))?;
/// writer.add_file("hi", &Metadata::new(0o644, Timestamp::now()), &b"hello"[..])?;
/// let bytes = writer.finish()?.0.finish()?;
///
/// let archive = OpenOptions::new().passphrase("seven tired herons").open_source(bytes)?;
/// assert_eq!(archive.lookup("hi")?.size(), 5);
/// # Ok::<(), zivar::Error>(())
/// ```
#[derive(Clone)]
pub struct Encryption(pub(super) Lock);

#[derive(Clone)]
pub(super) enum Lock {
    /// With the least work factor that it is to have.
    Passphrase(SecretString, u8),
    Keys(Vec<Recipient>),
}

impl Encryption {
    /// For those who know `passphrase`, which must not be empty. Writing and opening then each take
    /// about a second and 256 MiB, to make guessing slow.
    pub fn passphrase(passphrase: impl Into<String>) -> io::Result<Self> {
        match passphrase.into() {
            empty if empty.is_empty() => Err(invalid("the passphrase is empty")),
            passphrase => Ok(Self(Lock::Passphrase(passphrase.into(), WORK_FACTOR))),
        }
    }

    /// For the holders of these public keys: `age1…`, `ssh-ed25519 …` or `ssh-rsa …`.
    pub fn recipients(keys: impl IntoIterator<Item: AsRef<str>>) -> io::Result<Self> {
        let keys = keys.into_iter().zip(1..).map(|(key, number)| {
            Recipient::parse(key.as_ref())
                .map_err(|error| invalid(format!("recipient {number}: {error}")))
        });
        Self::to(keys.collect::<io::Result<Vec<_>>>()?)
    }

    pub(crate) fn to(recipients: impl IntoIterator<Item = Recipient>) -> io::Result<Self> {
        let mut distinct = Vec::new();
        for recipient in recipients {
            if !distinct.contains(&recipient) {
                distinct.push(recipient);
            }
        }
        match distinct.is_empty() {
            true => Err(invalid("there is no recipient")),
            false => Ok(Self(Lock::Keys(distinct))),
        }
    }

    /// Writes the header of a new age file to `sink`, and gives a sink that encrypts into it.
    pub fn wrap<W: Write>(&self, sink: W) -> io::Result<Encrypted<W>> {
        note_encryption();
        let encryptor = match &self.0 {
            Lock::Passphrase(passphrase, work_factor) => {
                let mut recipient = age::scrypt::Recipient::new(passphrase.clone());
                recipient.set_work_factor(WORK_FACTOR.max(*work_factor));
                Encryptor::with_recipients([&recipient as _].into_iter())
            }
            Lock::Keys(keys) => Encryptor::with_recipients(keys.iter().map(Recipient::key)),
        };
        let encryptor = encryptor.map_err(|error| match error {
            EncryptError::IncompatibleRecipients { .. } => {
                invalid("age does not mix post-quantum keys with others")
            }
            other => io::Error::other(other),
        })?;
        Ok(Encrypted(encryptor.wrap_output(sink)?))
    }
}

impl fmt::Debug for Encryption {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Encryption").finish_non_exhaustive()
    }
}

/// A sink that encrypts, from [`Encryption::wrap`]. Without [`finish`](Self::finish), what it
/// leaves is a truncated file.
pub struct Encrypted<W>(StreamWriter<W>);

impl<W: Write> Encrypted<W> {
    /// Writes the last chunk, and gives back the sink.
    pub fn finish(self) -> io::Result<W> {
        let mut sink = self.0.finish()?;
        sink.flush().map(|()| sink)
    }
}

impl<W: Write> Write for Encrypted<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    /// Up to 64 KiB stay behind, since a chunk is encrypted only when it is full or the last.
    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl<W> fmt::Debug for Encrypted<W> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Encrypted").finish_non_exhaustive()
    }
}
