//! Reads git's files within bounds, and takes their binary fields apart.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::BorrowedFd;

use rustix::fs::{self, FileType, Mode, OFlags};
use rustix::io::Errno;

use crate::transfer::directories::Links;
use crate::transfer::system::{self, Stat, as_path};

/// The longest file of rules or settings that is read.
pub(super) const MAX_TEXT_LEN: u64 = 16 << 20;

/// Opens a regular file; `None` if there is nothing at `path`.
pub(super) fn open(
    directory: BorrowedFd<'_>,
    path: &[u8],
    links: Links,
) -> io::Result<Option<File>> {
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | links.flags();
    let file = match fs::openat(directory, path, flags, Mode::empty()) {
        Ok(file) => File::from(file),
        Err(Errno::NOENT | Errno::NOTDIR) => return Ok(None),
        Err(Errno::LOOP) if links == Links::Refuse => {
            return Err(invalid("it is a symbolic link, which git does not follow"));
        }
        Err(error) => return Err(error.into()),
    };
    match Stat::of(&file)?.kind {
        FileType::RegularFile => Ok(Some(file)),
        _ => Err(invalid("it is not a regular file")),
    }
}

/// The contents of a regular file; `None` if there is nothing at `path`. An error names the file.
pub(super) fn read(
    directory: BorrowedFd<'_>,
    path: &[u8],
    links: Links,
    max_len: u64,
) -> io::Result<Option<Vec<u8>>> {
    open(directory, path, links)
        .and_then(|file| file.map(|file| read_all(file, max_len)).transpose())
        .map_err(|error| naming(path, error))
}

/// The same for a short file, which may be behind a symbolic link.
pub(super) fn read_text(directory: BorrowedFd<'_>, path: &[u8]) -> io::Result<Option<Vec<u8>>> {
    read(directory, path, Links::Follow, MAX_TEXT_LEN)
}

pub(super) fn read_all(reader: impl Read, max_len: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match reader.take(max_len + 1).read_to_end(&mut bytes)? as u64 {
        len if len > max_len => Err(invalid(format!("it is longer than {max_len} bytes"))),
        _ => Ok(bytes),
    }
}

pub(super) fn invalid(cause: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.into())
}

pub(super) fn naming(path: &[u8], error: io::Error) -> io::Error {
    system::naming(as_path(path), error)
}

/// The text without a leading UTF-8 byte-order mark.
pub(super) fn without_mark(text: &[u8]) -> &[u8] {
    text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(text)
}

pub(super) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Bytes that are taken from the front. Numbers are big-endian.
pub(super) struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn bytes(&mut self, len: usize) -> io::Result<&'a [u8]> {
        let taken = self.0.split_off(..len);
        taken.ok_or_else(|| invalid("it ends too soon"))
    }

    /// A number of up to eight bytes.
    pub fn number(&mut self, len: usize) -> io::Result<u64> {
        let bytes = self.bytes(len)?.iter();
        Ok(bytes.fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    /// The bytes before the next `end`, which is taken too.
    pub fn until(&mut self, end: u8) -> io::Result<&'a [u8]> {
        let taken = self.bytes(memchr::memchr(end, self.0).unwrap_or(self.0.len()))?;
        self.bytes(1)?;
        Ok(taken)
    }

    /// A number in groups of seven bits, the highest first, where each longer form starts counting
    /// after the last number of the shorter one.
    pub fn distance(&mut self) -> io::Result<u64> {
        let mut number = 0;
        for _ in 0..8 {
            let byte = self.number(1)?;
            number |= byte & 0x7f;
            if byte < 0x80 {
                return Ok(number);
            }
            number = (number + 1) << 7;
        }
        Err(invalid("a number in it is too long"))
    }

    /// A number in groups of seven bits, the lowest first.
    pub fn length(&mut self) -> io::Result<u64> {
        let mut number = 0;
        for group in 0..8 {
            let byte = self.number(1)?;
            number |= (byte & 0x7f) << (7 * group);
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(invalid("a number in it is too long"))
    }
}
