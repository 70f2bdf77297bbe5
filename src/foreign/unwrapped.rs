//! An input with its compressors taken off, however many lie on top of each other.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::rc::Rc;
use std::sync::Arc;

use super::compression::{Compression, Decompressor, Lookahead};
use super::watched::stop_if_cancelled;
use super::{BUFFER_LEN, ForeignError, Result, Watched};
use crate::foreign::{Input, compressed, sniff, tar};
use crate::progress::Progress;
use crate::source::ScratchFile;

/// A stream can be made that decodes to itself.
pub const MAX_LAYERS: usize = 8;

type Bytes<'a> = Lookahead<Box<dyn BufRead + 'a>>;

/// What followed a compressed stream.
#[derive(Default)]
struct Ignored {
    bytes: Cell<bool>,
    zip: Cell<bool>,
}

pub struct Unwrapped<'a> {
    pub bytes: Bytes<'a>,
    head: Vec<u8>,
    layers: usize,
    /// Shared with every layer.
    ignored: Rc<Ignored>,
}

impl<'a> Unwrapped<'a> {
    /// Decodes as much of `input` as it takes to find what is not compressed. Reading advances
    /// `progress` by the bytes of `input`.
    pub fn open(input: impl Read + 'a, progress: &'a Progress) -> Result<Self> {
        let ignored = Rc::default();
        let mut bytes = buffered(Watched { input, progress });
        for layers in 0..=MAX_LAYERS {
            let head = bytes.peek(tar::BLOCK_LEN);
            let head = head.map_err(|error| failure(error, "before its first entry", progress))?;
            // A tar begins with a name, which may spell any signature.
            if tar::starts_with_header(head) || Compression::of(head).is_none() {
                return Ok(Self {
                    head: head.to_vec(),
                    layers,
                    bytes,
                    ignored,
                });
            }
            bytes = buffered(Layer {
                decompressor: Decompressor::new(bytes),
                ignored: Rc::clone(&ignored),
                progress,
            });
        }
        let message = format!("it is compressed more than {MAX_LAYERS} times over");
        Err(ForeignError::Unsupported(message))
    }

    /// The first bytes: as many as a tar's header has, or all that there are.
    pub fn head(&self) -> &[u8] {
        &self.head
    }

    /// What to call the one file that `input` holds, unless this is a tar.
    pub fn one_file_name(&mut self, input: &Input) -> Result<Option<Vec<u8>>> {
        if self.layers == 0 || tar::starts_with_header(&self.head) {
            return Ok(None);
        }
        let head = self
            .bytes
            .peek(sniff::HEAD_LEN)
            .map_err(|error| ForeignError::reading(error, "at its start"))?;
        Ok((!compressed::holds_tar(head, input))
            .then(|| compressed::name::of_contents(input, self.layers)))
    }

    /// As many of the first bytes as [`sniff`] goes by. Those before an error still tell what the
    /// stream holds.
    pub fn into_head(self) -> Vec<u8> {
        let mut head = Vec::new();
        let _ = self
            .bytes
            .take(sniff::HEAD_LEN as u64)
            .read_to_end(&mut head);
        head
    }

    /// Whether a compressed stream was followed by something other than zeros.
    pub fn ignored_trailing_bytes(&self) -> bool {
        self.ignored.bytes.get()
    }

    /// Whether a compressed stream was followed by a zip.
    pub fn ignored_zip(&self) -> bool {
        self.ignored.zip.get()
    }

    /// Copies everything to a file without a name, for a format that is read from its end.
    pub fn spool(&mut self, progress: &Progress) -> Result<Arc<ScratchFile>> {
        let mut file = ScratchFile::new().map_err(ForeignError::Spool)?;
        let failed = |error| failure(error, "in its compressed data", progress);
        while let bytes @ [_, ..] = self.bytes.fill_buf().map_err(failed)? {
            file.write_all(bytes).map_err(ForeignError::Spool)?;
            let length = bytes.len();
            self.bytes.consume(length);
        }
        Ok(Arc::new(file))
    }
}

fn buffered<'a>(input: impl Read + 'a) -> Bytes<'a> {
    Lookahead::new(Box::new(BufReader::with_capacity(BUFFER_LEN, input)))
}

fn failure(error: io::Error, place: &str, progress: &Progress) -> ForeignError {
    match progress.is_cancelled() {
        true => ForeignError::Cancelled,
        false => ForeignError::reading(error, place),
    }
}

struct Layer<'a> {
    decompressor: Decompressor<Bytes<'a>>,
    ignored: Rc<Ignored>,
    progress: &'a Progress,
}

impl Read for Layer<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // Layers multiply, so one read of the input can be hours of work.
        stop_if_cancelled(self.progress)?;
        let length = self.decompressor.read(buffer)?;
        if self.decompressor.outcome().has_trailing_bytes {
            self.ignored.bytes.set(true);
            self.ignored
                .zip
                .set(self.ignored.zip.get() || self.decompressor.outcome().has_trailing_zip);
        }
        Ok(length)
    }
}
