//! The 7z format.

use super::Input;
use super::job::Job;
use crate::archive::{Archive, Error, Result};

pub const SIGNATURE: &[u8] = b"7z\xbc\xaf\x27\x1c";

pub fn open(_: &Input, _: &mut Job<'_>) -> Result<Archive> {
    Err(Error::NotAnArchive)
}
