//! Replays a whole stream, from input that arrives in pieces of any size.
//!
//! A byte is consumed only once it is known to belong to the stream. Where a piece ends inside a
//! symbol, its last bits are carried over. At any other stop the bytes read ahead are given back.

use std::io::{self, BufRead, ErrorKind};

use super::bits::{Bits, Carry};
use super::codes::Codes;
use super::header::{Body, Header};
use super::recorder::{OpenSpan, Recorder};
use super::window::Window;
use super::{Halt, WINDOW_LEN};
use crate::codec::Span;

/// A smaller read decodes this far ahead, so that it too gets the quick loop.
const MIN_STEP: usize = 8 << 10;
/// The window grows to about this size and then slides. It should stay in the second-level cache.
const MAX_BUFFER_LEN: usize = 256 << 10;
// The undelivered bytes are among those that a checkpoint keeps anyway.
const _: () = assert!(MIN_STEP <= WINDOW_LEN);

#[derive(Clone, Copy, Default)]
enum Phase {
    #[default]
    Header,
    Stored {
        left: usize,
    },
    Symbols,
    Ended,
    Failed(ErrorKind, &'static str),
}

/// All that an inflater knows of its stream, except the bytes and what can be derived.
#[derive(Clone, Default)]
struct State {
    phase: Phase,
    header: Header,
    carry: Carry,
    span: OpenSpan,
    /// How many of the window's last bytes the caller has not had.
    undelivered: usize,
}

/// A place from which an [`Inflater`] can go on.
#[derive(Clone)]
pub struct Checkpoint {
    /// How many bytes of the stream lie before the place.
    pub input_offset: u64,
    /// The last 32 KiB or less that were decoded. They may be kept elsewhere until they are needed.
    pub history: Vec<u8>,
    state: State,
}

/// Replays a raw DEFLATE stream.
#[derive(Default)]
pub struct Inflater {
    input_offset: u64,
    state: State,
    window: Window,
    codes: Codes,
    recorder: Recorder,
}

impl Inflater {
    /// Allocates nothing. The buffers grow with the stream.
    pub fn new() -> Self {
        Self::default()
    }

    /// Like [`io::Read::read`]. Once it has returned 0 for an `output` that is not empty, `input`
    /// has been consumed to the stream's last byte and no further.
    ///
    /// # Errors
    /// A cut stream is [`ErrorKind::UnexpectedEof`], and a malformed one [`ErrorKind::InvalidData`].
    /// Either comes after all the bytes before it, and then repeats. An error of `input` is passed
    /// on, and the call may be tried again.
    pub fn read(&mut self, input: &mut impl BufRead, output: &mut [u8]) -> io::Result<usize> {
        if output.is_empty() {
            return Ok(0);
        }
        if self.state.undelivered == 0 {
            let room = self.make_room(output.len());
            // The carried bits may end the stream, and then asking for input could block for ever.
            self.decode(&[], room);
            while self.state.undelivered == 0 {
                match self.state.phase {
                    Phase::Ended => return Ok(0),
                    Phase::Failed(kind, cause) => return Err(io::Error::new(kind, cause)),
                    _ => {}
                }
                let piece = input.fill_buf()?;
                if piece.is_empty() {
                    self.state.phase =
                        Phase::Failed(ErrorKind::UnexpectedEof, "the DEFLATE stream is cut short");
                    continue;
                }
                let used = self.decode(piece, room);
                input.consume(used);
            }
        }
        let ready = self.window.last(self.state.undelivered);
        let len = ready.len().min(output.len());
        output[..len].copy_from_slice(&ready[..len]);
        self.state.undelivered -= len;
        Ok(len)
    }

    /// From now on notes a [`Span`] for each block that ends.
    ///
    /// If four million spans are left untaken, it notes no more for this stream.
    pub fn record_spans(&mut self) {
        self.recorder.is_on = true;
    }

    /// The spans that were finished since the last call, in order. The last bytes of the latest
    /// ones may not have been delivered yet.
    pub fn take_spans(&mut self) -> Vec<Span> {
        self.recorder.take()
    }

