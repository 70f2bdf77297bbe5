//! An archive's earlier generations.

use super::{Archive, OpenOptions};
use crate::archive::error::Result;

#[derive(Clone, Debug, Default)]
pub struct Past {}

impl Past {
    pub fn apply(&self, latest: Archive, _options: &OpenOptions) -> Result<Archive> {
        Ok(latest)
    }
}
