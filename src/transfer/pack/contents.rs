//! Reads a file's contents, and tells whether they held still meanwhile.
//!
//! A new size or modification time shows a change, but a writer can put the time back. The status
//! time cannot be put back, but it also moves for a new name or mode. So when only that has moved,
//! the file is read again and the checksums of the two readings decide.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use super::checksum::{Checksum, Segments};
use crate::archive::{Error, FileWriter, Result, Timestamp, stop_if_cancelled};
use crate::progress::Progress;
use crate::text;
use crate::transfer::system::{self, Stat};

/// How far past its stated size a file is read. One that grows as fast as it is read must not hold
/// up the job for ever.
const GROWTH_ALLOWANCE: u64 = 64 << 20;
/// The most that one read asks of a generated file. `/proc/sys` refuses reads of 4 MiB.
const MAX_GENERATED_READ: u64 = 1 << 20;
/// How far apart two changes can be and get one time, where times have fractions and where not.
const FINE_TICK_NANOS: u128 = 20_000_000;
const COARSE_TICK_NANOS: u128 = 2_000_000_000;

/// How a file is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Layout {
    Dense,
    /// Its holes are looked for, and not read.
    Sparse,
    /// The kernel makes it up as it is read, so its size and times mean nothing.
    Generated,
}

/// Tells how each file is to be read.
#[derive(Clone)]
pub(super) struct Layouts {
    may_seek: bool,
    /// For each device that has been asked, whether the kernel makes up its files.
    generated: HashMap<u64, bool>,
}

impl Layouts {
    /// Unless it `may_seek`, holes are read like any other zeros.
    pub fn new(may_seek: bool) -> Self {
        let generated = HashMap::new();
        Self {
            may_seek,
            generated,
        }
    }

    pub fn of(&mut self, file: &File, stat: &Stat) -> Layout {
        let is_generated = stat.allocated_bytes == 0
            && *(self.generated.entry(stat.id.device))
                .or_insert_with(|| system::is_generated(file));
        if is_generated {
            Layout::Generated
        } else if self.may_seek && stat.allocated_bytes < stat.size {
            Layout::Sparse
        } else {
            Layout::Dense
        }
    }
}

/// An open regular file, with the status that it had before it was read.
pub struct Contents<'a> {
    file: &'a File,
    stat: &'a Stat,
    layout: Layout,
    /// Whether it had changed so lately that another change might leave its times as they were.
    is_fresh: bool,
}

/// What one pass over a file saw.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Reading {
    pub bytes: u64,
    checksum: u64,
}

impl<'a> Contents<'a> {
    pub(super) fn new(file: &'a File, stat: &'a Stat, layout: Layout) -> Self {
        Self {
            file,
            stat,
            layout,
            is_fresh: is_within_a_tick(stat.ctime, Timestamp::now()),
        }
    }

    /// The size that it had before it was read.
    pub(super) fn stated_len(&self) -> u64 {
        self.stat.size
    }

    pub(super) fn layout(&self) -> Layout {
        self.layout
    }

    /// The stretches within its stated size that are not holes now.
    #[cfg(feature = "cli")]
    pub(super) fn regions(&self) -> impl Iterator<Item = Range<u64>> {
        let (size, mut offset) = (self.stat.size, 0);
        std::iter::from_fn(move || {
            let data = match self.layout {
                Layout::Sparse => system::next_data(self.file, offset)?,
                _ => offset..size,
            };
            offset = data.end.min(size);
            (data.start < size).then_some(data.start..offset)
        })
    }

    /// The file and its status, for other threads.
    pub(super) fn share(&self) -> io::Result<(File, Stat)> {
        Ok((self.file.try_clone()?, *self.stat))
    }

