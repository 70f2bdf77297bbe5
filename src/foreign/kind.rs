//! Which reader a file's contents call for.

use std::io;

use super::compression::Compression;
use super::sniff::{self, Embedded, Foreign};
use super::zip::LOCAL_SIGNATURE;
use super::zip::records::END_SIGNATURE;
use super::{ar, png, seven_zip, tar};
use crate::format::record::MAGIC;
use crate::source::{ReadAt, Source, is_age};

/// A file's outermost format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Zva,
    Tar,
    Zip,
    SevenZip,
    Ar,
    Png,
    Compressed,
    /// An age file, which may hold any of the others.
    Encrypted,
}

impl Kind {
    /// As many bytes as [`of_head`](Self::of_head) looks at.
    pub const HEAD_LEN: usize = tar::BLOCK_LEN;

    /// What a file is by its first bytes alone. This misses one with something else before it.
    pub fn of_head(head: &[u8]) -> Option<Self> {
        Some(match head {
            // A tar begins with a name, which may spell any signature.
            _ if tar::starts_with_header(head) => Self::Tar,
            _ if head.starts_with(&MAGIC) => Self::Zva,
            _ if head.starts_with(&LOCAL_SIGNATURE) || head.starts_with(&END_SIGNATURE) => {
                Self::Zip
            }
            _ if head.starts_with(seven_zip::SIGNATURE) => Self::SevenZip,
            _ if head.starts_with(ar::SIGNATURE) => Self::Ar,
            _ if head.starts_with(png::SIGNATURE) => Self::Png,
            _ if is_age(head) => Self::Encrypted,
            _ => Compression::of(head).map(|_| Self::Compressed)?,
        })
    }

    /// Whether it has to be read out of order, so that a stream of it must first be kept whole.
    pub fn is_read_from_its_end(self) -> bool {
        matches!(self, Self::Zva | Self::Zip | Self::SevenZip | Self::Ar)
    }

    /// What a file that is no `.zva` is, and where that starts in it.
    pub fn of_foreign(source: &dyn Source) -> io::Result<Option<(Self, u64)>> {
        let head = sniff::read_head(ReadAt::new(source, 0))?;
        let kind = match Self::of_head(&head) {
            Some(Self::Compressed) if sniff::is_zip_after_stream(source)? => Self::Zip,
            Some(Self::Zva | Self::Encrypted) => return Ok(None),
            Some(kind) => kind,
            None => match sniff::sniff(source)? {
                Some(Foreign::Zip) => Self::Zip,
                Some(Foreign::Tar(_)) => Self::Tar,
                None => return Self::of_embedded(source, &head),
            },
        };
        Ok(Some((kind, 0)))
    }

    /// Programs and disk images hold tars too, so only a script's counts, or one that has lost
    /// whole blocks at its start.
    fn of_embedded(source: &dyn Source, head: &[u8]) -> io::Result<Option<(Self, u64)>> {
        if sniff::unsupported_format(head).is_some() {
            return Ok(None);
        }
        Ok(match sniff::find_tar(source)? {
            Some(Embedded::Whole(start)) if head.starts_with(b"#!") => {
                Self::of_head(&sniff::read_head(ReadAt::new(source, start))?).map(|it| (it, start))
            }
            Some(Embedded::Remainder(start))
                if start.is_multiple_of(tar::BLOCK_LEN as u64) && !sniff::is_program(head) =>
            {
                Some((Self::Tar, 0))
            }
            Some(Embedded::AfterMarker) => Some((Self::Tar, 0)),
            _ => None,
        })
    }
}
