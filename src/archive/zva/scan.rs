//! Finding records by their markers, where no table can be trusted to say where they are.

use std::io::Write;
use std::ops::Range;

use memchr::memmem;

use super::site::{Site, read_past_bad_sectors};
use crate::archive::error::{Part, Result, stop_if_cancelled};
use crate::format::record::{MARKER, RECORD_HEADER_LEN, RecordHeader};
use crate::progress::Progress;
use crate::source::Source;

const CHUNK_LEN: u64 = 64 << 10;

/// The bytes of every header that could start within `starts`.
fn read_chunk(source: &dyn Source, starts: Range<u64>) -> Result<Vec<u8>> {
    let end = (starts.end + RECORD_HEADER_LEN - 1).min(source.size());
    let mut chunk = vec![0; end.saturating_sub(starts.start) as usize];
    read_past_bad_sectors(source, &mut chunk, starts.start)?;
    Ok(chunk)
}

fn header_in(chunk: &[u8], chunk_offset: u64, position: usize) -> Option<RecordHeader> {
    RecordHeader::parse(&chunk[position..], chunk_offset + position as u64).ok()
}

/// The first sound header that starts within `starts`.
pub fn next_header(
    source: &dyn Source,
    mut starts: Range<u64>,
    progress: &Progress,
) -> Result<Option<RecordHeader>> {
    // Nearly always it lies right at the start.
    let mut chunk_len = 1;
    while !starts.is_empty() {
        stop_if_cancelled(progress)?;
        let end = starts.end.min(starts.start + chunk_len);
        let chunk = read_chunk(source, starts.start..end)?;
        let found =
            memmem::find_iter(&chunk, &MARKER).find_map(|at| header_in(&chunk, starts.start, at));
        if found.is_some() {
            return Ok(found);
        }
        (starts.start, chunk_len) = (end, (chunk_len * 4).clamp(256, CHUNK_LEN));
    }
    Ok(None)
}

/// The last sound header that starts before `end` and is `wanted`.
pub fn last_header(
    source: &dyn Source,
    end: u64,
    wanted: impl FnMut(&RecordHeader) -> bool,
) -> Result<Option<RecordHeader>> {
    last_header_in(source, 0..end, wanted)
}

/// The last sound header that starts within `starts` and is `wanted`.
pub fn last_header_in(
    source: &dyn Source,
    starts: Range<u64>,
    mut wanted: impl FnMut(&RecordHeader) -> bool,
) -> Result<Option<RecordHeader>> {
    let mut end = starts.end;
    while end > starts.start {
        let start = end.saturating_sub(CHUNK_LEN).max(starts.start);
        let chunk = read_chunk(source, start..end)?;
        let found = memmem::rfind_iter(&chunk, &MARKER)
            .filter_map(|at| header_in(&chunk, start, at))
            .find(&mut wanted);
        if found.is_some() {
            return Ok(found);
        }
        end = start;
    }
    Ok(None)
}

/// The CRC-32 of a range of any length. `watch` is shown its bytes.
pub fn crc_of(source: &dyn Source, range: Range<u64>, mut watch: impl FnMut(&[u8])) -> Result<u32> {
    let mut hasher = crc32fast::Hasher::new();
    let mut chunk = Vec::new();
    for start in range.clone().step_by(CHUNK_LEN as usize) {
        chunk.resize((range.end - start).min(CHUNK_LEN) as usize, 0);
        read_past_bad_sectors(source, &mut chunk, start)?;
        hasher.update(&chunk);
        watch(&chunk);
    }
    Ok(hasher.finalize())
}

/// Writes the bytes of `source` from `start` on to `sink`. Any that cannot be read are an error.
pub fn copy_from(
    source: &dyn Source,
    start: u64,
    sink: &mut dyn Write,
    progress: &Progress,
) -> Result<()> {
    let mut chunk = Vec::new();
    for offset in (start..source.size()).step_by(CHUNK_LEN as usize) {
        stop_if_cancelled(progress)?;
        chunk.resize((source.size() - offset).min(CHUNK_LEN) as usize, 0);
        Site::new(source, offset, Part::Other).read(&mut chunk, offset)?;
        sink.write_all(&chunk)?;
    }
    Ok(())
}
