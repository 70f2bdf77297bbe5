//! Which entries a tree may hold, and under what path.

use std::fmt;

use crate::archive::error::{Error, Result};
use crate::archive::read::{names_of, push_name};
use crate::format::description::{Description, check_path};

/// The stored form of `path`, if the format can hold such an entry there.
pub fn stored_path(path: &[u8], description: &Description) -> Result<Vec<u8>> {
    let stored = normalized(path);
    if stored.is_empty() && !description.is_dir() {
        return Err(invalid_entry(
            path,
            "only a directory can have an empty name",
        ));
    }
    check_path(&stored)
        .and_then(|()| description.check())
        .map_err(|invalid| invalid_entry(path, invalid))?;
    Ok(stored)
}

pub fn normalized(path: &[u8]) -> Vec<u8> {
    let mut stored = Vec::with_capacity(path.len());
    names_of(path).for_each(|name| push_name(&mut stored, name));
    stored
}

pub fn invalid_entry(path: &[u8], reason: impl fmt::Display) -> Error {
    Error::InvalidEntry {
        path: path.to_vec(),
        reason: reason.to_string(),
    }
}
