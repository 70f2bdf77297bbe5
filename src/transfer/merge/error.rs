//! An error that knows which of several archives it is about.

use crate::archive::Error;
use crate::archive::tree::Layer;

/// Why a [`merge`](super::merge) failed. The message leaves the archive's name to the caller.
#[derive(Debug, thiserror::Error)]
#[error("{error}")]
pub struct MergeError {
    input: Option<Layer>,
    error: Error,
}

impl MergeError {
    pub(super) fn of(input: Layer, error: Error) -> Self {
        let input = Some(input);
        Self { input, error }
    }

    /// Which input could not be read, counted from 0. `None` if the output could not be written,
    /// or the job was cancelled.
    pub fn input(&self) -> Option<usize> {
        self.input.map(|layer| layer.0)
    }

    /// What went wrong.
    pub fn into_error(self) -> Error {
        self.error
    }
}

impl From<Error> for MergeError {
    fn from(error: Error) -> Self {
        Self { input: None, error }
    }
}

impl From<MergeError> for Error {
    fn from(error: MergeError) -> Self {
        error.error
    }
}
