//! Tells tar and zip archives by their contents, whatever they are called.

use crate::source::ReadAt;
use crate::source::Source;
use std::fmt;
use std::io::{self, Read};

use super::Unwrapped;
use super::compression::{Compression, Decompressor, buffered};
use super::error::unless_garbled;
use super::{tar, zip};
use crate::format::record::MAGIC;
use crate::progress::Progress;

/// How much of the start of a stream [`Foreign::of_stream`] needs. It is more than the longest
/// run of zeros that an empty tar is made of in practice.
pub const HEAD_LEN: usize = 32 << 10;

/// How far into a file [`find_tar`] looks.
const MAX_PREFIX_LEN: u64 = 1 << 20;
/// How many compressors' signatures it follows up. Programs hold some by chance.
const MAX_STREAMS_TRIED: usize = 16;

/// How much of a stream it decodes to find the end.
const MAX_DECODED_LEN: u64 = 256 << 20;

/// An archive in another format, which `convert` can read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Foreign {
    /// With its outermost compressor.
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
            Self::Tar(Some(compression)) => {
                write!(formatter, "{} tar archive", compression.as_adjective())
            }
            Self::Zip => write!(formatter, "a zip archive"),
        }
    }
}

/// What `file` is, if it is a tar or a zip.
///
/// A zip is told by its end, so rule out a zivar archive first: one may end with a stored zip.
pub fn sniff(file: &dyn Source) -> io::Result<Option<Foreign>> {
    let head = read_head(ReadAt::new(file, 0))?;
    // A file of another known kind may well hold a zip, without being one.
    let is_zip = match Foreign::of_stream(&head) {
        Some(Foreign::Tar(Some(_))) if !decodes_to_tar(file, 0) => is_zip_after_stream(file)?,
        Some(tar) => return Ok(Some(tar)),
        None if unsupported_format(&head).is_some() || find_tar(file)?.is_some() => {
            zip::ends_with_zip(file)?
        }
        None => zip::is_zip(file)?,
    };
    Ok(is_zip.then_some(Foreign::Zip))
}

/// Whether `file`, which starts with a compressor's signature, is a zip with that before it.
pub fn is_zip_after_stream(file: &dyn Source) -> io::Result<bool> {
    let progress = Progress::new();
    let holds_archive = |unwrapped: Unwrapped<'_>| {
        let head = unwrapped.into_head();
        starts_tar(&head) || has_index_at_end(&head)
    };
    Ok(unless_garbled(zip::ends_with_zip(file))?
        && !Unwrapped::open(ReadAt::new(file, 0), &progress).is_ok_and(holds_archive))
}

/// Where a tar starts in a file that starts with something else.
pub enum Embedded {
    /// After whole blocks of zeros, which are an empty tar.
    AfterMarker,
    /// After a script, or else compressed, so that it is whole from its first entry on.
    Whole(u64),
    /// After bytes that may be what is left of its first entries.
    Remainder(u64),
}

/// Looks for a tar, compressed or not, near the start of `file`.
pub fn find_tar(file: &dyn Source) -> io::Result<Option<Embedded>> {
    let mut head = Vec::new();
    let mut reader = ReadAt::new(file, 0).take(MAX_PREFIX_LEN + tar::BLOCK_LEN as u64);
    reader.read_to_end(&mut head)?;
    // A tar after a zip's first entry is a file in that zip.
    head.truncate(memchr::memmem::find(&head, &zip::LOCAL_SIGNATURE).unwrap_or(head.len()));
    let plain = tar::find_header(&head);
    let prefix = &head[..plain.unwrap_or(head.len())];
    let streams = (0..prefix.len()).filter(|&at| Compression::of_member(&head[at..]).is_some());
    let streams: Vec<_> = streams.take(MAX_STREAMS_TRIED).collect();
    let compressed = streams.iter().find(|&&at| decodes_to_tar(file, at as u64));
    let start = prefix.len() as u64;
    // Compressors copy what they cannot shrink, headers included. But a stream that ends before
    // the header may be a file in a plain tar whose start is lost.
    if let Some(&at) = compressed
        && (plain.is_none() || !is_whole_stream(&prefix[at..]))
    {
        return Ok(Some(Embedded::Whole(at as u64)));
    }
    Ok(match plain {
        None => None,
        Some(_) if prefix.starts_with(b"#!") && streams.is_empty() => Some(Embedded::Whole(start)),
        Some(_) if is_empty_tar(prefix) => Some(Embedded::AfterMarker),
        Some(_) => Some(Embedded::Remainder(start)),
    })
}

