//! An entry's path, kind and metadata.

use sevenz_rust2::ArchiveEntry;

use crate::archive::Metadata;
use crate::foreign::zip::extra::time_of_ticks;
use crate::foreign::zip::mode::{Kind, Mode};
use crate::foreign::zip::{DOS_HIDDEN_OR_SYSTEM, UNIX_SYSTEM};
use crate::foreign::{Input, Loss};
use crate::format::description::check_name;

/// Says that the high half of the attributes is a Unix mode, as in a zip.
const HAS_UNIX_MODE: u32 = 0x8000;
const DOS_SYSTEM: u8 = 0;
/// 7-Zip on Unix stores each byte of a name that is not UTF-8 as one of these characters.
const ESCAPED_BYTES: std::ops::RangeInclusive<char> = '\u{ef80}'..='\u{efff}';

pub struct Described {
    pub path: Vec<u8>,
    pub kind: Kind,
    pub metadata: Metadata,
    pub losses: [Option<Loss>; 2],
}

pub fn describe(file: &ArchiveEntry, input: &Input) -> Described {
    let mode = mode(file);
    let mtime = match file.has_last_modified_date {
        true => time_of_ticks(file.last_modified_date.into()),
        false => input.metadata.mtime,
    };
    let has_flags = file.windows_attributes & DOS_HIDDEN_OR_SYSTEM != 0;
    Described {
        path: path(file, input),
        kind: mode.kind,
        metadata: Metadata::new(mode.permissions, mtime),
        losses: [
            mode.is_mended.then_some(Loss::Mode),
            has_flags.then_some(Loss::FileFlags),
        ],
    }
}

pub fn is_link(file: &ArchiveEntry) -> bool {
    mode(file).kind == Kind::Symlink
}

fn is_from_unix(file: &ArchiveEntry) -> bool {
    file.windows_attributes & HAS_UNIX_MODE != 0
}

fn mode(file: &ArchiveEntry) -> Mode {
    let (attributes, system) = match is_from_unix(file) {
        true => (file.windows_attributes, UNIX_SYSTEM),
        // Windows has flags of its own in the high half.
        false => (file.windows_attributes & 0xffff, DOS_SYSTEM),
    };
    // A zip marks a directory by the end of its path.
    let ending: &[u8] = if file.is_directory { b"/" } else { b"" };
    Mode::of(attributes, system, ending, file.has_stream)
}

pub fn path(file: &ArchiveEntry, input: &Input) -> Vec<u8> {
    if file.name.is_empty() && !file.is_directory {
        return name_after(input);
    }
    if !is_from_unix(file) {
        return file.name.replace('\\', "/").into_bytes();
    }
    let mut path = Vec::with_capacity(file.name.len());
    for character in file.name.chars() {
        match ESCAPED_BYTES.contains(&character) {
            true => path.push(character as u8),
            false => path.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    path
}

/// What 7-Zip read from a pipe has no name, and takes the archive's without its ending.
fn name_after(input: &Input) -> Vec<u8> {
    let stem = (input.name.as_deref()).and_then(|name| Some(&name[..memchr::memrchr(b'.', name)?]));
    let stem = stem.filter(|stem| check_name(stem).is_ok());
    stem.unwrap_or(b"data").to_vec()
}
