//! Replaying a frame from its start.

use std::hash::Hasher;
use std::io::{self, BufRead, ErrorKind};

use twox_hash::XxHash64;

use super::block::{BlockHeader, BlockType, Context};
use super::header::{FrameHeader, invalid, read_exact};
use super::window::Window;
use crate::codec::Span;
use crate::codec::span::MAX_UNTAKEN_SPANS;

enum Stage {
    Blocks,
    Trailer,
    Ended,
    Failed(ErrorKind, String),
}

/// Replays one zstd frame. Skippable frames, and what follows a frame, are the caller's job.
pub struct Frame {
    header: FrameHeader,
    stage: Stage,
    context: Box<Context>,
    window: Window,
    /// How many bytes of the latest block the caller has yet to get.
    undelivered_len: usize,
    /// A block's content, if the input did not offer it in one piece.
    gathered: Vec<u8>,
    hasher: XxHash64,
    consumed_len: u64,
    decoded_len: u64,
    spans: Option<Vec<Span>>,
}

impl Frame {
    /// Reads the frame's header, magic number included.
    ///
    /// A frame that needs a dictionary, or a window over 2 GiB, is [`ErrorKind::Unsupported`].
    pub fn open(input: &mut impl BufRead) -> io::Result<Self> {
        let header = FrameHeader::read(input)?;
        Ok(Self {
            stage: Stage::Blocks,
            context: Box::default(),
            window: Window::new(header.window_size, header.block_maximum_size()),
            undelivered_len: 0,
            gathered: Vec::new(),
            hasher: XxHash64::with_seed(0),
            consumed_len: header.len as u64,
            decoded_len: 0,
            spans: None,
            header,
        })
    }

    /// Like [`io::Read::read`]. It returns 0 once the frame's checksum and stated size have been
    /// checked, and then `input` has been consumed exactly to the frame's end.
    ///
    /// The bytes of all blocks before an error are delivered first, and then the error repeats.
    pub fn read(&mut self, input: &mut impl BufRead, output: &mut [u8]) -> io::Result<usize> {
        while self.undelivered_len == 0 {
            let outcome = match &self.stage {
                Stage::Blocks => self.read_block(input),
                Stage::Trailer => self.read_trailer(input),
                Stage::Ended => return Ok(0),
                Stage::Failed(kind, message) => return Err(io::Error::new(*kind, message.clone())),
            };
            outcome
                .inspect_err(|error| self.stage = Stage::Failed(error.kind(), error.to_string()))?;
        }
        let len = self.undelivered_len.min(output.len());
        output[..len].copy_from_slice(&self.window.latest(self.undelivered_len)[..len]);
        self.undelivered_len -= len;
        Ok(len)
    }

    /// Notes a span for each block from now on, except while four million are waiting to be taken.
    pub fn record_spans(&mut self) {
        self.spans.get_or_insert_default();
    }

    /// The spans finished since the last call. Their bits count from the frame's magic number.
    pub fn take_spans(&mut self) -> Vec<Span> {
        self.spans.as_mut().map(std::mem::take).unwrap_or_default()
    }

    fn read_block(&mut self, input: &mut impl BufRead) -> io::Result<()> {
        let mut bytes = [0; BlockHeader::LEN];
        read_exact(input, &mut bytes)?;
        let block =
            BlockHeader::parse(&bytes, self.header.block_maximum_size()).map_err(invalid)?;
        let content_len = block.content_len();
        let max_raw_len = self.max_raw_len(block);
        let target = self.window.target(max_raw_len)?;
        let outcome = match content_len {
            // Asking for more input could wait for ever, as this may be the frame's end.
            0 => self.context.decode(block, &[], target),
            _ => match input.fill_buf() {
                Ok(offered) if offered.len() >= content_len => {
                    let outcome = self.context.decode(block, &offered[..content_len], target);
                    input.consume(content_len);
                    outcome
                }
                Err(error) if error.kind() != ErrorKind::Interrupted => return Err(error),
                _ => {
                    self.gathered.resize(content_len, 0);
                    read_exact(input, &mut self.gathered)?;
                    self.context.decode(block, &self.gathered, target)
                }
            },
        };
        let (raw_len, inherited) = outcome.map_err(invalid)?;
        self.window.advance(raw_len);
        if self.header.has_checksum {
            self.hasher.write(self.window.latest(raw_len));
        }
        let stored_len = BlockHeader::LEN + content_len;
        if let Some(spans) = &mut self.spans
            && spans.len() < MAX_UNTAKEN_SPANS
        {
            spans.push(Span {
                first_bit: self.consumed_len * 8,
                bits: stored_len as u32 * 8,
                raw_len: raw_len as u32,
                preamble: self.context.preamble(inherited),
            });
        }
        self.consumed_len += stored_len as u64;
        self.decoded_len += raw_len as u64;
        self.undelivered_len = raw_len;
        if block.last_block {
            self.stage = Stage::Trailer;
        }
        Ok(())
    }

    /// The most that the next block may yield.
    fn max_raw_len(&self, block: BlockHeader) -> usize {
        let max_len = match block.block_type {
            BlockType::Compressed => self.header.block_maximum_size(),
            _ => block.block_size,
        };
        let content_size = self.header.frame_content_size.unwrap_or(u64::MAX);
        (content_size - self.decoded_len).min(max_len as u64) as usize
    }

    fn read_trailer(&mut self, input: &mut impl BufRead) -> io::Result<()> {
        if (self.header.frame_content_size).is_some_and(|size| size != self.decoded_len) {
            return Err(invalid("a frame yields fewer bytes than it states"));
        }
        if self.header.has_checksum {
            let mut checksum = [0; 4];
            read_exact(input, &mut checksum)?;
            if u32::from_le_bytes(checksum) != self.hasher.finish() as u32 {
                let message = "the zstd checksum does not match";
                return Err(io::Error::new(ErrorKind::InvalidData, message));
            }
        }
        self.stage = Stage::Ended;
        Ok(())
    }
}
