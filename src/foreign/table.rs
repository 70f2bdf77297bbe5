//! Streams cut into blocks: first those of their own that are known, and then even chunks.

use std::ops::Range;
use std::sync::Arc;

use super::compression::Spans;
use super::decoded::CHUNK_LEN;
use crate::archive::catalogue::{BlockInfo, Blocks, Overhead, Scratch, StoredBlock};
use crate::archive::{BlockNumber, BlockSize, Error, Result};
use crate::codec::{Codec, Span};
use crate::format::extent::{Extent, ExtentList, Slice};
use crate::source::Source;

/// Those who show blocks keep a few bytes for each, and sizes in a directory are only claims.
const MAX_BLOCKS: u64 = 1 << 25;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StreamNumber(pub usize);

#[derive(Clone, Debug)]
pub struct Stream {
    /// How many of its original bytes are there to be read.
    pub raw_len: u64,
    /// Where it lies in the coded source.
    pub stored: Range<u64>,
    /// Whether its stored bytes are its original ones.
    pub is_plain: bool,
}

impl Stream {
    pub fn plain(stored: Range<u64>) -> Self {
        Self {
            raw_len: stored.end - stored.start,
            stored,
            is_plain: true,
        }
    }

    /// The stored bytes that fall to some original ones, going by length alone.
    pub fn share_of(&self, raw: Range<u64>) -> u64 {
        let stored_len = self.stored.end - self.stored.start;
        match self.raw_len {
            0 => stored_len,
            whole => share(stored_len, raw.end, whole) - share(stored_len, raw.start, whole),
        }
    }
}

pub fn share(amount: u64, part: u64, whole: u64) -> u64 {
    (u128::from(amount) * u128::from(part.min(whole)) / u128::from(whole.max(1))) as u64
}

/// A format's way to the original bytes of its streams.
pub trait Streams: Send + Sync {
    /// Appends `range` of a stream to `output`, and checks all that can be checked by then.
    fn read(&self, stream: StreamNumber, range: Range<u64>, output: &mut Vec<u8>) -> Result<()>;

    /// Checks part of one file that has been read, where a block may hold sound and damaged ones.
    fn check(&self, _stream: StreamNumber, _range: Range<u64>) -> Result<()> {
        Ok(())
    }

    /// Where in the coded source to fetch `range` of a stream, if it is read from there when asked for.
    fn place_of(&self, _stream: StreamNumber, _range: Range<u64>) -> Option<Range<u64>> {
        None
    }

    /// Where a byte of the coded source lies in the archive, if the two are not the same.
    fn archive_offset(&self, coded_offset: u64) -> u64 {
        coded_offset
    }
}

/// Streams that lie in a source as they are, with no checksum. It holds where each starts.
struct PlainStreams(Arc<dyn Source>, Vec<u64>);

impl Streams for PlainStreams {
    fn read(&self, stream: StreamNumber, range: Range<u64>, output: &mut Vec<u8>) -> Result<()> {
        let start = self.1[stream.0];
        let appended = append(&*self.0, start + range.start..start + range.end, output);
        appended.map_err(super::error::unreadable_contents)
    }

    fn place_of(&self, stream: StreamNumber, range: Range<u64>) -> Option<Range<u64>> {
        let start = self.1[stream.0];
        Some(start + range.start..start + range.end)
    }
}

pub fn append(source: &dyn Source, range: Range<u64>, output: &mut Vec<u8>) -> std::io::Result<()> {
    let before = output.len();
    output.resize(before + (range.end - range.start) as usize, 0);
    source.read_exact_at(&mut output[before..], range.start)
}

/// One of a format's own blocks.
struct Parsed {
    codec: Codec,
    span: Span,
    raw_start: u64,
}

impl Parsed {
    fn raw_end(&self) -> u64 {
        self.raw_start + u64::from(self.span.raw_len)
    }

    /// The bytes in which it starts, so that a stream's blocks add up to its length.
    fn own_bytes(&self) -> Range<u64> {
        self.span.first_bit.div_ceil(8)..self.span.bytes().end
    }
}

struct CutStream {
    first_block: u64,
    /// Its part of [`Table::parsed`].
    parsed: Range<usize>,
    /// Where the original bytes after those start.
    rest_start: u64,
    rest: Stream,
}

pub struct Table {
    coded: Arc<dyn Source>,
    reader: Arc<dyn Streams>,
    streams: Vec<CutStream>,
    parsed: Vec<Parsed>,
    count: u64,
    /// The sum of all blocks' stored bytes.
    pub stored_bytes: u64,
}