    fn pass(&self, offset: u64, before: Segments) -> Pass<'_> {
        Pass {
            contents: self,
            offset,
            end: offset,
            checksum: Checksum::after(before),
        }
    }

    /// Copies whole segments of a dense file. `None` unless all of them could be read.
    pub(super) fn copy_segments(
        &self,
        range: Range<u64>,
        sink: &mut impl Sink,
    ) -> Option<Segments> {
        let mut pass = self.pass(range.start, Segments::default());
        pass.copy_until(range.end, sink).ok()?;
        (pass.offset == range.end).then(|| pass.checksum.whole_segments())
    }

    pub(super) fn copy_to(&self, sink: &mut impl Sink) -> Result<Reading> {
        self.copy_after(Segments::default(), sink)
    }

    /// [`copy_to`](Self::copy_to) for a sink that has the file's first segments already.
    pub(super) fn copy_after(&self, copied: Segments, sink: &mut impl Sink) -> Result<Reading> {
        let mut pass = self.pass(copied.bytes, copied);
        if self.layout == Layout::Sparse {
            pass.copy_sparse(sink)?;
        }
        pass.copy_until(self.limit(), sink)?;
        Ok(Reading {
            bytes: pass.offset,
            checksum: pass.checksum.finish(),
        })
    }

    /// Why `reading` may not be what the file held at any one time.
    pub(super) fn change(&self, reading: Reading, progress: &Progress) -> Result<Option<String>> {
        let read = || text::counted(reading.bytes, "byte", "bytes");
        let what = self.what_changed(reading, progress)?;
        Ok(what.map(|what| format!("{what}; stored as read, with {}", read())))
    }

    /// [`change`](Self::change) without what was stored.
    pub(super) fn what_changed(
        &self,
        reading: Reading,
        progress: &Progress,
    ) -> Result<Option<&'static str>> {
        let (before, bytes) = (self.stat, reading.bytes);
        let after = Stat::of(self.file).unwrap_or(*before);
        let is_in_doubt = after.ctime != before.ctime || self.is_fresh;
        let what = match self.layout {
            Layout::Generated if bytes < self.limit() => return Ok(None),
            Layout::Generated => "has no end in sight",
            _ if bytes.max(after.size) > before.size => "grew while it was read",
            _ if bytes.min(after.size) < before.size => "shrank while it was read",
            _ if after.mtime != before.mtime
                || (is_in_doubt && !self.reads_as(reading, progress)?) =>
            {
                "changed while it was read"
            }
            _ => return Ok(None),
        };
        Ok(Some(what))
    }

    /// Reads the file again, and says whether it gives what it gave before.
    pub(super) fn reads_as(&self, earlier: Reading, progress: &Progress) -> Result<bool> {
        match self.copy_to(&mut Discard(progress)) {
            Err(Error::Source(_)) => Ok(false),
            again => Ok(again? == earlier),
        }
    }

    fn limit(&self) -> u64 {
        self.stat.size.saturating_add(GROWTH_ALLOWANCE)
    }
}

fn is_within_a_tick(time: Timestamp, now: Timestamp) -> bool {
    let nanos =
        |time: Timestamp| i128::from(time.seconds()) * 1_000_000_000 + i128::from(time.nanos());
    let tick = match time.nanos() {
        0 => COARSE_TICK_NANOS + FINE_TICK_NANOS,
        _ => FINE_TICK_NANOS,
    };
    nanos(time).abs_diff(nanos(now)) < tick
}

/// Where a file's contents go.
pub(super) trait Sink {
    fn data(&mut self, reader: impl Read) -> Result<()>;
    fn hole(&mut self, length: u64);
}

impl<W: Write> Sink for FileWriter<'_, W> {
    fn data(&mut self, reader: impl Read) -> Result<()> {
        self.read_from(reader).map(drop)
    }

    fn hole(&mut self, length: u64) {
        FileWriter::hole(self, length);
    }
}

/// Keeps nothing, and stops if the job is cancelled.
struct Discard<'a>(&'a Progress);

