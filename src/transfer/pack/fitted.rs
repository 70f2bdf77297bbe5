//! Contents for a format that gives a file's length before its bytes.

use std::io::{self, Read, Write};
use std::ops::Range;

use super::contents::Sink;
use crate::archive::{Error, Result, stop_if_cancelled};
use crate::progress::Progress;
use crate::source::ScratchFile;
use crate::text;

static ZEROS: [u8; 16 << 10] = [0; _];

/// Writes exactly the regions that a header has promised, whatever the file turns out to hold.
pub(super) struct Fitted<'a> {
    /// Those that are not done yet.
    regions: &'a [Range<u64>],
    output: &'a mut dyn Write,
    buffer: &'a mut [u8],
    progress: &'a Progress,
    /// How far the file has been read.
    offset: u64,
    /// How far the output has followed. Between the two lies a hole.
    written_to: u64,
}

impl<'a> Fitted<'a> {
    pub fn new(
        regions: &'a [Range<u64>],
        output: &'a mut dyn Write,
        buffer: &'a mut [u8],
        progress: &'a Progress,
    ) -> Self {
        Self {
            regions,
            output,
            buffer,
            progress,
            offset: 0,
            written_to: 0,
        }
    }

    /// Fills what is left of the regions with zeros.
    pub fn finish(mut self) -> Result<()> {
        self.write_zeros_until(u64::MAX)
    }

    fn write_zeros_until(&mut self, end: u64) -> Result<()> {
        while let Some(part) = self.next_part(end) {
            for start in part.clone().step_by(ZEROS.len()) {
                stop_if_cancelled(self.progress)?;
                let len = (part.end - start).min(ZEROS.len() as u64);
                self.output
                    .write_all(&ZEROS[..len as usize])
                    .map_err(Error::Io)?;
            }
        }
        Ok(())
    }

    /// Strikes off the next stretch before `end` that lies in a region.
    fn next_part(&mut self, end: u64) -> Option<Range<u64>> {
        let (region, later) = self.regions.split_first()?;
        let part = region.start.max(self.written_to)..region.end.min(end);
        if region.end <= end {
            self.regions = later;
        } else if part.is_empty() {
            return None;
        }
        self.written_to = part.end;
        Some(part)
    }
}

impl Sink for Fitted<'_> {
    fn data(&mut self, mut reader: impl Read) -> Result<()> {
        while let len @ 1.. = read(&mut reader, self.buffer, self.progress)? {
            let start = self.offset;
            self.write_zeros_until(start)?;
            self.offset += len as u64;
            while let Some(part) = self.next_part(self.offset) {
                let bytes =
                    &self.buffer[(part.start - start) as usize..(part.end - start) as usize];
                self.output.write_all(bytes).map_err(Error::Io)?;
            }
        }
        Ok(())
    }

    fn hole(&mut self, length: u64) {
        self.offset += length;
        self.progress.advance(length);
    }
}

/// Holds contents without holes until their length is known: in memory, or else in `TMPDIR`.
pub(super) struct Spool<'a> {
    pub file: ScratchFile,
    buffer: &'a mut [u8],
    progress: &'a Progress,
}

impl<'a> Spool<'a> {
    /// No more than this is held in memory.
    pub const MEMORY_LEN: u64 = 1 << 20;

    pub fn new(buffer: &'a mut [u8], progress: &'a Progress) -> Self {
        Self {
            file: ScratchFile::in_memory_up_to(Self::MEMORY_LEN as usize),
            buffer,
            progress,
        }
    }
}

impl Sink for Spool<'_> {
    fn data(&mut self, mut reader: impl Read) -> Result<()> {
        while let len @ 1.. = read(&mut reader, self.buffer, self.progress)? {
            self.file.write_all(&self.buffer[..len]).map_err(|error| {
                let folder = std::env::temp_dir();
                let folder = text::escape_path(&folder);
                Error::Source(io::Error::other(format!(
                    "its length must be known first, and it cannot be spooled to {folder}: {error}\n\
                     TMPDIR chooses another folder"
                )))
            })?;
        }
        Ok(())
    }

    fn hole(&mut self, _length: u64) {}
}

fn read(reader: &mut impl Read, buffer: &mut [u8], progress: &Progress) -> Result<usize> {
    loop {
        stop_if_cancelled(progress)?;
        match reader.read(buffer) {
            Ok(len) => {
                progress.advance(len as u64);
                return Ok(len);
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(Error::Source(error)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exactly_the_promised_regions_are_written_whatever_is_read() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..500 {
            let mut bounds: Vec<_> = (0..6).map(|_| random.u64(..60)).collect();
            bounds.sort_unstable();
            let regions: Vec<_> = bounds.chunks(2).map(|two| two[0]..two[1]).collect();
            let (mut output, mut file, progress) = (Vec::new(), Vec::new(), Progress::new());
            let buffer = &mut [0; 7];
            let mut fitted = Fitted::new(&regions, &mut output, buffer, &progress);
            for _ in 0..random.usize(..8) {
                let mut run = vec![0; random.usize(..20)];
                if random.bool() {
                    run.fill_with(|| random.u8(1..));
                    fitted.data(&run[..]).unwrap();
                } else {
                    fitted.hole(run.len() as u64);
                }
                file.extend(run);
            }
            fitted.finish().unwrap();
            let byte_at = |offset| file.get(offset as usize).copied().unwrap_or(0);
            let expected: Vec<_> = regions.iter().cloned().flatten().map(byte_at).collect();
            assert_eq!(output, expected, "{regions:?} of {file:?}");
        }
    }
}
