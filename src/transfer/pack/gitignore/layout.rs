//! Finds the folders in which git keeps a repository, as gitrepository-layout(5) describes them.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;

use rustix::fs::{CWD, FileType};

use super::input;
use crate::transfer::directories::{self, Links};
use crate::transfer::system::{Stat, as_path};

pub(super) const DOT_GIT: &[u8] = b".git";

/// A repository's folders. They are one and the same unless the working tree is a linked one.
pub(super) struct GitFolders {
    /// Has `HEAD` and the index.
    pub own: OwnedFd,
    /// Has the objects, the settings and `info/exclude`.
    pub common: OwnedFd,
}

impl GitFolders {
    /// What the `.git` in `top` is or points to. It is an error if it points to nothing.
    pub fn of_working_tree(top: BorrowedFd<'_>) -> io::Result<Option<Self>> {
        let path = match Stat::through(top, DOT_GIT).map(|stat| stat.kind) {
            Ok(FileType::Directory) => DOT_GIT.to_vec(),
            Ok(FileType::RegularFile) => {
                let text = input::read_text(top, DOT_GIT)?.unwrap_or_default();
                match text.strip_prefix(b"gitdir: ") {
                    Some(path) => without_line_end(path).to_vec(),
                    None => return Ok(None),
                }
            }
            _ => return Ok(None),
        };
        Self::open(top, &path).map(Some)
    }

    /// Whether `directory` is itself the folder of a repository, such as a bare one.
    pub fn are_at(directory: BorrowedFd<'_>) -> bool {
        Stat::at(directory, b"HEAD").is_ok()
            && Self::open(directory, b".").is_ok_and(|folders| folders.are_sound())
    }

    fn open(base: BorrowedFd<'_>, path: &[u8]) -> io::Result<Self> {
        let open = |base, path: &[u8]| {
            directories::open_handle(base, path, Links::Follow)
                .map_err(|error| input::naming(path, error))
        };
        let own = open(base, path)?;
        let common = match input::read_text(own.as_fd(), b"commondir")? {
            Some(path) => open(own.as_fd(), without_line_end(&path))?,
            None => own.try_clone()?,
        };
        Ok(Self { own, common })
    }

    /// Whether git would take them for a repository.
    pub fn are_sound(&self) -> bool {
        let has = |name| Stat::through(self.common.as_fd(), name).is_ok_and(|stat| stat.is_dir());
        has(b"objects") && has(b"refs") && self.has_head()
    }

    /// `HEAD` names a branch or a commit. Long ago it was a symbolic link.
    fn has_head(&self) -> bool {
        if let Ok(target) = rustix::fs::readlinkat(&self.own, "HEAD", Vec::new()) {
            return target.as_bytes().starts_with(b"refs/");
        }
        let head = input::read_text(self.own.as_fd(), b"HEAD");
        let head = head.ok().flatten().unwrap_or_default();
        match head.strip_prefix(b"ref:") {
            Some(branch) => branch.trim_ascii_start().starts_with(b"refs/"),
            None => head
                .get(..40)
                .is_some_and(|name| name.iter().all(u8::is_ascii_hexdigit)),
        }
    }
}

/// Whether git, looking for the repository of a folder below `directory`, would stop here.
pub(super) fn is_top(directory: BorrowedFd<'_>) -> bool {
    match GitFolders::of_working_tree(directory) {
        Ok(Some(folders)) if folders.are_sound() => true,
        Ok(_) => GitFolders::are_at(directory),
        Err(_) => true,
    }
}

/// The folders from the top of the repository around `root` down to its parent.
///
/// Where git would find none, the nearest folder with any `.git` counts as the top.
pub(super) fn folders_above(root: &Path) -> Vec<&Path> {
    let mut folders: Vec<_> = root.ancestors().collect();
    let is_top = |path: &&Path| open_folder(path).is_ok_and(|folder| is_top(folder.as_fd()));
    let has_dot_git = |path: &&Path| path.join(as_path(DOT_GIT)).exists();
    let top = folders.iter().position(is_top);
    let top = top.or_else(|| folders.iter().position(has_dot_git));
    folders.drain(1..=top.unwrap_or(0)).rev().collect()
}

pub(super) fn open_folder(path: &Path) -> io::Result<OwnedFd> {
    directories::open_handle(CWD, path.as_os_str().as_encoded_bytes(), Links::Follow)
}

fn without_line_end(mut line: &[u8]) -> &[u8] {
    while let [start @ .., b'\n' | b'\r'] = line {
        line = start;
    }
    line
}
