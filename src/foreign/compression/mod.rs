//! The compressors that wrap an archive or a zip entry, behind one reader.
//!
//! Most formats allow several members in a row, and writers pad with zeros. The decoding crates
//! differ on both, so the loop over members is here and they are given one member at a time.

mod decoding;
mod deflated;
mod gzip;
mod lookahead;
mod lz4;
mod lzma;
mod lzw;
mod signature;
#[cfg(test)]
mod tests;
mod xz;

use std::io::{self, BufRead, Read};

use crate::codec::{Codec, zstd};
use crate::foreign::zip::LOCAL_SIGNATURE;
use crate::text;
pub use decoding::{Checkpoint, Decoding, Opaque, Outcome, Spans};
pub use deflated::Deflated;
use gzip::GzipMember;
pub use lookahead::Lookahead;
use lz4::{LegacyLz4Frame, Lz4Frame};
use lzma::LzmaMember;
pub use lzma::open_lzma;
use lzw::LzwStream;
pub use signature::Compression;
use signature::{LEGACY_LZ4_SIGNATURE, SIGNATURE_LEN, SKIPPABLE_HEADER_LEN, skippable_len};
use xz::Xz;

/// The most history that a stream may make its decoder keep.
pub const MAX_WINDOW_LEN: u64 = 512 << 20;

/// The error for a stream that asks for more than [`MAX_WINDOW_LEN`].
pub fn window_too_large() -> io::Error {
    let limit = text::size(MAX_WINDOW_LEN);
    let message = format!("it needs more than {limit} of memory to decompress");
    io::Error::new(io::ErrorKind::Unsupported, message)
}

/// Any input with a buffer before it. The decoders are large, and are compiled for each type.
pub type Buffered<'a> = io::BufReader<Box<dyn Read + Send + 'a>>;

pub fn buffered<'a>(capacity: usize, input: impl Read + Send + 'a) -> Buffered<'a> {
    io::BufReader::with_capacity(capacity, Box::new(input))
}

/// Decodes every member of a compressed stream, checking each one's checksum. A member's own
/// signature tells its compressor.
pub struct Decompressor<R: BufRead> {
    state: State<Lookahead<R>>,
    decoded_len: u64,
    outcome: Outcome,
    /// Those of the members that have ended, and not yet been taken.
    spans: Spans,
    /// Turned off by a member without a parser, since spans must leave no gap.
    records_spans: bool,
}

enum State<R: BufRead> {
    Unopened(R),
    Within(Member<R>),
    Ended,
}

enum Member<R: BufRead> {
    Gzip(Box<GzipMember<R>>),
    Bzip2(bzip2::bufread::BzDecoder<R>),
    Xz(Xz<R>),
    /// With where it starts in the input.
    Zstd(Box<zstd::Frame>, R, u64),
    Lzma(Box<LzmaMember<R>>),
    Lz4(Box<Lz4Frame<R>>),
    LegacyLz4(LegacyLz4Frame<R>),
    Lzw(LzwStream<R>),
}

impl<R: BufRead> Decompressor<R> {
    pub fn new(input: R) -> Self {
        Self::at(input, 0)
    }

    /// For a stream that lies at `start` in its source.
    pub fn at(input: R, start: u64) -> Self {
        Self::in_state(State::Unopened(Lookahead::at(input, start)))
    }

    /// Goes on from within a gzip member, whose checksum it then cannot check.
    fn resume(member: Deflated<Lookahead<R>>) -> Self {
        let member = Box::new(GzipMember::resume(member));
        Self::in_state(State::Within(Member::Gzip(member)))
    }

    fn in_state(state: State<Lookahead<R>>) -> Self {
        Self {
            state,
            decoded_len: 0,
            outcome: Outcome::default(),
            spans: Spans::new(),
            records_spans: false,
        }
    }

    /// What is known so far of its checksums and of what follows it.
    pub fn outcome(&self) -> Outcome {
        self.outcome
    }

    fn start_member(
        &mut self,
        compression: Compression,
        mut input: Lookahead<R>,
    ) -> io::Result<()> {
        self.outcome.lacks_checksum |= !compression.has_checksum(input.peek(SIGNATURE_LEN)?);
        let mut member = Member::open(compression, input)?;
        match &mut member {
            _ if !self.records_spans => {}
            Member::Gzip(member) => member.stream.record(),
            Member::Zstd(frame, ..) => frame.record_spans(),
            _ => self.records_spans = false,
        }
        self.state = State::Within(member);
        Ok(())
    }

    fn start_first_member(&mut self, mut input: Lookahead<R>) -> io::Result<()> {
        while skip_skippable_frame(&mut input)? {}
        let head = input.peek(SIGNATURE_LEN)?;
        match Compression::of(head) {
            Some(compression) => self.start_member(compression, input),
            None if head.len() < SIGNATURE_LEN => Err(io::ErrorKind::UnexpectedEof.into()),
            None => Err(io::Error::other("a compressor's signature is missing")),
        }
    }

    fn start_next_member(&mut self, mut finished: Member<Lookahead<R>>) -> io::Result<()> {
        let met_other_bytes = matches!(&finished, Member::Lzw(stream) if stream.met_invalid_code());
        self.spans.extend(finished.take_spans());
        let mut input = finished.into_input()?;
        self.outcome.checked_len = self.decoded_len;
        while skip_zeros(&mut input)?.is_some() && skip_skippable_frame(&mut input)? {}
        let head = input.peek(SIGNATURE_LEN)?;
        if let Some(compression) = Compression::of_member(head).filter(|_| !met_other_bytes) {
            return self.start_member(compression, input);
        }
        self.outcome.has_trailing_bytes = met_other_bytes || !head.is_empty();
        self.outcome.has_trailing_zip = head.starts_with(&LOCAL_SIGNATURE);
        // The input may itself be decoded, and its checksum comes at its end.
        io::copy(&mut input, &mut io::sink()).map(drop)
    }
}

