//! Tells tar and zip archives by their contents, whatever they are called.

use std::fmt;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;

use super::convert::compression::{Compression, Decompressor};
use super::{tar, zip};

/// How much of the start of a stream [`Foreign::of_stream`] needs. It is more than the longest
/// run of zeros that an empty tar is made of in practice.
pub const HEAD_LEN: usize = 32 << 10;

/// Enough compressed bytes to hold a first block of any of the compressors.
const MAX_COMPRESSED_HEAD_LEN: u64 = 4 << 20;

/// An archive in another format, which `convert` can read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Foreign {
    Tar(Option<Compression>),
    Zip,
}

impl Foreign {
    /// Recognises the formats that can be read without seeking, from their first [`HEAD_LEN`]
    /// bytes. A compressed stream is presumed to hold a tar.
    pub fn of_stream(head: &[u8]) -> Option<Self> {
        // A tar begins with a name, which may spell any signature; its checksum is better evidence.
        if starts_tar(head) {
            return Some(Self::Tar(None));
        }
        Compression::of(head).map(|compression| Self::Tar(Some(compression)))
    }
}

impl fmt::Display for Foreign {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tar(None) => write!(formatter, "a tar archive"),
            Self::Tar(Some(Compression::Xz)) => write!(formatter, "an xz-compressed tar archive"),
            Self::Tar(Some(compression)) => {
                write!(formatter, "a {}-compressed tar archive", compression.name())
            }
            Self::Zip => write!(formatter, "a zip archive"),
        }
    }
}

/// What `file` is, if it is a tar or a zip. Its position is left alone.
///
/// A zip is told by its end, so rule out a zivar archive first: one may end with a stored zip.
pub fn sniff(file: &File) -> io::Result<Option<Foreign>> {
    if !file.metadata()?.is_file() {
        return Ok(None);
    }
    let found = match Foreign::of_stream(&read_head(ReadAt::new(file, 0))?) {
        Some(Foreign::Tar(Some(compression))) => {
            let compressed = ReadAt::new(file, 0).take(MAX_COMPRESSED_HEAD_LEN);
            let mut head = Vec::new();
            // Whatever decodes before an error still tells what the stream holds.
            let _ = Decompressor::new(compression, BufReader::new(compressed))
                .take(HEAD_LEN as u64)
                .read_to_end(&mut head);
            starts_tar(&head).then_some(Foreign::Tar(Some(compression)))
        }
        Some(plain) => Some(plain),
        None => zip::is_zip(file)?.then_some(Foreign::Zip),
    };
    Ok(found)
}

/// The first [`HEAD_LEN`] bytes of `input`, or all of a shorter one.
pub fn read_head(input: impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::with_capacity(HEAD_LEN);
    input.take(HEAD_LEN as u64).read_to_end(&mut head)?;
    Ok(head)
}

/// The name of a common format that `convert` does not read, for its error message.
pub fn unsupported_format(head: &[u8]) -> Option<&'static str> {
    const SIGNATURES: [(&[u8], &str); 9] = [
        (b"7z\xbc\xaf\x27\x1c", "7z"),
        (b"Rar!\x1a\x07", "RAR"),
        (b"hsqs", "SquashFS"),
        (b"DWARFS", "DwarFS"),
        (b"LZIP", "lzip"),
        (b"\x04\x22\x4d\x18", "LZ4"),
        (b"\x1f\x9d", "compress (.Z)"),
        (b"07070", "cpio"),
        (b"!<arch>\n", "ar"),
    ];
    let known = SIGNATURES.iter().find(|(start, _)| head.starts_with(start));
    known.map(|&(_, name)| name)
}

fn starts_tar(head: &[u8]) -> bool {
    let is_empty_tar = (2 * tar::BLOCK_LEN..HEAD_LEN).contains(&head.len())
        && head.len().is_multiple_of(tar::BLOCK_LEN)
        && head.iter().all(|&byte| byte == 0);
    is_empty_tar || tar::starts_with_header(head)
}

/// Reads a file from an offset without moving its position.
pub(super) struct ReadAt<'a> {
    file: &'a File,
    offset: u64,
}

impl<'a> ReadAt<'a> {
    pub fn new(file: &'a File, offset: u64) -> Self {
        Self { file, offset }
    }
}

impl Read for ReadAt<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.file.read_at(buffer, self.offset)?;
        self.offset += length as u64;
        Ok(length)
    }
}
