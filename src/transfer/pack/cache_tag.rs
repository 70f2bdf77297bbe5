//! Tells a cache directory by its tag, as <https://bford.info/cachedir/> specifies.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::BorrowedFd;

use rustix::fs::{self, FileType, Mode, OFlags};

use crate::transfer::system::Stat;

const SIGNATURE: &[u8; 43] = b"Signature: 8a477f597d28d172789f06886806bc55";

/// Whether the directory `name` is tagged as a cache. In doubt it is not, so that it gets stored.
pub(super) fn is_tagged(parent: BorrowedFd<'_>, name: &[u8]) -> bool {
    has_signature(parent, &[name, b"/CACHEDIR.TAG"].concat()).unwrap_or(false)
}

fn has_signature(parent: BorrowedFd<'_>, tag: &[u8]) -> io::Result<bool> {
    // The specification rules out a link, and merely opening a device may set it going.
    if Stat::at(parent, tag)?.kind != FileType::RegularFile {
        return Ok(false);
    }
    let flags =
        OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let mut start = [0; SIGNATURE.len()];
    File::from(fs::openat(parent, tag, flags, Mode::empty())?).read_exact(&mut start)?;
    Ok(start == *SIGNATURE)
}
