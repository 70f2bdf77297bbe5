//! What a repository adds to the `.gitignore` files of its working tree.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::rc::Rc;

use rustix::fs::CWD;

use super::config::Config;
use super::layout::GitFolders;
use super::rules::Rules;
use super::tracked::{self, Tracked};
use super::{Warn, index, input, objects};
use crate::transfer::system::{FileId, Stat, as_path};

pub(super) struct Repository {
    pub tracked: Tracked,
    pub ignores_case: bool,
    /// The rules that hold for the whole working tree; later ones win.
    pub rules: Vec<Rc<Rules>>,
    /// Its folders, which may lie in the working tree under any name.
    pub folders: [FileId; 2],
    /// The way to its objects, if a sparse checkout may call for one.
    common: Option<OwnedFd>,
}

impl Repository {
    /// Fails if it cannot be told what the repository tracks.
    pub fn read(top: BorrowedFd<'_>, folders: GitFolders, warn: Warn<'_>) -> io::Result<Self> {
        let (own, common) = (folders.own.as_fd(), folders.common.as_fd());
        let config = Config::read(common, own)?;
        let mut entries = index::read(own, config.hash)?;
        tracked::spell_out_folders(&mut entries, top, common)?;
        let is_sparse = entries.iter().any(|entry| entry.skipped.is_some());

        let configured = config.excludes_file.as_deref();
        let files = configured
            .filter(|path| is_in_tree(path, top))
            .map(|path| (top, path))
            .into_iter()
            .chain([(common, &b"info/exclude"[..])]);
        let read = |(base, path)| {
            let text = input::read_text(base, path);
            Rc::new(Rules::load(text, path, config.ignores_case, warn))
        };
        Ok(Self {
            tracked: Tracked::new(entries, config.ignores_case),
            ignores_case: config.ignores_case,
            rules: files.map(read).collect(),
            folders: [Stat::of(own)?.id, Stat::of(common)?.id],
            common: is_sparse.then_some(folders.common),
        })
    }

    /// The contents of the file at `path`, if a sparse checkout leaves it out of the working tree.
    pub fn skipped_file(&self, path: &[u8]) -> io::Result<Option<Vec<u8>>> {
        let entry = self.tracked.get(path);
        match (entry.and_then(|entry| entry.skipped.as_ref()), &self.common) {
            (Some(object), Some(common)) => objects::read(common.as_fd(), object)
                .map(Some)
                .map_err(|error| input::naming(path, error)),
            _ => Ok(None),
        }
    }
}

/// Whether `core.excludesFile` belongs with the working tree, and not with a user or a machine.
fn is_in_tree(path: &[u8], top: BorrowedFd<'_>) -> bool {
    let id = |base, path| Stat::through(base, path).ok().map(|stat| stat.id);
    match path {
        [] | [b'~', ..] => false,
        [b'/', ..] => as_path(path)
            .ancestors()
            .any(|above| id(CWD, above.as_os_str().as_encoded_bytes()) == id(top, b".")),
        _ => true,
    }
}