impl<R: BufRead> Read for Decompressor<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !buffer.is_empty() {
            if let State::Within(member) = &mut self.state
                && let length @ 1.. = member.read(buffer)?
            {
                self.decoded_len += length as u64;
                return Ok(length);
            }
            match std::mem::replace(&mut self.state, State::Ended) {
                State::Unopened(input) => self.start_first_member(input)?,
                State::Within(finished) => self.start_next_member(finished)?,
                State::Ended => break,
            }
        }
        Ok(0)
    }
}

impl<R: BufRead + Send> Decoding for Decompressor<R> {
    fn record_spans(&mut self) {
        self.records_spans = true;
    }

    fn take_spans(&mut self) -> Spans {
        if let State::Within(member) = &mut self.state {
            self.spans.extend(member.take_spans());
        }
        std::mem::take(&mut self.spans)
    }

    fn checkpoint(&self) -> Option<Checkpoint> {
        match &self.state {
            State::Within(Member::Gzip(member)) => Some(member.stream.checkpoint_in(true)),
            _ => None,
        }
    }

    fn outcome(&self) -> Outcome {
        self.outcome
    }
}

impl<R: BufRead> Member<Lookahead<R>> {
    fn open(compression: Compression, mut input: Lookahead<R>) -> io::Result<Self> {
        let is_legacy = input.peek(SIGNATURE_LEN)?.starts_with(LEGACY_LZ4_SIGNATURE);
        Ok(match compression {
            Compression::Gzip => Self::Gzip(Box::new(GzipMember::open(input)?)),
            Compression::Bzip2 => Self::Bzip2(bzip2::bufread::BzDecoder::new(input)),
            Compression::Xz => Self::Xz(Xz::open(input)?),
            Compression::Zstd => {
                let start = input.position();
                Self::Zstd(Box::new(zstd::Frame::open(&mut input)?), input, start)
            }
            Compression::Lzip => Self::Lzma(Box::new(LzmaMember::open_lzip(input)?)),
            Compression::Lzma => Self::Lzma(Box::new(LzmaMember::open_bare(input)?)),
            Compression::Lz4 if is_legacy => Self::LegacyLz4(LegacyLz4Frame::open(input)?),
            Compression::Lz4 => Self::Lz4(Box::new(Lz4Frame::new(input))),
            Compression::Lzw => Self::Lzw(LzwStream::open(input)?),
        })
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Gzip(decoder) => decoder.read(buffer),
            Self::Bzip2(decoder) => decoder.read(buffer),
            Self::Xz(decoder) => decoder.read(buffer),
            Self::Zstd(frame, input, _) => frame.read(input, buffer),
            Self::Lzma(decoder) => decoder.read(buffer),
            Self::Lz4(decoder) => decoder.read(buffer),
            Self::LegacyLz4(decoder) => decoder.read(buffer),
            Self::Lzw(decoder) => decoder.read(buffer),
        }
    }

    fn take_spans(&mut self) -> Spans {
        match self {
            Self::Gzip(member) => member.stream.spans(),
            Self::Zstd(frame, _, start) => {
                decoding::placed(Codec::Zstd, frame.take_spans(), *start)
            }
            _ => Spans::new(),
        }
    }

    /// What follows a member that has been read to its end.
    fn into_input(self) -> io::Result<Lookahead<R>> {
        Ok(match self {
            Self::Gzip(decoder) => decoder.finish()?,
            Self::Bzip2(decoder) => decoder.into_inner(),
            Self::Xz(decoder) => decoder.into_input(),
            Self::Zstd(_, input, _) => input,
            Self::Lzma(decoder) => decoder.finish()?,
            Self::Lz4(decoder) => decoder.into_input(),
            Self::LegacyLz4(decoder) => decoder.into_input(),
            Self::Lzw(decoder) => decoder.into_input(),
        })
    }
}

/// Consumes the frame in which zstd and LZ4 keep other programs' data, if one is next.
fn skip_skippable_frame(input: &mut Lookahead<impl BufRead>) -> io::Result<bool> {
    match skippable_len(input.peek(SKIPPABLE_HEADER_LEN)?) {
        Some(length) => skip(input, length).map(|()| true),
        None => Ok(false),
    }
}

pub fn read_array<const N: usize>(input: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes).map(|()| bytes)
}

/// Consumes zeros, and returns the byte after them without consuming it.
pub fn skip_zeros(input: &mut impl BufRead) -> io::Result<Option<u8>> {
    loop {
        let bytes = input.fill_buf()?;
        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
        let next = bytes.get(zeros).copied();
        input.consume(zeros);
        if next.is_some() || zeros == 0 {
            return Ok(next);
        }
    }
}

/// Consumes exactly `length` bytes.
pub fn skip(input: &mut impl BufRead, mut length: u64) -> io::Result<()> {
    while length > 0 {
        let available = length.min(input.fill_buf()?.len() as u64);
        if available == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        input.consume(available as usize);
        length -= available;
    }
    Ok(())
}
