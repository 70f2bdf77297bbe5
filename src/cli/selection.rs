//! PATH arguments: which entries they name, and what to say when they name none.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context as _, anyhow, bail};

use super::Context;
use super::streams::{archive_error, input_name};
use crate::archive::{self, Archive, Entry, Error};
use crate::text::{count, escape};
use crate::transfer::{Patterns, Selection, lookup};

/// The entries that `paths` name, or all if there are no paths.
pub fn selection(archive: &Archive, paths: &[OsString]) -> archive::Result<Selection> {
    if paths.is_empty() {
        return Selection::all(archive);
    }
    let paths: Vec<_> = paths.iter().map(|path| path.as_bytes()).collect();
    Selection::of(archive, &paths)
}

/// Explains an error from [`selection`], suggesting the nearest name to one that is missing.
pub fn selection_error(archive: &Archive, archive_path: &Path, error: Error) -> anyhow::Error {
    let Error::NotFound { path } = &error else {
        return archive_error(archive_path, error);
    };
    let hint = match lookup::nearest(archive, path) {
        Some(nearest) => format!("did you mean {}?", escape(&nearest)),
        None => "`zivar list` shows what it holds".to_owned(),
    };
    let shown = if path.is_empty() {
        "''".into()
    } else {
        escape(path)
    };
    anyhow!(
        "{}: nothing in it matches {shown}\n{hint}",
        input_name(archive_path)
    )
}

/// Compiles the values of `--exclude`.
pub fn exclusions(globs: &[OsString]) -> anyhow::Result<Patterns> {
    Patterns::new(globs.iter().map(|glob| glob.as_bytes())).context("--exclude")
}

impl Context {
    /// The entries that `paths` name in the archive from `archive_path`; all if there are none.
    pub fn select(
        &self,
        archive: &Archive,
        archive_path: &Path,
        paths: &[OsString],
    ) -> anyhow::Result<Selection> {
        selection(archive, paths).map_err(|error| selection_error(archive, archive_path, error))
    }

    /// The one entry that `path` names, with its path in the archive.
    pub fn select_one(
        &self,
        archive: &Archive,
        archive_path: &Path,
        path: &OsStr,
    ) -> anyhow::Result<(Vec<u8>, Entry)> {
        let selection = self.select(archive, archive_path, &[path.to_owned()])?;
        match selection.chosen() {
            [one] => Ok(one.clone()),
            several => {
                let first: Vec<_> = several
                    .iter()
                    .take(2)
                    .map(|(path, _)| escape(path))
                    .collect();
                bail!(
                    "{}: {} matches {} entries, such as {}\nname just one",
                    input_name(archive_path),
                    escape(path.as_bytes()),
                    count(several.len() as u64),
                    first.join(" and "),
                )
            }
        }
    }
}