impl Sink for Discard<'_> {
    fn data(&mut self, mut reader: impl Read) -> Result<()> {
        let mut buffer = vec![0; 64 << 10];
        loop {
            match reader.read(&mut buffer) {
                Ok(0) => return Ok(()),
                Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                    return Err(Error::Source(error));
                }
                _ => stop_if_cancelled(self.0)?,
            }
        }
    }

    fn hole(&mut self, _length: u64) {}
}

/// A pass over a file. As a reader, it yields the bytes from `offset` to `end`.
struct Pass<'a> {
    contents: &'a Contents<'a>,
    offset: u64,
    end: u64,
    checksum: Checksum,
}

impl Pass<'_> {
    /// Copies data and holes up to the stated size, or to the end if the file shrank.
    fn copy_sparse(&mut self, sink: &mut impl Sink) -> Result<()> {
        let (file, size) = (self.contents.file, self.contents.stat.size);
        while self.offset < size {
            let Some(data) = system::next_data(file, self.offset).filter(|data| data.start < size)
            else {
                let size_now = Stat::of(file).map_err(Error::Source)?.size;
                self.skip_until(size_now.clamp(self.offset, size), sink);
                break;
            };
            self.skip_until(data.start, sink);
            self.copy_until(data.end.min(size), sink)?;
            if self.offset < self.end {
                break;
            }
        }
        Ok(())
    }

    fn skip_until(&mut self, end: u64, sink: &mut impl Sink) {
        sink.hole(end - self.offset);
        self.offset = end;
    }

    fn copy_until(&mut self, end: u64, sink: &mut impl Sink) -> Result<()> {
        self.end = end;
        sink.data(self)
    }
}

impl Read for Pass<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = (self.end - self.offset).min(buffer.len() as u64);
        let mut file = self.contents.file;
        let len = match self.contents.layout {
            // Some can only be read in order.
            Layout::Generated => {
                file.read(&mut buffer[..wanted.min(MAX_GENERATED_READ) as usize])?
            }
            _ => file.read_at(&mut buffer[..wanted as usize], self.offset)?,
        };
        match self.contents.layout {
            Layout::Sparse => self.checksum.note_sparse(self.offset, &buffer[..len]),
            _ => self.checksum.note(self.offset, &buffer[..len]),
        }
        self.offset += len as u64;
        Ok(len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hole_reads_as_its_zeros_do() {
        let (file, progress) = (tempfile::tempfile().unwrap(), Progress::default());
        file.write_all_at(b"end", 1 << 20).unwrap();
        let stat = Stat::of(&file).unwrap();
        let contents = Contents::new(&file, &stat, Layout::Sparse);
        let first = contents.copy_to(&mut Discard(&progress)).unwrap();
        file.write_all_at(&[0; 10_000], 0).unwrap();
        assert!(contents.reads_as(first, &progress).unwrap());
        file.write_all_at(b"x", 500_000).unwrap();
        assert!(!contents.reads_as(first, &progress).unwrap());
    }

    #[test]
    fn a_change_within_the_tick_of_the_one_before_is_found() {
        let file = tempfile::tempfile().unwrap();
        file.write_all_at(b"new", 0).unwrap();
        let (stat, progress) = (Stat::of(&file).unwrap(), Progress::default());
        let contents = Contents {
            is_fresh: true,
            ..Contents::new(&file, &stat, Layout::Dense)
        };
        let whole = contents.copy_to(&mut Discard(&progress)).unwrap();
        let torn = Reading {
            checksum: !whole.checksum,
            ..whole
        };
        assert_eq!(contents.change(whole, &progress).unwrap(), None);
        assert_eq!(
            contents.change(torn, &progress).unwrap().unwrap(),
            "changed while it was read; stored as read, with 3 bytes"
        );

        let now = Timestamp::new(101, 500_000_000);
        assert!(is_within_a_tick(Timestamp::new(101, 495_000_000), now));
        assert!(!is_within_a_tick(Timestamp::new(101, 400_000_000), now));
        assert!(is_within_a_tick(Timestamp::new(100, 0), now));
        assert!(!is_within_a_tick(Timestamp::new(98, 0), now));
    }
}
