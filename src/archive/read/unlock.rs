//! Opening an archive that lies inside age encryption.

use std::sync::Arc;

use super::Archive;
use crate::archive::error::Result;
use crate::source::Source;

#[derive(Clone, Debug, Default)]
pub struct Unlocking {}

impl Unlocking {
    pub fn apply(&self, source: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
        Ok(source)
    }
}

impl Archive {
    /// Whether it was opened through encryption: its own, or that of an archive that holds it.
    pub fn is_encrypted(&self) -> bool {
        self.source().is_secret()
    }
}
