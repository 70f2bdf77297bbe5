//! A look through a header before the crate has it.
//!
//! The crate sets aside some hundred bytes for each item that a header claims, and a compressed
//! header can claim millions in a few bytes. So the counts are found and bounded first.

use std::io;
use std::ops::Range;

pub const END: u8 = 0;
pub const HEADER: u8 = 1;
const ARCHIVE_PROPERTIES: u8 = 2;
const ADDITIONAL_STREAMS: u8 = 3;
pub const MAIN_STREAMS: u8 = 4;
pub const FILES: u8 = 5;
const PACKED_STREAMS: u8 = 6;
const FOLDERS: u8 = 7;
const SUBSTREAMS: u8 = 8;
const SIZES: u8 = 9;
const CRCS: u8 = 10;
const FOLDER_LIST: u8 = 11;
const CODER_SIZES: u8 = 12;
const SUBSTREAM_COUNTS: u8 = 13;
const NAMES: u8 = 17;
pub const ENCODED_HEADER: u8 = 23;

const CODER_ID_LEN: u8 = 0x0f;
const CODER_HAS_COUNTS: u8 = 0x10;
const CODER_HAS_PROPERTIES: u8 = 0x20;

/// Checks that `header` has at most `most` items of any kind, and mends what 7-Zip accepts and the
/// crate does not. Returns whether a name had to be changed.
pub fn vet(header: &mut Vec<u8>, most: u64) -> io::Result<bool> {
    let mut walk = Walk {
        header,
        position: 0,
        most,
    };
    walk.expect(HEADER)?;
    if walk.accept(ARCHIVE_PROPERTIES) {
        while !walk.accept(END) {
            walk.property()?;
        }
    }
    if walk.accept(ADDITIONAL_STREAMS) {
        return Err(scattered());
    }
    if walk.accept(MAIN_STREAMS) {
        walk.streams()?;
    }
    let mut is_mended = false;
    if walk.accept(FILES) {
        walk.count()?;
        while !walk.accept(END) {
            if let (NAMES, body) = walk.property()? {
                // The first byte says whether the names lie elsewhere.
                is_mended |= mend_names(walk.header[body].get_mut(1..).unwrap_or_default());
            }
        }
    }
    walk.expect(END).map(|()| is_mended)
}

/// Replaces halves of surrogate pairs that stand alone, which Windows allows in names.
fn mend_names(names: &mut [u8]) -> bool {
    let (mut units, mut is_mended) = (names.as_chunks_mut::<2>().0, false);
    loop {
        units = match units {
            [] => return is_mended,
            [[_, 0xd8..=0xdb], [_, 0xdc..=0xdf], rest @ ..] => rest,
            [half @ [_, 0xd8..=0xdf], rest @ ..] => {
                *half = (char::REPLACEMENT_CHARACTER as u16).to_le_bytes();
                is_mended = true;
                rest
            }
            [_, rest @ ..] => rest,
        };
    }
}

struct Walk<'a> {
    header: &'a mut Vec<u8>,
    position: usize,
    most: u64,
}

