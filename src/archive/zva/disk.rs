//! Archives on a disk, which cannot be cut short, so that whatever was there before follows them.

use std::sync::Arc;

use memchr::memmem;

use super::site::{Site, read_past_bad_sectors};
use crate::archive::error::{Part, Result};
use crate::format::record::{FILE_HEADER_LEN, Kind, MARKER};
use crate::source::{FileSource, Prefix, Source};

/// `source` as far as the archive goes. A file is all archive, and so is a disk whose archive has
/// no clear end.
pub fn without_spare_room(source: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
    if source.local_file().is_some_and(FileSource::has_spare_room)
        && let Some(len) = end_of_records(&*source)?
    {
        return Ok(Arc::new(Prefix { len, whole: source }));
    }
    Ok(source)
}

/// Follows the records from the start, to a footer after which no update begins. Searching from
/// the other end would find an older and longer archive first.
fn end_of_records(source: &dyn Source) -> Result<Option<u64>> {
    let (mut offset, mut generation, mut follows_footer) = (FILE_HEADER_LEN, 1, false);
    loop {
        let header = match Site::new(source, offset, Part::Other).any_header() {
            Ok(header) if header.generation == generation => header,
            Ok(_) => return Ok(follows_footer.then_some(offset)),
            Err(error) => {
                error.into_damage()?;
                let is_end = follows_footer && !has_marker_near(source, offset)?;
                return Ok(is_end.then_some(offset));
            }
        };
        (offset, follows_footer) = (header.end(), header.kind == Kind::FOOTER);
        if offset > source.size() {
            return Ok(None);
        }
        generation += u32::from(follows_footer);
    }
}

/// Whether an update began here, even one that was cut off within its first marker and then sealed.
fn has_marker_near(source: &dyn Source, offset: u64) -> Result<bool> {
    let mut bytes = vec![0; (source.size() - offset).min(2 * MARKER.len() as u64) as usize];
    read_past_bad_sectors(source, &mut bytes, offset)?;
    Ok(memmem::find(&bytes, &MARKER).is_some())
}

/// Erases the markers of the records that lie at the start of `disk`, which is about to get a new
/// archive. If that one is ever cut off or damaged, they would be taken for its own.
#[cfg(feature = "cli")]
pub fn erase_earlier_archives(disk: &std::fs::File) -> Result<()> {
    /// Longer than a block, so that what a still earlier archive left is found too.
    const LONGEST_GAP: u64 = 8 << 20;
    let (source, mut offset) = (FileSource::new(disk.try_clone()?, false)?, 0);
    let within = |offset: u64| offset..source.size().min(offset + LONGEST_GAP);
    while let Some(header) = super::next_header(&source, within(offset), &Default::default())? {
        std::os::unix::fs::FileExt::write_all_at(disk, &[0; MARKER.len()], header.offset.get())?;
        offset = header.payload_offset();
    }
    Ok(disk.sync_data()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_archive_ends_where_its_own_records_do() {
        let updated = include_bytes!("../../../format-spec/conformance/valid/dictionaries.zva");
        let small = include_bytes!("../../../format-spec/conformance/valid/example.zva");
        let end_over = |archive: &[u8], older: &[u8]| {
            let rest = older.get(archive.len()..).unwrap_or_default();
            end_of_records(&[archive, rest].concat()).unwrap()
        };
        for older in [&updated[..], &[0; 9000], &[]] {
            assert_eq!(end_over(small, older), Some(small.len() as u64));
            assert_eq!(
                end_over(&small[..300], &older[..older.len().min(400)]),
                None
            );
        }
        assert_eq!(end_over(updated, &[7; 1 << 20]), Some(updated.len() as u64));
        assert_eq!(end_over(&[&small[..], &MARKER].concat(), &[0; 9000]), None);
    }
}
