//! Parity and encryption for a new archive.

use age::secrecy::ExposeSecret;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use zivar::{Encryption, Parity};

/// The fields of `zivar._keys.Protection`.
#[derive(FromPyObject)]
pub struct Protection {
    parity: Option<f64>,
    recipients: Option<Vec<String>>,
    passphrase: Option<String>,
}

impl Protection {
    /// `None` if it was not chosen, and `Some(None)` if none is wanted.
    pub fn parity(&self) -> Option<Option<Parity>> {
        self.parity.map(Parity::from_percent)
    }

    pub fn encryption(&self) -> PyResult<Option<Encryption>> {
        let by_keys = self.recipients.as_ref().map(Encryption::recipients);
        let encryption = by_keys.or_else(|| self.passphrase.as_ref().map(Encryption::passphrase));
        (encryption.transpose()).map_err(|error| PyValueError::new_err(error.to_string()))
    }
}

/// Refuses keys or a passphrase that nothing can be encrypted with.
#[pyfunction]
pub fn check_protection(protection: Protection) -> PyResult<()> {
    protection.encryption().map(drop)
}

/// A new private key and its public one, for files that are needed only while a job runs.
#[pyfunction]
pub fn throwaway_key() -> (String, String) {
    #[expect(deprecated, reason = "what it protects is deleted when the job ends")]
    let key = age::x25519::Identity::generate();
    let private = key.to_string().expose_secret().to_owned();
    (private, key.to_public().to_string())
}
