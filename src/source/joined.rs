//! Some ranges of a source, one after another.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::Source;

pub struct Joined {
    whole: Arc<dyn Source>,
    /// Each range of `whole`, after where it ends here.
    parts: Vec<(u64, Range<u64>)>,
}

impl Joined {
    pub fn new(whole: Arc<dyn Source>, ranges: Vec<Range<u64>>) -> Self {
        let parts = ranges.into_iter().scan(0, |end, range| {
            *end += range.end - range.start;
            Some((*end, range))
        });
        let parts = parts.collect();
        Self { whole, parts }
    }

    /// The bytes of `whole` from that at `offset` to the end of its part.
    fn rest_of_part(&self, offset: u64) -> Option<Range<u64>> {
        let (end, range) = self
            .parts
            .get(self.parts.partition_point(|part| part.0 <= offset))?;
        Some(range.end - (end - offset)..range.end)
    }

    /// Where the byte at `offset` lies in the whole source.
    pub fn outer_offset(&self, offset: u64) -> u64 {
        self.rest_of_part(offset)
            .map_or(self.whole.size(), |rest| rest.start)
    }
}

impl Source for Joined {
    fn size(&self) -> u64 {
        self.parts.last().map_or(0, |part| part.0)
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        while !buffer.is_empty() {
            let rest = self
                .rest_of_part(offset)
                .ok_or(io::ErrorKind::UnexpectedEof)?;
            let length = (rest.end - rest.start).min(buffer.len() as u64);
            let part;
            (part, buffer) = buffer.split_at_mut(length as usize);
            self.whole.read_exact_at(part, rest.start)?;
            offset += length;
        }
        Ok(())
    }

    fn is_secret(&self) -> bool {
        self.whole.is_secret()
    }

    fn past_failure(&self) -> Option<io::Error> {
        self.whole.past_failure()
    }
}
