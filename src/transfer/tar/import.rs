//! Stores a tar's entries in an archive.

use std::io::{BufRead, Write};

use super::member::Body;
use super::read::Reader;
use crate::transfer::convert::import::Importer;
use crate::transfer::convert::{ImportOptions, Result};

/// Adds every member of `input` to `importer`.
pub fn import<W: Write>(
    input: impl BufRead,
    options: &ImportOptions,
    importer: &mut Importer<'_, W>,
) -> Result<()> {
    let mut reader = Reader::new(input, options.ignore_end_marker);
    while let Some(entry) = reader.next_entry(&mut importer.report)? {
        let (path, metadata) = (&entry.path, &entry.metadata);
        for &loss in &entry.losses {
            importer.report.note(loss, path);
        }
        match entry.body {
            Body::Node(node) => importer.add(path, metadata, node)?,
            Body::File(layout) => importer.add_file(path, metadata, &layout, reader.data())?,
        }
    }
    Ok(())
}
