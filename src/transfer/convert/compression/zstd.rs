//! One zstd frame. ruzstd's own reader never compares the checksum.

use std::io::{self, BufRead, Read};

use ruzstd::decoding::errors::FrameDecoderError;
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::{MAX_WINDOW_LEN, window_too_large};

pub struct ZstdFrame<R> {
    input: R,
    decoder: FrameDecoder,
}

impl<R: BufRead> ZstdFrame<R> {
    pub fn open(input: R) -> io::Result<Self> {
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(MAX_WINDOW_LEN);
        let mut frame = Self { input, decoder };
        let started = frame.decoder.init(&mut frame.input);
        started.map_err(|error| frame.explain(error))?;
        Ok(frame)
    }

    pub fn into_input(self) -> R {
        self.input
    }

    fn explain(&mut self, error: FrameDecoderError) -> io::Error {
        match (error, self.input.fill_buf()) {
            (FrameDecoderError::WindowSizeTooBig { .. }, _) => window_too_large(),
            (_, Err(error)) => error,
            (_, Ok([])) => io::ErrorKind::UnexpectedEof.into(),
            (error, Ok(_)) => io::Error::other(format!("invalid zstd data ({error})")),
        }
    }
}

impl<R: BufRead> Read for ZstdFrame<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoder.can_collect() == 0 && !self.decoder.is_finished() {
            let one_block = BlockDecodingStrategy::UptoBlocks(1);
            let decoded = self.decoder.decode_blocks(&mut self.input, one_block);
            decoded.map_err(|error| self.explain(error))?;
        }
        let length = self.decoder.read(buffer)?;
        let stored = self.decoder.get_checksum_from_data();
        if length == 0 && stored.is_some() && stored != self.decoder.get_calculated_checksum() {
            return Err(io::Error::other("the zstd checksum does not match"));
        }
        Ok(length)
    }
}
