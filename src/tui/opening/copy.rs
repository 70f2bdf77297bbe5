//! A read-only copy of one file, in a temporary folder that only the user can enter.

use std::fs::{File, Permissions};
use std::io;
use std::os::unix::fs::{FileExt, OpenOptionsExt, PermissionsExt};
use std::path::{self, Path, PathBuf};
use std::time::SystemTime;

use tempfile::TempDir;

use crate::archive::{Archive, Entry, Result, stop_if_cancelled};
use crate::progress::Progress;

/// Leaves room for the endings that editors add for their own files.
const LONGEST_NAME: usize = 120;

/// Dropping it removes the folder, with whatever a program has left there.
pub struct PrivateCopy {
    _folder: TempDir,
    path: PathBuf,
    /// When it was filled.
    pub written: Option<SystemTime>,
}

impl PrivateCopy {
    /// An empty copy of the file called `name`, and the handle to [`fill`] it by.
    pub fn empty(name: &[u8]) -> Result<(Self, File)> {
        let folder = tempfile::Builder::new()
            .prefix("zivar-")
            .permissions(Permissions::from_mode(0o700))
            .tempdir()
            // The caller names the place, and the made-up name would only hide the cause.
            .map_err(|error| io::Error::from(error.kind()))?;
        let path = path::absolute(folder.path().join(plain_name(name)))?;
        let file = (File::options().write(true).create_new(true).mode(0o400)).open(&path)?;
        let copy = Self {
            _folder: folder,
            path,
            written: None,
        };
        Ok((copy, file))
    }

    /// It starts with a slash, so that no program takes it for an option.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn was_changed(&self) -> bool {
        let modified = self.path.metadata().and_then(|status| status.modified());
        modified.is_ok_and(|modified| Some(modified) != self.written)
    }
}

/// Writes the bytes of `entry` to `file`, and returns its time afterwards.
pub fn fill(
    file: &File,
    archive: &Archive,
    entry: &Entry,
    progress: &Progress,
) -> Result<SystemTime> {
    progress.start(entry.size());
    let mut reader = archive.block_reader();
    for piece in archive.pieces(entry, 0)? {
        stop_if_cancelled(progress)?;
        let piece = piece?;
        if let Some(bytes) = reader.piece(&piece)? {
            file.write_all_at(bytes, piece.file_offset)?;
        }
        progress.advance(piece.length);
    }
    file.set_len(entry.size())?;
    Ok(file.metadata()?.modified()?)
}

/// The name with its ending, by which programs know the type, and nothing that means anything to
/// a shell or a terminal: `less` and `xdg-open` hand it on to scripts.
fn plain_name(name: &[u8]) -> String {
    let plain = |character: char| match character {
        '.' | '-' => character,
        _ if character.is_alphanumeric() => character,
        _ => '_',
    };
    let name: String = String::from_utf8_lossy(name).chars().map(plain).collect();
    let end = &name[name.ceil_char_boundary(name.len().saturating_sub(LONGEST_NAME))..];
    match end.trim_start_matches('-') {
        "" | "." | ".." => "file".to_owned(),
        name => name.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_keeps_its_ending_and_loses_its_tricks() {
        assert_eq!(plain_name("名前.tar.gz".as_bytes()), "名前.tar.gz");
        assert_eq!(plain_name(b"--a $(b);\n\xff.c"), "a___b____.c");
        assert_eq!(plain_name(b"-.."), "file");
        let long = plain_name(format!("{}.rs.", "名".repeat(99)).as_bytes());
        assert!(long.len() <= LONGEST_NAME && long.ends_with("名.rs."));
    }
}