impl Walk<'_> {
    fn streams(&mut self) -> io::Result<()> {
        if self.accept(PACKED_STREAMS) {
            self.number()?;
            let count = self.count()?;
            if self.accept(SIZES) {
                self.skip_numbers(count)?;
            }
            self.crcs_and_end(count)?;
        }
        let have_crcs = match self.accept(FOLDERS) {
            true => self.folders()?,
            false => Vec::new(),
        };
        if self.accept(SUBSTREAMS) {
            self.substreams(&have_crcs)?;
        } else {
            // Each folder is then one file, which the crate wants to be told.
            (self.header).splice(self.position..self.position, [SUBSTREAMS, END]);
            self.position += 2;
        }
        self.expect(END)
    }

    /// Returns whether each folder has a CRC.
    fn folders(&mut self) -> io::Result<Vec<bool>> {
        self.expect(FOLDER_LIST)?;
        let count = self.count()?;
        if self.byte()? != 0 {
            return Err(scattered());
        }
        let mut coders = 0;
        for _ in 0..count {
            coders += self.folder()?;
            self.bounded(coders)?;
        }
        self.expect(CODER_SIZES)?;
        self.skip_numbers(coders)?;
        self.crcs_and_end(count)
    }

    /// Returns how many coders the folder has.
    fn folder(&mut self) -> io::Result<u64> {
        let (coders, mut inputs) = (self.count()?, 0);
        for _ in 0..coders {
            let flags = self.byte()?;
            self.skip((flags & CODER_ID_LEN).into())?;
            inputs += match flags & CODER_HAS_COUNTS {
                0 => 1,
                _ => match (self.count()?, self.number()?) {
                    (inputs, 1) => inputs,
                    _ => return Err(malformed()),
                },
            };
            self.bounded(inputs)?;
            if flags & CODER_HAS_PROPERTIES != 0 {
                let len = self.number()?;
                self.skip(len)?;
            }
        }
        // Every coder but the last feeds another, and the other inputs come from the archive.
        let bonds = coders.checked_sub(1).ok_or_else(malformed)?;
        let packed = inputs.checked_sub(bonds).ok_or_else(malformed)?;
        self.skip_numbers(2 * bonds + if packed > 1 { packed } else { 0 })?;
        Ok(coders)
    }

    fn substreams(&mut self, have_crcs: &[bool]) -> io::Result<()> {
        let are_counted = self.accept(SUBSTREAM_COUNTS);
        let (mut sizes, mut crcs) = (0, 0);
        for &has_crc in have_crcs {
            let files = if are_counted { self.count()? } else { 1 };
            // The folder's own size gives the last file's, and its CRC serves an only file.
            sizes = self.bounded(sizes + files.saturating_sub(1))?;
            crcs += if files == 1 && has_crc { 0 } else { files };
        }
        if self.accept(SIZES) {
            self.skip_numbers(sizes)?;
        }
        self.crcs_and_end(crcs).map(drop)
    }

    /// Returns whether each of `count` items has a CRC.
    fn crcs_and_end(&mut self, count: u64) -> io::Result<Vec<bool>> {
        let has_list = self.accept(CRCS);
        let mut are_there = vec![has_list; count as usize];
        if has_list && self.byte()? == 0 {
            let bits = self.skip(count.div_ceil(8))?;
            for (index, is_there) in are_there.iter_mut().enumerate() {
                *is_there = self.header[bits.start + index / 8] & 0x80 >> (index % 8) != 0;
            }
        }
        self.skip(4 * are_there.iter().filter(|&&is_there| is_there).count() as u64)?;
        self.expect(END).map(|()| are_there)
    }

    /// A property's kind, and where its body lies.
    fn property(&mut self) -> io::Result<(u8, Range<usize>)> {
        let (kind, len) = (self.byte()?, self.number()?);
        Ok((kind, self.skip(len)?))
    }

    fn count(&mut self) -> io::Result<u64> {
        let count = self.number()?;
        self.bounded(count)
    }

    fn bounded(&self, count: u64) -> io::Result<u64> {
        match count <= self.most {
            true => Ok(count),
            false => Err(out_of_proportion()),
        }
    }

    /// The first byte's leading ones count the bytes that follow, and its other bits are the highest.
    fn number(&mut self) -> io::Result<u64> {
        let first = self.byte()?;
        let len = first.leading_ones();
        let high = u64::from(first) & 0x7f >> len;
        let low = self.skip(len.into())?;
        let low = self.header[low].iter().rev();
        Ok(low.fold(high, |number, &byte| number << 8 | u64::from(byte)))
    }

    fn skip_numbers(&mut self, count: u64) -> io::Result<()> {
        (0..count).try_for_each(|_| self.number().map(drop))
    }

    fn skip(&mut self, len: u64) -> io::Result<Range<usize>> {
        if len > (self.header.len() - self.position) as u64 {
            return Err(io::Error::other("it ends too early"));
        }
        self.position += len as usize;
        Ok(self.position - len as usize..self.position)
    }

    fn byte(&mut self) -> io::Result<u8> {
        self.skip(1).map(|range| self.header[range.start])
    }

    fn accept(&mut self, kind: u8) -> bool {
        let is_next = self.header.get(self.position) == Some(&kind);
        self.position += usize::from(is_next);
        is_next
    }

    fn expect(&mut self, kind: u8) -> io::Result<()> {
        (self.byte()? == kind).then_some(()).ok_or_else(malformed)
    }
}

pub fn malformed() -> io::Error {
    io::Error::other("its records are malformed")
}

pub fn out_of_proportion() -> io::Error {
    io::Error::other("what it claims to list is out of all proportion to the archive's size")
}

fn scattered() -> io::Error {
    let message = "it keeps parts of itself in other streams, which zivar does not read";
    io::Error::new(io::ErrorKind::Unsupported, message)
}
