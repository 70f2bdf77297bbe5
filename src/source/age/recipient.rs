//! A public key that a file can be encrypted to.

// The crate would have everyone move to post-quantum keys, but the others are what people have.
#![allow(deprecated)]

use std::io;
use std::sync::Arc;

use age::ssh::ParseRecipientKeyError;

use super::invalid;

/// Two are equal if they are the same key, whatever comment each came with.
#[derive(Clone)]
pub struct Recipient {
    key: Arc<dyn age::Recipient + Send + Sync>,
    text: String,
}

impl PartialEq for Recipient {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Recipient {
    pub(super) fn of(key: impl age::Recipient + ToString + Send + Sync + 'static) -> Self {
        let text = key.to_string();
        let key = Arc::new(key);
        Self { key, text }
    }

    /// Reads `age1…` or `ssh-…`. An error does not repeat the text, which may be a secret.
    pub fn parse(text: &str) -> io::Result<Self> {
        let text = text.trim();
        if text.starts_with("AGE-SECRET-KEY-") || text.contains("PRIVATE KEY-----") {
            return Err(invalid("it is a private key, and not the public one"));
        } else if text.starts_with("age1") {
            return (text.parse::<age::x25519::Recipient>().map(Self::of))
                .or_else(|_| text.parse::<age::pq::Recipient>().map(Self::of))
                .or_else(|_| text.parse::<age::tag::Recipient>().map(Self::of))
                .or_else(|_| text.parse::<age::tagpq::Recipient>().map(Self::of))
                .map_err(|_| invalid("it is a mistyped age key, or one that needs a plugin"));
        }
        let key = text.parse::<age::ssh::Recipient>();
        key.map(Self::of).map_err(|error| match error {
            ParseRecipientKeyError::Invalid(_) => invalid(
                "it is not a public key, which begins with `age1`, `ssh-ed25519` or `ssh-rsa`",
            ),
            ParseRecipientKeyError::RsaModulusTooSmall
            | ParseRecipientKeyError::RsaModulusTooLarge => {
                invalid("age takes only RSA keys of 2,048 to 4,096 bits")
            }
            _ => invalid("of SSH keys, age takes only ssh-ed25519 and ssh-rsa"),
        })
    }

    pub(super) fn key(&self) -> &dyn age::Recipient {
        &*self.key
    }

    /// The short fingerprint by which a header names this key. Only SSH keys have one.
    pub(super) fn fingerprint(&self) -> Option<String> {
        let nothing = age_core::format::FileKey::new(Box::default());
        let (stanzas, _) = self.key.wrap_file_key(&nothing).ok()?;
        fingerprint_in(stanzas.first()?).map(str::to_owned)
    }
}

/// The [fingerprint](Recipient::fingerprint) of the key that `stanza` is for.
pub(super) fn fingerprint_in(stanza: &age_core::format::Stanza) -> Option<&str> {
    let first = stanza.args.first()?;
    stanza.tag.starts_with("ssh-").then_some(first)
}
