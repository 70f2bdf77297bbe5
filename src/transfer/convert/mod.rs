//! Conversion between zivar archives, tar and zip, entry by entry and with nothing unpacked.

pub(super) mod access_list;
pub(super) mod compression;
pub(super) mod entry;
mod error;
pub(super) mod export;
pub(super) mod import;
pub(super) mod report;
#[cfg(test)]
pub(super) mod testing;
mod unwrapped;

use std::fs::File;
use std::io::{self, Read, Seek, Write};

use super::sniff::Foreign;
use super::{tar, zip};
use crate::archive::{Archive, Copier, Writer};
use crate::progress::Progress;
pub use error::ConvertError;
use import::Importer;
pub use report::{Loss, Report};
pub use unwrapped::Unwrapped;
pub use {tar::write_tar, tar::write_tar_gz, zip::NameEncoding, zip::stream_zip, zip::write_zip};

pub(super) type Result<T> = std::result::Result<T, ConvertError>;

pub(super) const BUFFER_LEN: usize = 128 << 10;

/// How a tar or zip is read.
#[derive(Clone, Copy, Debug, Default)]
pub struct ImportOptions {
    /// For zip names that are not marked as UTF-8. `None` goes by the system that made the zip.
    pub name_encoding: Option<NameEncoding>,
    /// Reads a tar to the end of the input: past end-of-archive markers, and without needing one.
    pub ignore_end_marker: bool,
}

/// Adds all that `file` holds to `writer`. `progress` is started here and counts bytes of `file`.
///
/// After an error the writer holds only some of the entries, and should be dropped.
pub fn import<W: Write>(
    mut file: File,
    format: Foreign,
    writer: &mut Writer<W>,
    options: &ImportOptions,
    progress: &Progress,
) -> Result<Report> {
    let file_len = file.metadata().map_err(ConvertError::Read)?.len();
    progress.start(file_len);
    if format == Foreign::Tar(None) {
        import::train(writer, file_len, |plan| {
            tar::sample(&file, file_len, plan).ok()
        })?;
    }
    file.rewind().map_err(ConvertError::Read)?;
    match format {
        Foreign::Tar(_) => import_tar(Unwrapped::open(file, progress)?, writer, options, progress),
        Foreign::Zip => Importer::run(writer, progress, |importer| {
            zip::import(&file, options.name_encoding, importer, progress)
        }),
    }
}

/// Adds the tar that `input` yields to `writer`.
pub fn import_tar<W: Write>(
    mut input: Unwrapped<'_>,
    writer: &mut Writer<W>,
    options: &ImportOptions,
    progress: &Progress,
) -> Result<Report> {
    Importer::run(writer, progress, |importer| {
        match tar::import(&mut input.bytes, options, importer) {
            outcome if !input.ignored_trailing_bytes() => return outcome,
            Err(ConvertError::Truncated(place)) => {
                let cause = "its compressed data breaks off, and other bytes follow";
                return Err(ConvertError::damaged(place, cause));
            }
            outcome => outcome?,
        }
        match input.ignored_zip() {
            true => importer.report.skip_trailing_zip(),
            false => importer.report.note(Loss::TrailingBytes, b""),
        }
        Ok(())
    })
}

/// Copies every entry of `archive` to `writer`, which trains its own dictionary.
///
/// `progress` is started here, and advances if it is also the writer's.
pub fn repack<W: Write>(
    archive: &Archive,
    writer: &mut Writer<W>,
    progress: &Progress,
) -> Result<Report> {
    let root = archive.root().map_err(ConvertError::Archive)?;
    progress.start(root.totals().bytes);
    writer.train_from(archive).map_err(ConvertError::copying)?;
    let mut copier = Copier::new(archive);
    let entries = std::iter::once(Ok((Vec::new(), root.clone()))).chain(archive.walk(&root));
    for item in entries {
        let (path, entry) = item.map_err(ConvertError::Archive)?;
        let copied = writer.copy_entry(&path, archive, &entry, &mut copier);
        copied.map_err(ConvertError::copying)?;
    }
    Ok(Report::default())
}

fn stop_if_cancelled(progress: &Progress) -> io::Result<()> {
    match progress.is_cancelled() {
        true => Err(io::Error::other("cancelled")),
        false => Ok(()),
    }
}

/// A reader that counts its bytes as progress, and fails once the job is cancelled.
pub(super) struct Watched<'a, R> {
    pub input: R,
    pub progress: &'a Progress,
}

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            stop_if_cancelled(self.progress)?;
            match self.input.read(buffer) {
                Ok(length) => {
                    self.progress.advance(length as u64);
                    return Ok(length);
                }
                // The decoders do not all survive a retry.
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }
}
