//! What a decoder can tell beside its bytes.

use std::io::Read;
use std::sync::Arc;

use super::{Decompressor, Deflated, Lookahead, buffered};
use crate::codec::{Codec, Span, deflate};
use crate::foreign::BUFFER_LEN;
use crate::source::{ReadAt, Source};

/// Blocks in order, each with its first bit counted from the start of the source.
pub type Spans = Vec<(Codec, Span)>;

/// A reader of original bytes.
pub trait Decoding: Read + Send {
    /// Asks, before the first read, for the blocks to be noted, if there is a parser for them.
    fn record_spans(&mut self) {}

    /// The blocks that have ended since the last call. They leave no gap in the original bytes,
    /// but may stop short of their end.
    fn take_spans(&mut self) -> Spans {
        Spans::new()
    }

    /// A way to come back to the next byte, if the coding can be entered there.
    fn checkpoint(&self) -> Option<Checkpoint> {
        None
    }

    fn outcome(&self) -> Outcome {
        Outcome::default()
    }
}

/// A decoder that tells nothing but its bytes.
pub struct Opaque<R>(pub R);

impl<R: Read> Read for Opaque<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer)
    }
}

impl<R: Read + Send> Decoding for Opaque<R> {}

/// What is known so far of a stream's checksums, and of what follows it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// How many original bytes lie in members that have ended well.
    pub checked_len: u64,
    /// Whether any member has no checksum.
    pub lacks_checksum: bool,
    /// Whether the last member was followed by something other than zeros.
    pub has_trailing_bytes: bool,
    /// Whether that starts a zip.
    pub has_trailing_zip: bool,
}

/// A place in a DEFLATE stream from which decoding can go on.
#[derive(Clone)]
pub struct Checkpoint {
    pub state: deflate::Checkpoint,
    /// Where the stream starts in the source.
    pub(super) stream_start: u64,
    /// Whether the stream is a gzip member, which others may follow.
    pub(super) is_member: bool,
}

impl Checkpoint {
    /// The original bytes from here on. No checksum covers them.
    pub fn resume(&self, source: Arc<dyn Source>) -> Box<dyn Read + Send> {
        let offset = self.stream_start + self.state.input_offset;
        let input = buffered(BUFFER_LEN / 2, ReadAt::new(source, offset));
        let stream = Deflated::resume(Lookahead::at(input, offset), self);
        match self.is_member {
            true => Box::new(Decompressor::resume(stream)),
            false => Box::new(stream),
        }
    }
}

/// The spans of a stream that lies at `start` in its source.
pub(super) fn placed(codec: Codec, spans: Vec<Span>, start: u64) -> Spans {
    let place = |mut span: Span| {
        span.first_bit += start * 8;
        (codec, span)
    };
    spans.into_iter().map(place).collect()
}