enum Found<'t> {
    Parsed(&'t Parsed),
    /// With its range in what is left of the stream after the parsed blocks.
    Chunk(&'t CutStream, Range<u64>),
}

impl Table {
    /// `spans` has each stream's own blocks, as far as any are known.
    pub fn new(
        coded: Arc<dyn Source>,
        reader: Arc<dyn Streams>,
        streams: &[Stream],
        spans: Vec<Spans>,
    ) -> Result<Self> {
        let mut table = Self {
            coded,
            reader,
            streams: Vec::with_capacity(streams.len()),
            parsed: Vec::with_capacity(spans.iter().map(Vec::len).sum()),
            count: 0,
            stored_bytes: 0,
        };
        let mut spans = spans.into_iter();
        for stream in streams {
            table.cut(stream, spans.next().unwrap_or_default());
            if table.count > MAX_BLOCKS {
                let limit = crate::text::size(MAX_BLOCKS * CHUNK_LEN);
                return Err(Error::unreadable(format_args!(
                    "it claims to hold more than {limit}"
                )));
            }
        }
        Ok(table)
    }

    /// For streams that are all [plain](Stream::plain), and have no checksums.
    pub fn plain(source: &Arc<dyn Source>, streams: &[Stream]) -> Result<Self> {
        let starts = streams.iter().map(|stream| stream.stored.start).collect();
        let reader = Arc::new(PlainStreams(source.clone(), starts));
        Self::new(source.clone(), reader, streams, Vec::new())
    }

    fn cut(&mut self, stream: &Stream, spans: Spans) {
        let (first, mut raw_start, mut rest) = (self.parsed.len(), 0, stream.clone());
        for (codec, span) in spans {
            let parsed = Parsed {
                codec,
                span,
                raw_start,
            };
            // A decoder runs a little ahead of the bytes that it has handed over.
            if parsed.raw_end() > stream.raw_len {
                break;
            }
            self.stored_bytes += parsed.own_bytes().end - parsed.own_bytes().start;
            raw_start = parsed.raw_end();
            rest.stored.start = parsed.own_bytes().end.min(rest.stored.end);
            self.parsed.push(parsed);
        }
        rest.raw_len -= raw_start;
        if rest.raw_len > 0 {
            self.stored_bytes += rest.stored.end - rest.stored.start;
        }
        let count = (self.parsed.len() - first) as u64 + rest.raw_len.div_ceil(CHUNK_LEN);
        self.streams.push(CutStream {
            first_block: self.count,
            parsed: first..self.parsed.len(),
            rest_start: raw_start,
            rest,
        });
        self.count += count;
    }

    /// Whether any block has no tokens to show.
    pub fn has_unparsed(&self) -> bool {
        (self.streams.iter()).any(|it| it.rest.raw_len > 0 && !it.rest.is_plain)
    }

    /// Appends the extents of some of a stream's original bytes.
    ///
    /// If that is all of them, they include the blocks that yield nothing, for those cost bits too.
    pub fn add_extents(&self, number: StreamNumber, range: Range<u64>, extents: &mut ExtentList) {
        let stream = &self.streams[number.0];
        let (parsed, len) = (
            &self.parsed[stream.parsed.clone()],
            stream.rest_start + stream.rest.raw_len,
        );
        let is_all = range == (0..len);
        let first = parsed.partition_point(|it| !is_all && it.raw_end() <= range.start);
        let slice = |index: u64, offset: u64, end: u64| Slice {
            block: BlockNumber(stream.first_block + index),
            offset: offset as u32,
            length: (end - offset) as u32,
        };
        let blocks = (first as u64..).zip(&parsed[first..]);
        for (index, it) in blocks.take_while(|(_, it)| is_all || it.raw_start < range.end) {
            let (start, end) = (it.raw_start.max(range.start), it.raw_end().min(range.end));
            if start < end || is_all {
                extents.push(Extent::single(slice(
                    index,
                    start - it.raw_start,
                    end - it.raw_start,
                )));
            }
        }
        let in_rest = |offset: u64| offset.clamp(stream.rest_start, len) - stream.rest_start;
        let mut rest = in_rest(range.start)..in_rest(range.end);
        while !rest.is_empty() {
            let (index, offset) = (
                parsed.len() as u64 + rest.start / CHUNK_LEN,
                rest.start % CHUNK_LEN,
            );
            let left = rest.end - rest.start;
            let extent = Extent::Run {
                first: slice(index, offset, (offset + left).min(CHUNK_LEN)),
                count: if offset == 0 {
                    (left / CHUNK_LEN).max(1)
                } else {
                    1
                },
            };
            rest.start += extent.length();
            extents.push(extent);
        }
        extents.push(Extent::Lost(
            range.end - range.start.max(len).min(range.end),
        ));
    }

    fn find(&self, block: BlockNumber) -> Result<(StreamNumber, Found<'_>)> {
        let (what, number) = ("block", block.0);
        if number >= self.count {
            return Err(Error::OutOfRange { what, number });
        }
        let position = self.streams.partition_point(|it| it.first_block <= number) - 1;
        let stream = &self.streams[position];
        let index = number - stream.first_block;
        let found = match index.checked_sub(stream.parsed.len() as u64) {
            None => Found::Parsed(&self.parsed[stream.parsed.start + index as usize]),
            Some(chunk) => {
                let end = stream.rest.raw_len.min((chunk + 1) * CHUNK_LEN);
                Found::Chunk(stream, chunk * CHUNK_LEN..end)
            }
        };
        Ok((StreamNumber(position), found))
    }

    fn raw_range(&self, block: BlockNumber) -> Result<(StreamNumber, Range<u64>)> {
        Ok(match self.find(block)? {
            (stream, Found::Parsed(parsed)) => (stream, parsed.raw_start..parsed.raw_end()),
            (stream, Found::Chunk(cut, range)) => (
                stream,
                cut.rest_start + range.start..cut.rest_start + range.end,
            ),
        })
    }
}

impl Blocks for Table {
    fn count(&self) -> u64 {
        self.count
    }

    fn size(&self) -> BlockSize {
        const { BlockSize::new(CHUNK_LEN).unwrap() }
    }

    fn info(&self, block: BlockNumber) -> Result<BlockInfo> {
        let (offset, stored_len, raw_len) = match self.find(block)?.1 {
            Found::Parsed(it) => {
                let own = it.own_bytes();
                (
                    it.span.bytes().start,
                    own.end - own.start,
                    it.span.raw_len.into(),
                )
            }
            Found::Chunk(CutStream { rest, .. }, range) => (
                rest.stored.start + rest.share_of(0..range.start),
                rest.share_of(range.clone()),
                range.end - range.start,
            ),
        };
        Ok(BlockInfo {
            archive_offset: self.reader.archive_offset(offset),
            stored_bytes: u32::try_from(stored_len).unwrap_or(u32::MAX),
            raw_bytes: raw_len as u32,
        })
    }

    fn decode(&self, block: BlockNumber, scratch: &mut Scratch) -> Result<()> {
        let (stream, range) = self.raw_range(block)?;
        (self.reader).read(stream, range, scratch.decoder.output_to_fill())
    }

    fn check(&self, slice: Slice) -> Result<()> {
        let (stream, block) = self.raw_range(slice.block)?;
        let start = block.start + u64::from(slice.offset);
        (self.reader).check(stream, start..start + u64::from(slice.length))
    }

    fn stored(&self, block: BlockNumber) -> Result<StoredBlock> {
        let mut payload = Vec::new();
        let codec = match self.find(block)? {
            (_, Found::Parsed(Parsed { codec, span, .. })) => {
                payload.extend_from_slice(&span.preamble);
                let appended = append(&*self.coded, span.bytes(), &mut payload);
                appended.map_err(super::error::unreadable_contents)?;
                *codec
            }
            (stream, Found::Chunk(cut, range)) if cut.rest.is_plain => {
                self.reader.read(stream, range, &mut payload)?;
                Codec::Store
            }
            _ => Codec::Unparsed,
        };
        Ok(StoredBlock {
            codec,
            payload,
            raw_len: self.info(block)?.raw_bytes as usize,
            raw_crc: None,
            dictionary: None,
        })
    }

    fn window(&self, block: BlockNumber, len: u64) -> Result<Vec<u8>> {
        let ((stream, range), mut window) = (self.raw_range(block)?, Vec::new());
        let before = range.start.saturating_sub(len)..range.start;
        self.reader
            .read(stream, before, &mut window)
            .map(|()| window)
    }

    fn prefetch(&self, blocks: &[BlockNumber]) {
        if self.coded.is_remote() {
            let raw = blocks.iter().flat_map(|&block| self.raw_range(block));
            let places = raw.filter_map(|(stream, range)| self.reader.place_of(stream, range));
            let mut places: Vec<_> = places.collect();
            places.sort_by_key(|place| place.start);
            self.coded.prefetch(&places);
        }
    }

    /// A foreign archive has no dead space that we could tell from its framing.
    fn overhead(&self) -> Result<Overhead> {
        Ok(Overhead {
            headers: u64::MAX,
            dictionaries: 0,
        })
    }
}
