//! One LZ4 frame, of today's kind or of the legacy kind that `lz4 -l` writes.

use std::io::{self, BufRead, Cursor, Read};

use lz4_flex::frame::FrameDecoder;

use super::{LEGACY_LZ4_SIGNATURE, Lookahead, skip};

/// What each block of a legacy frame holds, but for the last.
const LEGACY_BLOCK_LEN: usize = 8 << 20;
/// The most that LZ4 makes of such a block. Every signature is a larger number than this.
const MAX_LEGACY_STORED_LEN: usize = LEGACY_BLOCK_LEN + LEGACY_BLOCK_LEN / 255 + 16;
const LENGTH_FIELD_LEN: usize = 4;
const END_MARK: [u8; LENGTH_FIELD_LEN] = [0; LENGTH_FIELD_LEN];

pub struct Lz4Frame<R: Read>(FrameDecoder<Observed<R>>);

/// The crate yields nothing at the frame's end, but also for an empty block, and if the input runs
/// out between two blocks. This notes what tells them apart.
struct Observed<R> {
    input: R,
    is_exhausted: bool,
    met_end_mark: bool,
}

impl<R: Read> Read for Observed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let outcome = self.input.read(buffer);
        self.is_exhausted |= !buffer.is_empty() && !matches!(outcome, Ok(1..));
        outcome
    }

    /// The crate reads each field with one call.
    fn read_exact(&mut self, field: &mut [u8]) -> io::Result<()> {
        let outcome = self.input.read_exact(field);
        self.is_exhausted |= outcome.is_err();
        self.met_end_mark |= *field == END_MARK;
        outcome
    }
}

impl<R: Read> Lz4Frame<R> {
    pub fn new(input: R) -> Self {
        Self(FrameDecoder::new(Observed {
            input,
            is_exhausted: false,
            met_end_mark: false,
        }))
    }

    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            // An earlier block may have held the same four bytes.
            self.0.get_mut().met_end_mark = false;
            let (outcome, input) = (self.0.read(buffer), self.0.get_ref());
            return match outcome {
                Ok(0) if input.is_exhausted => Err(io::ErrorKind::UnexpectedEof.into()),
                Ok(0) if !input.met_end_mark && !buffer.is_empty() => continue,
                Err(error) if !input.is_exhausted => Err(invalid(error)),
                outcome => outcome,
            };
        }
    }

    pub fn into_input(self) -> R {
        self.0.into_inner().input
    }
}

/// Blocks, each after its length, with no checksum and no mark after the last. The crate's reader
/// takes whatever follows the frame for another block.
pub struct LegacyLz4Frame<R> {
    input: R,
    decoded: Cursor<Vec<u8>>,
}

impl<R: BufRead> LegacyLz4Frame<Lookahead<R>> {
    pub fn open(mut input: Lookahead<R>) -> io::Result<Self> {
        skip(&mut input, LEGACY_LZ4_SIGNATURE.len() as u64)?;
        let decoded = Cursor::default();
        Ok(Self { input, decoded })
    }

    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty()
            && let Some(stored_len) = self.next_block_len()?
        {
            let mut stored = vec![0; LENGTH_FIELD_LEN + stored_len];
            self.input.read_exact(&mut stored)?;
            // A byte of a block adds at most 255 to a length.
            let mut block = vec![0; (stored_len * 255).min(LEGACY_BLOCK_LEN)];
            let length = lz4_flex::block::decompress_into(&stored[LENGTH_FIELD_LEN..], &mut block);
            block.truncate(length.map_err(invalid)?);
            self.decoded = Cursor::new(block);
        }
        self.decoded.read(buffer)
    }

    pub fn into_input(self) -> Lookahead<R> {
        self.input
    }

    /// A number with nothing after it is no block: Linux's build ends a frame with the total size.
    fn next_block_len(&mut self) -> io::Result<Option<usize>> {
        let &[a, b, c, d, _] = self.input.peek(LENGTH_FIELD_LEN + 1)? else {
            return Ok(None);
        };
        let length = u32::from_le_bytes([a, b, c, d]) as usize;
        Ok(Some(length).filter(|length| (1..=MAX_LEGACY_STORED_LEN).contains(length)))
    }
}

fn invalid(cause: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("invalid LZ4 data ({cause})"))
}
