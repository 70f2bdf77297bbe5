//! Stores a zip's entries in an archive, in the order in which the zip stores them.

use std::io::{Read, Write};

use super::sample::sample;
use crate::archive::Writer;
use crate::archive::limits::MAX_PATH_LEN;
use crate::foreign::entry::Node;
use crate::foreign::report::{abridged, inside};
use crate::foreign::zip::NameEncoding;
use crate::foreign::zip::contents::Method;
use crate::foreign::zip::describe::{self, Description, describe};
use crate::foreign::zip::mode::Kind;
use crate::foreign::zip::place::Entry;
use crate::foreign::zip::read::Zip;
use crate::foreign::zip::records::ENCRYPTED_FLAG;
use crate::foreign::{ForeignError, Loss, Result};
use crate::progress::Progress;
use crate::source::Source;
use crate::text::escape;
use crate::transfer::convert::import::{Importer, train};

/// Adds every entry of `file` to `importer`.
pub fn import<W: Write>(
    file: &dyn Source,
    name_encoding: Option<NameEncoding>,
    importer: &mut Importer<'_, W>,
    progress: &Progress,
) -> Result<()> {
    let zip = Zip::new(file, &mut importer.report)?;
    // What cannot be read is refused before any work is done.
    for entry in zip.entries() {
        check_readable(entry, name_encoding)?;
    }
    train_on(&zip, importer.writer)?;
    let mut position = 0;
    for entry in zip.entries() {
        if progress.is_cancelled() {
            return Err(ForeignError::Cancelled);
        }
        progress.advance(entry.data.start - position);
        position = entry.data.end;
        store(
            &zip,
            entry,
            describe(entry, name_encoding),
            importer,
            progress,
        )?;
    }
    Ok(())
}

/// The training that [`import`] begins with, and no more.
pub fn train_ahead<W: Write>(file: &dyn Source, writer: &mut Writer<W>) -> Result<()> {
    train_on(&Zip::new(file, &mut Default::default())?, writer)
}

fn train_on<W: Write>(zip: &Zip<'_>, writer: &mut Writer<W>) -> Result<()> {
    let sizes = zip.entries().iter().map(|entry| entry.size.least);
    let total_bytes = sizes.fold(0, u64::saturating_add);
    train(writer, total_bytes, |plan| sample(zip, total_bytes, plan))
}

fn check_readable(entry: &Entry, name_encoding: Option<NameEncoding>) -> Result<()> {
    let fields = &entry.record.header.fields;
    let path = || abridged(&describe::path(&entry.record, name_encoding).0).to_vec();
    if fields.flags.get() & ENCRYPTED_FLAG != 0 {
        return Err(ForeignError::Encrypted(path()));
    }
    match Method::from_number(fields.method.get()) {
        Ok(_) => Ok(()),
        Err(name) => Err(ForeignError::Unsupported(format!(
            "{} is compressed with {name}, which zivar does not read",
            escape(&path())
        ))),
    }
}

fn store<W: Write>(
    zip: &Zip<'_>,
    entry: &Entry,
    description: Description,
    importer: &mut Importer<'_, W>,
    progress: &Progress,
) -> Result<()> {
    let (path, metadata) = (&description.path, &description.metadata);
    for &loss in description.losses.iter() {
        importer.report.note(loss, path);
    }
    if description.kind == Kind::Directory {
        progress.advance(entry.data.end - entry.data.start);
        return importer.add(path, metadata, Node::Directory);
    }
    let failed = |error| ForeignError::reading(error, inside(path));
    let mut contents = zip.open(entry, progress).map_err(failed)?;
    if description.kind == Kind::File {
        importer.add_stream(path, metadata, entry.size.least, &mut contents)?;
        if contents.has_wrapped() {
            importer.report.note(Loss::WrappedNumbers, b"");
        }
        return Ok(());
    }
    // One byte too many is enough for the writer to refuse a link.
    let mut target = Vec::new();
    let mut limited = contents.take(MAX_PATH_LEN as u64 + 1);
    limited.read_to_end(&mut target).map_err(failed)?;
    importer.add(path, metadata, Node::Symlink(target))
}
