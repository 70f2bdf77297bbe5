//! Who can open a file, as far as that can be told, so that another can be made for the same people.
//!
//! A header has a stanza for each reader, but does not say whose. Only a private key tells that a
//! stanza is its own, and an SSH public key can be checked against a short fingerprint.

use std::io;

use age::secrecy::ExposeSecret;
use age_core::format::Stanza;

use super::encrypted::{Encryption, Lock};
use super::keys::{Keys, Refusal, Unlocked};
use super::recipient::{Recipient, fingerprint_in};

/// The readers of one file.
pub struct Readers {
    lock: Lock,
    /// The stanzas that no identity at hand opens.
    unknown: Vec<Stanza>,
}

impl Keys {
    /// The readers of each file that these keys have opened.
    pub fn readers(&self) -> Result<Vec<Readers>, Refusal> {
        let unlocked = self.unlocked();
        unlocked.iter().map(|it| Readers::of(it, self)).collect()
    }

    /// Whether any file has been opened with them.
    pub fn have_opened_any(&self) -> bool {
        !self.unlocked().is_empty()
    }
}

impl Readers {
    fn of(unlocked: &Unlocked, keys: &Keys) -> Result<Self, Refusal> {
        if let Some((passphrase, work_factor)) = &unlocked.passphrase {
            let lock = Lock::Passphrase(passphrase.clone(), *work_factor);
            let unknown = Vec::new();
            return Ok(Self { lock, unknown });
        }
        let (mut known, mut unknown) = (Vec::new(), unlocked.header.stanzas()?);
        let mut files: Vec<_> = keys.files().iter().collect();
        files.sort_by_key(|file| file.ready().is_empty());
        for file in files {
            if unknown.is_empty() {
                break;
            }
            for identity in file.open(&unknown, keys)? {
                let before = unknown.len();
                unknown.retain(|it| !matches!(identity.private.unwrap_stanza(it), Some(Ok(_))));
                known.extend((unknown.len() < before).then(|| identity.public.clone()));
            }
        }
        let lock = Lock::Keys(known);
        Ok(Self { lock, unknown })
    }

    pub fn have_a_passphrase(&self) -> bool {
        matches!(self.lock, Lock::Passphrase(..))
    }

    /// How many have no known key, once `others` are taken to be among them.
    pub fn missing(&self, others: &[Recipient]) -> usize {
        let Lock::Keys(known) = &self.lock else {
            return 0;
        };
        let new = others.iter().filter(|other| !known.contains(other));
        let mut fingerprints: Vec<_> = new.map(Recipient::fingerprint).collect();
        let is_missing = |stanza: &&Stanza| {
            let found =
                (fingerprints.iter()).position(|it| it.as_deref() == fingerprint_in(stanza));
            found.map(|at| fingerprints.swap_remove(at)).is_none()
        };
        self.unknown.iter().filter(is_missing).count()
    }

    /// Whether both are known to be the same people.
    pub fn are_same_as(&self, other: &Self) -> bool {
        let are_known = self.unknown.is_empty() && other.unknown.is_empty();
        match (&self.lock, &other.lock) {
            (Lock::Passphrase(ours, _), Lock::Passphrase(theirs, _)) => {
                ours.expose_secret() == theirs.expose_secret()
            }
            (Lock::Keys(ours), Lock::Keys(theirs)) => {
                are_known && ours.len() == theirs.len() && ours.iter().all(|it| theirs.contains(it))
            }
            _ => false,
        }
    }

    /// Encryption with the passphrase, or else for those who are known and for `others`.
    pub fn encryption(&self, others: &[Recipient]) -> io::Result<Encryption> {
        match &self.lock {
            Lock::Keys(known) => Encryption::to(known.iter().chain(others).cloned()),
            passphrase => Ok(Encryption(passphrase.clone())),
        }
    }
}