    /// An inflater that resumes from this delivers the bytes that this one would deliver next.
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            input_offset: self.input_offset,
            history: self.window.last(WINDOW_LEN).to_vec(),
            state: self.state.clone(),
        }
    }

    /// Its input must start at the checkpoint's `input_offset`. It does not record spans until told to.
    pub fn resume(checkpoint: &Checkpoint) -> Self {
        let mut inflater = Self {
            input_offset: checkpoint.input_offset,
            state: checkpoint.state.clone(),
            ..Self::default()
        };
        inflater.window.append(&checkpoint.history);
        let state = &mut inflater.state;
        if checkpoint.history.len() < state.undelivered {
            state.undelivered = 0;
            state.phase = Phase::Failed(ErrorKind::InvalidData, "a checkpoint lacks its history");
        }
        if let Phase::Symbols = state.phase {
            let selected = inflater.codes.select(state.header.own_lengths());
            selected.expect("codes that were accepted before");
        }
        inflater
    }

    /// Returns how many bytes to decode for a read of `wanted`, all earlier ones being delivered.
    fn make_room(&mut self, wanted: usize) -> usize {
        if self.window.room() < MIN_STEP && !matches!(self.state.phase, Phase::Ended) {
            let len = self.window.bytes().len();
            if len + MIN_STEP > MAX_BUFFER_LEN {
                self.window.slide();
            } else {
                let room = (3 * len).clamp(2 * MIN_STEP, MAX_BUFFER_LEN);
                self.window.reserve(room.min(MAX_BUFFER_LEN - len));
            }
        }
        wanted.max(MIN_STEP).min(self.window.room())
    }

    /// Decodes up to `room` bytes from `piece`, and returns how many of its bytes to consume.
    fn decode(&mut self, piece: &[u8], room: usize) -> usize {
        let mut bits = Bits::new(self.state.carry, piece);
        let start = self.window.bytes().len();
        match self.decode_blocks(&mut bits, start + room) {
            Err(Halt::Starved) => {}
            Err(Halt::Malformed(cause)) => {
                self.state.phase = Phase::Failed(ErrorKind::InvalidData, cause);
                bits.give_back();
            }
            Ok(()) | Err(Halt::Full) => bits.give_back(),
        }
        self.state.undelivered = self.window.bytes().len() - start;
        let used;
        (used, self.state.carry) = bits.suspend();
        self.input_offset += used as u64;
        used
    }

    /// Decodes to the end of the stream, but lets the window hold at most `limit` bytes.
    fn decode_blocks(&mut self, bits: &mut Bits<'_>, limit: usize) -> Result<(), Halt> {
        loop {
            let room = limit - self.window.bytes().len();
            match self.state.phase {
                Phase::Header => self.start_block(bits)?,
                Phase::Stored { left: 0 } => self.end_block(bits),
                Phase::Stored { left } => self.copy_stored(bits, left, room)?,
                Phase::Symbols => self.decode_symbols(bits, room)?,
                Phase::Ended | Phase::Failed(..) => return Ok(()),
            }
        }
    }

    fn start_block(&mut self, bits: &mut Bits<'_>) -> Result<(), Halt> {
        self.state.phase = match self.state.header.read(bits)? {
            Body::Stored { len } => Phase::Stored { left: len },
            Body::Symbols => {
                self.codes.select(self.state.header.own_lengths())?;
                Phase::Symbols
            }
        };
        Ok(())
    }

    fn copy_stored(&mut self, bits: &mut Bits<'_>, left: usize, room: usize) -> Result<(), Halt> {
        if room == 0 {
            return Err(Halt::Full);
        }
        let bytes = bits.take_bytes(left.min(room));
        if bytes.is_empty() {
            return Err(Halt::Starved);
        }
        self.window.append(bytes);
        self.state.span.grow(bytes.len());
        self.state.phase = Phase::Stored {
            left: left - bytes.len(),
        };
        Ok(())
    }

    fn decode_symbols(&mut self, bits: &mut Bits<'_>, room: usize) -> Result<(), Halt> {
        let (start, span_room) = (self.window.bytes().len(), self.state.span.room());
        let tables = self.codes.tables();
        let outcome = self.window.decode(tables, bits, room.min(span_room));
        self.state.span.grow(self.window.bytes().len() - start);
        match outcome {
            Ok(()) => self.end_block(bits),
            Err(Halt::Full) if span_room <= room => {
                if !self.state.span.prolong(self.stream_position(bits)) {
                    self.close_span(bits, true);
                }
            }
            Err(halt) => return Err(halt),
        }
        Ok(())
    }

    fn end_block(&mut self, bits: &mut Bits<'_>) {
        self.state.phase = Phase::Header;
        if self.state.header.is_final {
            bits.align();
            self.state.phase = Phase::Ended;
        }
        self.close_span(bits, false);
    }

    fn close_span(&mut self, bits: &Bits<'_>, ends_inside: bool) {
        let bit = self.stream_position(bits);
        let State { span, header, .. } = &mut self.state;
        self.recorder.close(span, header, bit, ends_inside);
    }

    /// The next bit's place in the whole stream.
    fn stream_position(&self, bits: &Bits<'_>) -> u64 {
        (self.input_offset * 8).wrapping_add_signed(bits.position())
    }
}
