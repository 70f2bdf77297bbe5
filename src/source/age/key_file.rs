//! Files of private keys: age's own and OpenSSH's, with or without a passphrase on them.

// The crate would have everyone move to post-quantum keys, but the others are what people have.
#![allow(deprecated)]

use std::io;
use std::sync::{Arc, OnceLock};

use age::secrecy::{ExposeSecret, SecretSlice};
use age::ssh;
use age_core::format::Stanza;

use super::header::binary_form;
use super::invalid;
use super::keys::{Keys, Question, Refusal};
use super::recipient::{Recipient, fingerprint_in};
use crate::source::Source;

/// A private key that is ready for use.
pub struct Identity {
    pub private: Box<dyn age::Identity + Send + Sync>,
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub public: Recipient,
}

pub struct KeyFile {
    /// How questions and messages refer to it.
    name: String,
    protected: Option<Protected>,
    identities: OnceLock<Vec<Identity>>,
}

#[derive(Clone)]
enum Protected {
    Ssh(Box<ssh::Identity>, Recipient),
    /// A file of age keys that is itself an age file.
    Age(Arc<dyn Source>),
}

impl KeyFile {
    pub fn parse(name: String, contents: &[u8]) -> io::Result<Self> {
        let (mut protected, mut identities) = (None, OnceLock::new());
        let contents = contents.trim_ascii_start();
        if let Some(file) = binary_form(&(Arc::new(contents.to_vec()) as _))? {
            protected = Some(Protected::Age(file));
        } else if contents.starts_with(b"-----BEGIN") {
            let unusable = || {
                invalid(
                    "it is not an SSH key that age can use: ssh-ed25519 or ssh-rsa, \
                     in the format that `ssh-keygen -p` writes",
                )
            };
            let private = ssh::Identity::from_buffer(contents, None).map_err(|_| unusable())?;
            let public = ssh::Recipient::try_from(private.clone()).map_err(|_| unusable())?;
            let (private, public) = (Box::new(private), Recipient::of(public));
            match *private {
                ssh::Identity::Encrypted(_) => protected = Some(Protected::Ssh(private, public)),
                _ => identities = vec![Identity { private, public }].into(),
            }
        } else {
            identities = age_identities(contents)?.into();
        }
        Ok(Self {
            name,
            protected,
            identities,
        })
    }

    /// The same, but needing its passphrase again if it has one.
    pub fn relocked(self: &Arc<Self>) -> Arc<Self> {
        match self.protected {
            None => self.clone(),
            Some(_) => Arc::new(Self {
                name: self.name.clone(),
                protected: self.protected.clone(),
                identities: OnceLock::new(),
            }),
        }
    }

    /// Its keys, if they can be had without a passphrase.
    pub fn ready(&self) -> &[Identity] {
        self.identities.get().map_or(&[], Vec::as_slice)
    }

    /// Its keys, for which `keys` may be asked for a passphrase. That is spared where the file is
    /// plainly for none of `stanzas`.
    pub fn open(&self, stanzas: &[Stanza], keys: &Keys) -> Result<&[Identity], Refusal> {
        let (Some(protected), None) = (&self.protected, self.identities.get()) else {
            return Ok(self.ready());
        };
        let question = Question::KeyFile(&self.name);
        let identities = match protected {
            Protected::Ssh(private, public) => {
                let fingerprint = public.fingerprint();
                let is_for_it = |stanza| fingerprint_in(stanza) == fingerprint.as_deref();
                let (ssh::Identity::Encrypted(key), true) =
                    (&**private, stanzas.iter().any(is_for_it))
                else {
                    return Ok(&[]);
                };
                let (key, _) =
                    keys.with_passphrase(question, |it| Ok(key.decrypt(it.clone()).ok()))?;
                vec![Identity {
                    private: Box::new(ssh::Identity::from(key)),
                    public: public.clone(),
                }]
            }
            Protected::Age(file) => {
                let plain = keys.decrypt_key_file(file, question)?;
                let mut contents = vec![0; plain.size() as usize];
                let read = plain.read_exact_at(&mut contents, 0);
                let contents = SecretSlice::from(contents);
                (read.and_then(|()| age_identities(contents.expose_secret())))
                    .map_err(|error| invalid(format!("{}: {error}", self.name)))?
            }
        };
        Ok(self.identities.get_or_init(|| identities))
    }
}

/// The keys in a file as `age-keygen` writes it.
fn age_identities(contents: &[u8]) -> io::Result<Vec<Identity>> {
    let text = str::from_utf8(contents).map_err(|_| invalid("it is not a file of private keys"))?;
    let lines = text.lines().map(str::trim).zip(1..);
    let lines = lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
    let identities = lines.map(|(line, number)| {
        if let Ok(private) = line.parse::<age::x25519::Identity>() {
            let (public, private) = (Recipient::of(private.to_public()), Box::new(private));
            return Ok(Identity { private, public });
        } else if let Ok(private) = line.parse::<age::pq::Identity>() {
            let (public, private) = (Recipient::of(private.to_public()), Box::new(private));
            return Ok(Identity { private, public });
        }
        let what = if line.starts_with("AGE-PLUGIN-") {
            "needs an age plugin, and zivar runs none"
        } else if Recipient::parse(line).is_ok() {
            "is a public key, and not the private one"
        } else {
            "is not an age or SSH private key"
        };
        Err(invalid(format!("line {number} {what}")))
    });
    match identities.collect::<io::Result<Vec<_>>>()? {
        none if none.is_empty() => Err(invalid("it holds no key")),
        identities => Ok(identities),
    }
}