fn is_whole_stream(bytes: &[u8]) -> bool {
    let mut decoded = Decompressor::new(buffered(8 << 10, bytes)).take(MAX_DECODED_LEN);
    io::copy(&mut decoded, &mut io::sink()).is_ok_and(|length| length < MAX_DECODED_LEN)
}

fn decodes_to_tar(file: &dyn Source, offset: u64) -> bool {
    let progress = Progress::new();
    let unwrapped = Unwrapped::open(ReadAt::new(file, offset), &progress);
    unwrapped.is_ok_and(|unwrapped| starts_tar(&unwrapped.into_head()))
}

/// Whether `head` starts a zip, a program that may carry one, or a zivar archive.
pub fn has_index_at_end(head: &[u8]) -> bool {
    let is_archive = head.starts_with(b"PK") || head.starts_with(&MAGIC);
    (is_archive || is_program(head)) && !tar::starts_with_header(head)
}

pub fn is_program(head: &[u8]) -> bool {
    let starts = [&b"MZ"[..], b"\x7fELF", b"#!"];
    starts.iter().any(|start| head.starts_with(start))
}

/// The first [`HEAD_LEN`] bytes of `input`, or all of a shorter one.
pub fn read_head(input: impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::with_capacity(HEAD_LEN);
    input.take(HEAD_LEN as u64).read_to_end(&mut head)?;
    Ok(head)
}

/// The name of a common format that zivar does not read, for the error message.
pub fn unsupported_format(head: &[u8]) -> Option<&'static str> {
    const SIGNATURES: &[(&[u8], &str)] = &[
        (b"Rar!\x1a\x07", "RAR"),
        (b"hsqs", "SquashFS"),
        (b"DWARFS", "DwarFS"),
        (b"07070", "cpio"),
        (b"\xc7\x71", "cpio"),
        (b"!<thin>\n", "thin ar"),
        (b"\xed\xab\xee\xdb", "RPM"),
        (b"xar!", "xar"),
        (b"MSCF\0", "Cabinet"),
        (b"7kSt", "ZPAQ"),
        (b"\x89LZO\0", "lzop"),
        (b"LRZI", "lrzip"),
        (b"GRZipII\0", "GRZip"),
        (b"BZ3v1", "bzip3"),
        (b"bvx2", "LZFSE"),
        (b"pbzx", "pbzx"),
        (b"\xff\x06\0\0sNaPpY", "Snappy"),
        (b"\xff\x06\0\0S2sTwO", "S2"),
        (b"\x1f\x1e", "pack (.z)"),
        (b"\x78\x01", "zlib"),
        (b"\x78\x9c", "zlib"),
        (b"\x78\xda", "zlib"),
        (b"begin 6", "uuencode"),
        (b"begin 7", "uuencode"),
        (b"begin-base64 ", "uuencode"),
    ];
    let known = SIGNATURES.iter().find(|(start, _)| head.starts_with(start));
    known.map(|&(_, name)| name)
}

pub fn starts_tar(head: &[u8]) -> bool {
    let is_whole = (2 * tar::BLOCK_LEN..HEAD_LEN).contains(&head.len());
    // `cat` may have put an empty tar before another.
    let mut blocks = head.chunks(tar::BLOCK_LEN);
    match blocks.find(|block| block.iter().any(|&byte| byte != 0)) {
        Some(block) => tar::starts_with_header(block),
        None => is_whole && is_empty_tar(head),
    }
}

fn is_empty_tar(bytes: &[u8]) -> bool {
    bytes.len().is_multiple_of(tar::BLOCK_LEN) && bytes.iter().all(|&byte| byte == 0)
}
