//! Decoding a payload to its bytes or to its tokens.

mod copy;
mod tokens;

use super::bytes::scratch;
use super::filter::Filter;
use super::payload::{Buffers, Payload};
use super::simd::{Simd, with_kernel};
use super::window::Window;
use crate::codec::{Anatomy, Coded, DecodeError, Token};

/// One thread's buffers. None is allocated before it is needed.
#[derive(Default)]
pub struct Decoder {
    simd: Simd,
    buffers: Buffers,
    window: Window,
    /// Where a filter that cannot work in place puts the block.
    unfiltered: Vec<u8>,
    output: Output,
    tokens: tokens::Buffers,
}

/// Where the latest block lies, and its length.
#[derive(Clone, Copy, Default)]
enum Output {
    #[default]
    None,
    Window(usize),
    Unfiltered(usize),
}

impl Decoder {
    pub fn new(simd: Simd) -> Self {
        Self {
            simd,
            ..Self::default()
        }
    }

    pub fn decode(&mut self, block: Coded<'_>, undo_filter: bool) -> Result<(), DecodeError> {
        self.output = Output::None;
        let payload = Payload::read(self.simd, block.payload, block.raw_len, &mut self.buffers)?;
        let window = self
            .window
            .prepare(block.dictionary, block.raw_len + copy::MARGIN);
        let start = block.history_len();
        with_kernel!(self.simd, |kernel| copy::rebuild(
            kernel, &payload, window, start
        ))?;
        let bytes = &mut window[start..start + block.raw_len];
        self.output = Output::Window(bytes.len());
        match payload.header.filter {
            Filter::X86 if undo_filter => super::filter::x86::undo(self.simd, bytes),
            Filter::Planes(record_len) if undo_filter => {
                let records = scratch(&mut self.unfiltered, bytes.len());
                super::filter::planes::undo(self.simd, bytes, record_len.into(), records);
                self.output = Output::Unfiltered(bytes.len());
            }
            _ => {}
        }
        Ok(())
    }

    pub fn output(&self) -> &[u8] {
        match self.output {
            Output::None => &[],
            Output::Window(len) => self.window.block(len),
            Output::Unfiltered(len) => &self.unfiltered[..len],
        }
    }

    pub fn parse(
        &mut self,
        block: Coded<'_>,
        visit: impl FnMut(Token),
    ) -> Result<Anatomy, DecodeError> {
        let payload = Payload::read(self.simd, block.payload, block.raw_len, &mut self.buffers)?;
        tokens::parse(&payload, block, &mut self.tokens, visit)
    }
}
