//! The jobs that make an archive.

use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use zivar::{
    BlockSize, Level, MergeOptions, PackOptions, Planned, Summary, Timestamp, WriteOptions, Writer,
};

use crate::errors::Failure;
use crate::keys::Protection;
use crate::reader::{Reader, patterns};
use crate::rows::{ProblemRow, keep_problems};
use crate::sink;
use crate::watch::{self, Watcher};

/// The entries, the length of the files, and the length of the archive.
type Totals = (u64, u64, u64);

/// The fields of `zivar._settings.Compression`.
#[derive(FromPyObject)]
pub struct Compression {
    level: u8,
    block_size: u64,
    long: Option<bool>,
    dictionary: bool,
    threads: usize,
}

/// The fields of `zivar._settings.Choice`.
#[derive(FromPyObject)]
pub struct Choice {
    paths: Vec<PathBuf>,
    directory: PathBuf,
    exclude: Vec<Vec<u8>>,
    exclude_caches: bool,
    gitignore: bool,
    dereference: bool,
    one_file_system: bool,
    recursive: bool,
    fixed_time: Option<i64>,
}

impl Compression {
    fn options(&self) -> PyResult<WriteOptions> {
        let (level, block_size) = (Level::new(self.level).zip(BlockSize::new(self.block_size)))
            .ok_or_else(|| PyValueError::new_err("the level or the block size is out of range"))?;
        let options = WriteOptions::new()
            .level(level)
            .block_size(block_size)
            .dictionary(self.dictionary)
            .threads(self.threads);
        Ok(self.long.into_iter().fold(options, WriteOptions::long))
    }
}

impl Choice {
    /// `own_files` hold the archive, or the one that it replaces, and are not packed into it.
    fn options(&self, own_files: &[PathBuf]) -> PyResult<PackOptions> {
        let mut options = PackOptions::new()
            .directory(&self.directory)
            .exclude(patterns(&self.exclude)?)
            .exclude_caches(self.exclude_caches)
            .gitignore(self.gitignore)
            .dereference(self.dereference)
            .one_file_system(self.one_file_system)
            .recursive(self.recursive);
        if let Some(seconds) = self.fixed_time {
            options = options.reproducible(Timestamp::new(seconds, 0));
        }
        let own_files = own_files.iter().flat_map(fs::metadata);
        Ok(own_files.fold(options, |options, file| options.archive_file(&file)))
    }
}

#[pyfunction]
pub fn pack(
    name: &Bound<'_, PyAny>,
    target: &Bound<'_, PyAny>,
    own_files: Vec<PathBuf>,
    choice: Choice,
    compression: Compression,
    protection: Protection,
    watcher: Watcher<'_, '_>,
) -> PyResult<(Totals, Vec<ProblemRow>)> {
    let (sink, choosing) = (sink::open(target)?, choice.options(&own_files)?);
    let encryption = protection.encryption()?;
    let writing = (compression.options()?)
        .holes_from_contents(choice.fixed_time.is_some())
        .parity(protection.parity().flatten())
        .for_encryption(encryption.is_some());
    let packed = watch::run(name.py(), watcher, move |progress| {
        sink::fill(sink, encryption.as_ref(), |sink| {
            let mut writer = Writer::new(sink, &writing.progress(progress.clone()))?;
            let mut problems = Vec::new();
            zivar::pack(
                &mut writer,
                &choice.paths,
                &choosing,
                keep_problems(&mut problems),
            )?;
            Ok((totals(writer.finish()?.1), problems))
        })
    })?;
    packed.map_err(|failure: Failure| failure.raise(name.py(), name))
}

/// An entry's source, its bytes, whether it is a symbolic link, and which file it is if that has
/// several names.
type PlanRow = (OsString, u64, bool, Option<(u64, u64)>);

/// What [`pack`] would store.
#[pyfunction]
pub fn plan(
    name: &Bound<'_, PyAny>,
    own_files: Vec<PathBuf>,
    choice: Choice,
) -> PyResult<(Vec<PlanRow>, Vec<ProblemRow>)> {
    let options = choice.options(&own_files)?;
    let planned = watch::run(name.py(), None, move |progress| {
        let mut problems = Vec::new();
        let all = zivar::plan_pack(
            &choice.paths,
            &options,
            progress,
            keep_problems(&mut problems),
        )?;
        let all = all.into_iter().take_while(|_| !progress.is_cancelled());
        let rows = all.map(|entry| {
            let shared = shared_file(&choice.directory, &entry);
            (entry.source.into(), entry.bytes, entry.is_symlink, shared)
        });
        Ok((rows.collect(), problems))
    })?;
    planned.map_err(|failure: Failure| failure.raise(name.py(), name))
}

/// A file that has vanished is left for the worker to report.
fn shared_file(directory: &Path, entry: &Planned) -> Option<(u64, u64)> {
    let path = directory.join(&entry.source);
    let status = match entry.is_symlink {
        true => path.symlink_metadata().ok()?,
        false => path.metadata().ok()?,
    };
    (!status.is_dir() && status.nlink() > 1).then(|| (status.dev(), status.ino()))
}

/// Also says whether a dictionary may hold fragments of files that were left out.
#[pyfunction]
pub fn merge(
    name: &Bound<'_, PyAny>,
    target: &Bound<'_, PyAny>,
    inputs: Vec<Bound<'_, Reader>>,
    protection: Protection,
    watcher: Watcher<'_, '_>,
) -> PyResult<(Totals, Vec<ProblemRow>, bool)> {
    let (py, sink) = (name.py(), sink::open(target)?);
    let archives = inputs.iter().map(|input| input.get().archive(py));
    let archives = archives.collect::<PyResult<Vec<_>>>()?;
    let (encryption, shared) = (protection.encryption()?, archives.clone());
    let options = MergeOptions::new().for_encryption(encryption.is_some());
    let options = protection
        .parity()
        .into_iter()
        .fold(options, MergeOptions::parity);
    let (merged, problems) = watch::run(py, watcher, move |progress| {
        let (options, mut problems) = (options.progress(progress.clone()), Vec::new());
        let merged = sink::fill(sink, encryption.as_ref(), |sink| {
            zivar::merge(&shared, sink, &options, keep_problems(&mut problems))
        });
        (merged, problems)
    })?;
    let merged = merged.map_err(|error| match error.input() {
        Some(number) => inputs[number].get().raise(py, error.into_error().into()),
        None => Failure::from(error.into_error()).raise(py, name),
    })?;
    for (input, archive) in inputs.iter().zip(&archives) {
        input.get().tell_of_repair(py, archive)?;
    }
    Ok((totals(merged.summary), problems, merged.may_hold_fragments))
}

fn totals(summary: Summary) -> Totals {
    (summary.entries, summary.bytes, summary.archive_bytes)
}
