//! Stores a tar's entries in an archive.

use std::io::{BufRead, Write};

use crate::foreign::Result;
use crate::foreign::tar::member::Body;
use crate::foreign::tar::read::Reader;
use crate::transfer::convert::ImportOptions;
use crate::transfer::convert::import::Importer;

/// Adds every member of `input` to `importer`.
pub fn import<W: Write>(
    input: impl BufRead,
    options: &ImportOptions,
    importer: &mut Importer<'_, W>,
) -> Result<()> {
    let mut reader = Reader::new(input, options.ignore_end_marker);
    while let Some(entry) = reader.next_entry(&mut importer.report)? {
        let (path, metadata) = (&entry.path, &entry.metadata);
        for &loss in entry.losses.iter() {
            importer.report.note(loss, path);
        }
        match entry.body {
            Body::Node(node) => importer.add(path, metadata, node)?,
            Body::File(layout) => importer.add_file(path, metadata, &layout, reader.data())?,
        }
    }
    Ok(())
}
