//! Opening an archive that lies inside age encryption.

use std::sync::Arc;

use crate::archive::error::Result;
use crate::source::Source;

#[derive(Clone, Debug, Default)]
pub struct Unlocking {}

impl Unlocking {
    pub fn apply(&self, source: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
        Ok(source)
    }
}
