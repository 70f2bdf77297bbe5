//! An archive's folders, and where in them its files lie.

use std::ops::Range;
use std::sync::Arc;

use super::header::START_LEN;
use super::ledger::Ledger;
use super::method::Coding;
use crate::foreign::table::{Stream, StreamNumber};
use crate::source::Source;

pub struct Folders {
    pub source: Arc<dyn Source>,
    pub parsed: sevenz_rust2::Archive,
    pub all: Vec<Folder>,
    /// By entry. Directories and most empty files have none.
    pub locations: Vec<Option<Location>>,
}

pub struct Folder {
    pub stream: Stream,
    pub coding: Coding,
    pub ledger: Ledger,
}

#[derive(Clone)]
pub struct Location {
    pub folder: StreamNumber,
    pub raw: Range<u64>,
}

impl Folders {
    pub fn new(source: Arc<dyn Source>, mut parsed: sevenz_rust2::Archive) -> Self {
        let folder = |(number, block): (usize, &sevenz_rust2::Block)| {
            let (coding, raw_len) = (Coding::of(block), block.get_unpack_size());
            let stored = stored_range(&parsed, number, source.size());
            let is_plain = coding.is_copy && stored.end - stored.start == raw_len;
            Folder {
                stream: Stream {
                    raw_len,
                    stored,
                    is_plain,
                },
                coding,
                ledger: Ledger::default(),
            }
        };
        let mut all: Vec<_> = parsed.blocks.iter().enumerate().map(folder).collect();
        let numbers = &parsed.stream_map.file_block_index;
        let locations = (parsed.files.iter_mut().zip(numbers))
            .map(|(file, number)| {
                let number = number.filter(|_| file.has_stream)?;
                // Without its CRCs the crate goes on past a wrong file.
                let crc = std::mem::take(&mut file.has_crc).then_some(file.crc as u32);
                Some(Location {
                    folder: StreamNumber(number),
                    raw: all[number].ledger.add_file(file.size, crc),
                })
            })
            .collect();
        Self {
            source,
            parsed,
            all,
            locations,
        }
    }
}

/// A folder's packed streams, which follow one another, as far as they lie within the archive.
fn stored_range(parsed: &sevenz_rust2::Archive, folder: usize, archive_len: u64) -> Range<u64> {
    let (map, sizes) = (&parsed.stream_map, parsed.pack_sizes());
    let offsets = map.pack_stream_offsets();
    let start_of = |folder: usize| {
        let first = map.block_first_pack_stream_index().get(folder);
        let end_of_all = || (offsets.last().zip(sizes.last())).map(|(start, len)| start + len);
        let offset = first.and_then(|&first| offsets.get(first).copied());
        (offset.or_else(end_of_all).unwrap_or(0))
            .saturating_add(parsed.pack_pos())
            .saturating_add(START_LEN)
            .min(archive_len)
    };
    start_of(folder)..start_of(folder + 1)
}
