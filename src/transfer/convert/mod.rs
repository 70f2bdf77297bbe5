//! Conversion between zivar archives, tar and zip, entry by entry and with nothing unpacked.

pub(super) mod export;
pub(super) mod import;
#[cfg(test)]
pub(crate) mod testing;

use std::io::Write;

use super::{tar, zip};
use crate::archive::{Archive, Copier, Metadata, Writer};
use crate::foreign::sniff::Foreign;
use crate::foreign::zip::NameEncoding;
use crate::foreign::{ForeignError, Loss, Report, Result, Unwrapped};
use crate::progress::Progress;
use crate::source::{ReadAt, Source};
use import::Importer;
pub use {tar::write_tar, tar::write_tar_gz, zip::stream_zip, zip::write_zip};

/// How a tar or zip is read.
#[derive(Clone, Copy, Debug, Default)]
pub struct ImportOptions {
    /// For zip names that are not marked as UTF-8. `None` goes by the system that made the zip.
    pub name_encoding: Option<NameEncoding>,
    /// Reads a tar to the end of the input: past end-of-archive markers, and without needing one.
    pub ignore_end_marker: bool,
}

/// Trains `writer` on samples from all over `file`, as [`import()`] does where it can.
pub fn train_ahead<W: Write>(
    file: &dyn Source,
    format: Foreign,
    writer: &mut Writer<W>,
) -> Result<()> {
    if format == Foreign::Zip {
        return zip::train_ahead(file, writer);
    }
    let file_len = file.size();
    if format == Foreign::Tar(None) {
        import::train(writer, file_len, |plan| tar::sample(file, plan).ok())?;
    }
    Ok(())
}

/// Adds all that `file` holds to `writer`. `progress` is started here and counts bytes of `file`.
///
/// After an error the writer holds only some of the entries, and should be dropped.
pub fn import<W: Write>(
    file: &dyn Source,
    format: Foreign,
    writer: &mut Writer<W>,
    options: &ImportOptions,
    progress: &Progress,
) -> Result<Report> {
    progress.start(file.size());
    // A zip is sampled once its directory has been read.
    if format != Foreign::Zip {
        train_ahead(file, format, writer)?;
    }
    match format {
        Foreign::Tar(_) => import_tar(
            Unwrapped::open(ReadAt::new(file, 0), progress)?,
            writer,
            options,
            progress,
        ),
        Foreign::Zip => Importer::run(writer, progress, |importer| {
            zip::import(file, options.name_encoding, importer, progress)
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
            Err(ForeignError::Truncated(place)) => {
                let cause = "its compressed data breaks off, and other bytes follow";
                return Err(ForeignError::damaged(place, cause));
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

/// Adds all that `input` yields as one file.
pub fn import_one<W: Write>(
    mut input: Unwrapped<'_>,
    name: &[u8],
    metadata: &Metadata,
    writer: &mut Writer<W>,
    progress: &Progress,
) -> Result<Report> {
    Importer::run(writer, progress, |importer| {
        importer.add_stream(name, metadata, 0, &mut input.bytes)?;
        if input.ignored_trailing_bytes() {
            importer.report.note(Loss::TrailingBytes, b"");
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
    let root = archive.root().map_err(ForeignError::Archive)?;
    progress.start(root.totals().bytes);
    writer.train_from(archive).map_err(ForeignError::copying)?;
    let mut copier = Copier::new(archive);
    for item in archive.walk_to_copy().map_err(ForeignError::Archive)? {
        let (path, entry) = item.map_err(ForeignError::Archive)?;
        let copied = writer.copy_entry(&path, archive, &entry, &mut copier);
        copied.map_err(ForeignError::copying)?;
    }
    Ok(Report::default())
}
