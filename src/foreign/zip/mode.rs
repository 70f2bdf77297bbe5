//! An entry's kind and mode, from its attributes.
//!
//! Programs on Unix keep a mode in the high 16 bits. Others keep nothing there, a made-up mode,
//! flags of their own, or junk. So the bits are believed only as far as they make sense, and those
//! that do not can close an entry but never open it.

use super::{DOS_DIRECTORY, DOS_READ_ONLY, UNIX_SYSTEM};
use super::{TYPE_DIRECTORY, TYPE_FILE, TYPE_MASK, TYPE_SYMLINK};

/// Unix, BeOS and macOS.
const UNIX_SYSTEMS: [u8; 3] = [UNIX_SYSTEM, 16, 19];
const SET_ID_AND_STICKY: u32 = 0o7000;
const STICKY: u32 = 0o1000;
const OWNER_READS: u32 = 0o400;
const OWNER_ENTERS: u32 = 0o500;
const OWNER_ALL: u32 = 0o700;
const SHARED_WRITE: u32 = 0o022;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    File,
    Directory,
    Symlink,
}

pub struct Mode {
    pub kind: Kind,
    pub permissions: u32,
    /// Whether the entry claims a mode, and got another.
    pub is_mended: bool,
}

impl Mode {
    pub fn of(attributes: u32, system: u8, path: &[u8], has_contents: bool) -> Self {
        let (unix_type, bits) = (attributes >> 16 & TYPE_MASK, attributes >> 16 & !TYPE_MASK);
        let is_from_unix = UNIX_SYSTEMS.contains(&system);
        let claims_mode = attributes >> 16 != 0 && (is_from_unix || unix_type != 0);
        let is_marked_directory = unix_type == TYPE_DIRECTORY
            || path.ends_with(b"/")
            || (!claims_mode && attributes & DOS_DIRECTORY != 0);
        let (kind, own_type, usual) = match unix_type {
            // Whatever it is called, an entry with contents is no directory.
            _ if is_marked_directory && !has_contents => (Kind::Directory, TYPE_DIRECTORY, 0o755),
            TYPE_SYMLINK if bits & SET_ID_AND_STICKY == 0 => (Kind::Symlink, TYPE_SYMLINK, 0o777),
            _ if attributes & DOS_READ_ONLY != 0 => (Kind::File, TYPE_FILE, 0o444),
            _ => (Kind::File, TYPE_FILE, 0o644),
        };
        let is_directory = kind == Kind::Directory;
        let special = bits & SET_ID_AND_STICKY;
        // A directory with a file's mode is for those who may read that.
        let fitted = match is_directory && unix_type != own_type && bits & 0o111 == 0 {
            true => bits | (bits & 0o444) >> 2,
            false => bits,
        };
        // Python's library, among others, leaves the type out.
        let is_bare_mode = unix_type == 0
            && bits & OWNER_READS != 0
            && (special == 0 || (special == STICKY && is_directory));
        let is_made_up = !is_from_unix && unix_type == own_type && special == 0;
        let mut permissions = match kind {
            Kind::Symlink => bits,
            _ if is_from_unix && (unix_type == own_type || is_bare_mode) => fitted,
            _ if is_made_up => bits & !SHARED_WRITE,
            _ if claims_mode || is_bare_mode => usual & (fitted | OWNER_ALL),
            _ => usual,
        };
        let is_shut = is_directory && permissions & OWNER_ENTERS != OWNER_ENTERS;
        if is_shut {
            permissions |= OWNER_ALL;
        }
        Self {
            kind,
            permissions,
            is_mended: is_shut || (claims_mode && !is_made_up && permissions != bits),
        }
    }
}
