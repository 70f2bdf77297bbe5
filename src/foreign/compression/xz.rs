//! One xz stream.
//!
//! The crate's reader gives nothing of an LZMA2 chunk that is cut short, which can be 2 MiB. Its
//! push decoder does, but cannot chain filters, so the reader serves only the streams that do.

use std::io::{self, BufRead, Read};

use lzma_rust2::{Action, Status, XzReader, XzStream};

use super::{Lookahead, MAX_WINDOW_LEN, window_too_large};
use crate::foreign::error::is_of_source;

/// Where the first block's header says how many filters come before LZMA2.
const BLOCK_FLAGS_OFFSET: usize = 13;
const FILTER_COUNT_MASK: u8 = 3;
/// The decoder counts its tables too.
const LIMIT_KIB: u32 = (MAX_WINDOW_LEN >> 10) as u32 + 1024;

pub enum Xz<R: Read> {
    Pushed(Box<Pushed>, R),
    Chained(Box<XzReader<R>>),
}

pub struct Pushed {
    decoder: XzStream,
    has_ended: bool,
    /// Held back until the bytes before it have been handed over.
    error: Option<io::Error>,
}

impl<R: BufRead> Xz<Lookahead<R>> {
    pub fn open(mut input: Lookahead<R>) -> io::Result<Self> {
        let flags = input.peek(BLOCK_FLAGS_OFFSET + 1)?.get(BLOCK_FLAGS_OFFSET);
        if flags.is_some_and(|flags| flags & FILTER_COUNT_MASK > 1) {
            let reader = XzReader::new_mem_limit(input, false, LIMIT_KIB);
            return Ok(Self::Chained(Box::new(reader)));
        }
        let pushed = Pushed {
            decoder: XzStream::new_mem_limit(false, LIMIT_KIB),
            has_ended: false,
            error: None,
        };
        Ok(Self::Pushed(Box::new(pushed), input))
    }

    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Pushed(pushed, input) => pushed.read(input, buffer),
            Self::Chained(reader) => reader.read(buffer).map_err(explain),
        }
    }

    pub fn into_input(self) -> Lookahead<R> {
        match self {
            Self::Pushed(_, input) => input,
            Self::Chained(reader) => reader.into_inner(),
        }
    }
}

impl Pushed {
    fn read(&mut self, input: &mut impl BufRead, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.has_ended {
            self.error.take().map_or(Ok(()), Err)?;
            let (bytes, before) = (input.fill_buf()?, self.decoder.total_out());
            let is_cut = bytes.is_empty();
            let produced = match self.decoder.process(bytes, buffer, Action::Run) {
                Ok(result) => {
                    input.consume(result.bytes_consumed);
                    self.has_ended = result.status == Status::StreamEnd;
                    if result.bytes_consumed + result.bytes_produced == 0 && !self.has_ended {
                        return Err(match is_cut {
                            true => io::ErrorKind::UnexpectedEof.into(),
                            false => io::Error::other("invalid xz data"),
                        });
                    }
                    result.bytes_produced
                }
                Err(error) => {
                    self.error = Some(explain(error));
                    (self.decoder.total_out() - before) as usize
                }
            };
            if produced > 0 {
                return Ok(produced);
            }
        }
        Ok(0)
    }
}

fn explain(error: io::Error) -> io::Error {
    match error.kind() {
        _ if is_of_source(&error) => error,
        io::ErrorKind::OutOfMemory => window_too_large(),
        io::ErrorKind::InvalidData | io::ErrorKind::Other => {
            io::Error::other(format!("invalid xz data ({error})"))
        }
        _ => error,
    }
}
