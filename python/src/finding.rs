//! From paths to entries.

use std::panic::resume_unwind;
use std::thread;

use zivar::{Archive, Entry, Error, Progress};

use crate::errors::{Failure, Outcome};

/// Fewer lookups than this are not worth a thread.
const PATHS_PER_THREAD: usize = 1024;

/// Some bytes of a file, all of which it has.
pub struct Span {
    pub file: Entry,
    pub offset: u64,
    pub len: u64,
}

impl Span {
    /// A negative `offset` counts from the end.
    pub fn of(archive: &Archive, path: &[u8], offset: i128, length: Option<u128>) -> Outcome<Self> {
        let file = find(archive, path, true)?;
        if !file.is_file() {
            let kind = if file.is_dir() {
                "a-directory"
            } else {
                "not-a-file"
            };
            return Err(Failure::Entry(kind, path.to_vec()));
        }
        let size = i128::from(file.size());
        let offset = (if offset < 0 { size + offset } else { offset }).clamp(0, size) as u64;
        let len = u128::from(file.size() - offset).min(length.unwrap_or(u128::MAX)) as u64;
        Ok(Self { file, offset, len })
    }
}

/// Looks up many files, on `threads` threads (0: one for each core).
pub fn whole_files(
    archive: &Archive,
    paths: &[Vec<u8>],
    threads: usize,
    progress: &Progress,
) -> Outcome<Vec<Span>> {
    let look_up = |paths: &[Vec<u8>]| -> Outcome<Vec<Span>> {
        let whole = |path| go_on(progress).and_then(|()| Span::of(archive, path, 0, None));
        paths.iter().map(|path| whole(path)).collect()
    };
    if paths.len() <= PATHS_PER_THREAD {
        return look_up(paths);
    }
    let threads = match threads {
        0 => thread::available_parallelism().map_or(1, usize::from),
        _ => threads,
    };
    let mut shares = paths.chunks(paths.len().div_ceil(threads).max(PATHS_PER_THREAD));
    thread::scope(|scope| {
        let own = shares.next().unwrap_or_default();
        let start = |share| {
            (
                share,
                thread::Builder::new().spawn_scoped(scope, move || look_up(share)),
            )
        };
        let others: Vec<_> = shares.map(start).collect();
        let mut spans = look_up(own)?;
        for (share, started) in others {
            spans.extend(match started {
                Ok(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic))?,
                Err(_) => look_up(share)?,
            });
        }
        Ok(spans)
    })
}

/// The entry at `path`. Links on the way are followed, and the last name's if `follow` is set.
pub fn find(archive: &Archive, path: &[u8], follow: bool) -> Outcome<Entry> {
    let found = match archive.lookup(path) {
        Ok(entry) if !follow || entry.link_target().is_none() => Some(entry),
        Ok(_) => {
            let target = archive.follow_links(path)?;
            return target.ok_or_else(|| Failure::Entry("dangling", path.to_vec()));
        }
        Err(Error::NotFound { .. }) if follow => archive.follow_links(path)?,
        Err(Error::NotFound { .. }) => match path.iter().rposition(|&byte| byte == b'/') {
            Some(slash) => match archive.follow_links(&path[..slash])? {
                Some(parent) => archive.child(&parent, &path[slash + 1..])?,
                None => None,
            },
            None => None,
        },
        Err(error) => return Err(error.into()),
    };
    found.ok_or_else(|| Failure::Entry("missing", path.to_vec()))
}

pub fn go_on(progress: &Progress) -> Outcome<()> {
    match progress.is_cancelled() {
        true => Err(Error::Cancelled.into()),
        false => Ok(()),
    }
}
