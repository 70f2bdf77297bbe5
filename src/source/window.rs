//! Sources that move the ends of another.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::{FileSource, Mends, Source};

/// The first bytes of a source: an archive as it was before later updates.
pub struct Prefix {
    pub len: u64,
    pub whole: Arc<dyn Source>,
}

impl Source for Prefix {
    fn size(&self) -> u64 {
        self.len
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.whole.read_exact_at(buffer, offset)
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        self.whole.prefetch(ranges);
    }

    fn is_remote(&self) -> bool {
        self.whole.is_remote()
    }

    fn past_failure(&self) -> Option<io::Error> {
        self.whole.past_failure()
    }

    fn local_file(&self) -> Option<&FileSource> {
        self.whole.local_file()
    }

    fn is_secret(&self) -> bool {
        self.whole.is_secret()
    }

    fn mends(&self) -> Option<&dyn Mends> {
        self.whole.mends()
    }
}

/// An archive that has lost its first bytes, with zeros in their place so that offsets hold.
pub struct Headless {
    pub missing: u64,
    pub rest: Arc<dyn Source>,
}

impl Source for Headless {
    fn size(&self) -> u64 {
        self.missing + self.rest.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let zeros = self.missing.saturating_sub(offset).min(buffer.len() as u64);
        let (lost, present) = buffer.split_at_mut(zeros as usize);
        lost.fill(0);
        self.rest
            .read_exact_at(present, offset.saturating_sub(self.missing))
    }

    fn is_secret(&self) -> bool {
        self.rest.is_secret()
    }
}

/// The last bytes of a source: an archive with something else before it.
#[cfg(feature = "cli")]
pub struct Suffix {
    pub start: u64,
    pub whole: Arc<dyn Source>,
}

#[cfg(feature = "cli")]
impl Source for Suffix {
    fn size(&self) -> u64 {
        self.whole.size() - self.start
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.whole.read_exact_at(buffer, self.start + offset)
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        let shifted = |range: &Range<u64>| self.start + range.start..self.start + range.end;
        self.whole
            .prefetch(&Vec::from_iter(ranges.iter().map(shifted)));
    }

    fn is_remote(&self) -> bool {
        self.whole.is_remote()
    }

    fn past_failure(&self) -> Option<io::Error> {
        self.whole.past_failure()
    }

    fn is_secret(&self) -> bool {
        self.whole.is_secret()
    }
}
