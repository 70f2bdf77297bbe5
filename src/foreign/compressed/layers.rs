//! The compressors that lie on top of each other in a file.

use std::io::{self, Read};
use std::sync::{Arc, OnceLock};

use crate::archive::{Error, Result};
use crate::foreign::compression::{
    Buffered, Compression, Decoding, Decompressor, Outcome, buffered,
};
use crate::foreign::decoded::WHY_SPANS_END;
use crate::foreign::error::is_of_source;
use crate::foreign::sniff::HEAD_LEN;
use crate::foreign::unwrapped::MAX_LAYERS;
use crate::foreign::{BUFFER_LEN, ForeignError, Kind};
use crate::source::{ReadAt, Source};

/// From the outside in, and never none.
#[derive(Clone)]
pub struct Layers(Vec<Compression>);

impl Layers {
    /// Those of `source`, and the first bytes under them all.
    pub fn of(source: &Arc<dyn Source>) -> Result<(Self, Vec<u8>)> {
        let mut layers = Self(Vec::new());
        let (mut head, mut result) = read_head(ReadAt::new(&**source, 0));
        while let Some(compression) = Compression::of(&head)
            && Kind::of_head(&head) == Some(Kind::Compressed)
        {
            if layers.count() == MAX_LAYERS {
                let message = format!("it is compressed more than {MAX_LAYERS} times over");
                return Err(Error::unreadable(message));
            }
            layers.0.push(compression);
            let (inner_head, inner_result) = read_head(layers.decoder(source.clone()));
            if inner_head.is_empty() && inner_result.as_ref().is_err_and(|it| !is_of_source(it)) {
                // It only looked compressed: a `.lzma` file has no signature at all.
                if layers.count() > 1 || compression == Compression::Lzma {
                    layers.0.pop();
                    break;
                }
            }
            (head, result) = (inner_head, inner_result);
        }
        match result {
            Err(error) if head.is_empty() => {
                Err(ForeignError::reading(error, "before anything can be decoded").into())
            }
            _ if layers.0.is_empty() => Err(Error::NotAnArchive),
            _ => Ok((layers, head)),
        }
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn names(&self) -> Vec<&'static str> {
        self.0.iter().map(|layer| layer.name()).collect()
    }

    pub fn why_no_tokens(&self) -> String {
        match self.0[..] {
            [Compression::Gzip | Compression::Zstd] => {
                format!("{WHY_SPANS_END}, or past a member in another format")
            }
            [only] => format!("zivar has no token parser for {}", only.name()),
            _ => "it is compressed more than once, so no token belongs to any one file".to_owned(),
        }
    }

    pub fn decoder(&self, source: Arc<dyn Source>) -> Box<dyn Decoding> {
        let input = buffered(BUFFER_LEN, ReadAt::new(source, 0));
        let outermost: Box<dyn Decoding> = Box::new(Decompressor::new(input));
        self.0[1..].iter().fold(outermost, |decoder, _| {
            let outer_outcome = Arc::default();
            let outer = Outer(decoder, Arc::clone(&outer_outcome));
            Box::new(Inner {
                decoder: Decompressor::new(buffered(BUFFER_LEN, outer)),
                outer_outcome,
            })
        })
    }
}

/// A layer that leaves its outcome for the one inside it, once it has ended well.
struct Outer(Box<dyn Decoding>, Arc<OnceLock<Outcome>>);

impl Read for Outer {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        if length == 0 && !buffer.is_empty() {
            self.1.get_or_init(|| self.0.outcome());
        }
        Ok(length)
    }
}

/// A layer whose outcome is also that of all around it.
struct Inner {
    decoder: Decompressor<Buffered<'static>>,
    outer_outcome: Arc<OnceLock<Outcome>>,
}

impl Read for Inner {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer)
    }
}

impl Decoding for Inner {
    fn outcome(&self) -> Outcome {
        let mut outcome = self.decoder.outcome();
        if let Some(outer) = self.outer_outcome.get() {
            outcome.lacks_checksum &= outer.lacks_checksum;
            outcome.has_trailing_bytes |= outer.has_trailing_bytes;
            outcome.has_trailing_zip |= outer.has_trailing_zip;
        } else if outcome.lacks_checksum {
            outcome.checked_len = 0;
        }
        outcome
    }
}

/// The first bytes, which tell what a stream holds even if an error follows them.
fn read_head(input: impl Read) -> (Vec<u8>, io::Result<usize>) {
    let mut head = Vec::new();
    let result = input.take(HEAD_LEN as u64).read_to_end(&mut head);
    (head, result)
}
