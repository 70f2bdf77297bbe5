//! A bare DEFLATE stream with its input.

use std::io::{self, BufRead, Read};

use super::decoding::placed;
use super::{Checkpoint, Decoding, Spans};
use crate::codec::Codec;
use crate::codec::deflate::Inflater;

pub struct Deflated<R> {
    /// Consumed no further than the stream reaches.
    pub input: R,
    inflater: Inflater,
    /// Where the stream starts in the source.
    start: u64,
}

impl<R: BufRead> Deflated<R> {
    pub fn new(input: R, start: u64) -> Self {
        Self {
            input,
            inflater: Inflater::new(),
            start,
        }
    }

    pub(super) fn resume(input: R, checkpoint: &Checkpoint) -> Self {
        Self {
            input,
            inflater: Inflater::resume(&checkpoint.state),
            start: checkpoint.stream_start,
        }
    }

    pub(super) fn record(&mut self) {
        self.inflater.record_spans();
    }

    pub(super) fn spans(&mut self) -> Spans {
        placed(Codec::Deflate, self.inflater.take_spans(), self.start)
    }

    pub(super) fn checkpoint_in(&self, is_member: bool) -> Checkpoint {
        Checkpoint {
            state: self.inflater.checkpoint(),
            stream_start: self.start,
            is_member,
        }
    }
}

impl<R: BufRead> Read for Deflated<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inflater.read(&mut self.input, buffer)
    }
}

impl<R: BufRead + Send> Decoding for Deflated<R> {
    fn record_spans(&mut self) {
        self.record();
    }

    fn take_spans(&mut self) -> Spans {
        self.spans()
    }

    fn checkpoint(&self) -> Option<Checkpoint> {
        Some(self.checkpoint_in(false))
    }
}
