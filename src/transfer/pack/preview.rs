//! What a pack would store, for a caller that shares the work out.

use std::path::{Path, PathBuf};

use rustix::fs::FileType;

use super::PackOptions;
use super::listing::Visit;
use crate::archive::Result;
use crate::pool;
use crate::progress::Progress;
use crate::transfer::problem::{Event, Reporter};
use crate::transfer::system::as_path;

/// An entry that [`pack`](super::pack) would store.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Planned {
    /// Where it is in the file system, from the options' [directory](PackOptions::directory).
    pub source: PathBuf,
    /// The bytes that would be read: 0 for all but the first name of a regular file.
    pub bytes: u64,
    /// Whether it would be stored as a symbolic link.
    pub is_symlink: bool,
}

/// Lists what [`pack`](super::pack) would store, in the order of their paths, and reads no contents.
///
/// Any share of them can then be packed alone, with [`PackOptions::recursive`] off. `on_event` is
/// told of what would be left out.
///
/// ```
/// use zivar::{Archive, PackOptions, Progress, WriteOptions, Writer};
///
/// let all = zivar::plan_pack(&["docs"], &PackOptions::new(), &Progress::new(), |_| {})?;
/// let share = [&all[0].source, &all[1].source];
/// let mut writer = Writer::new(Vec::new(), &WriteOptions::new())?;
/// zivar::pack(&mut writer, &share, &PackOptions::new().recursive(false), |_| {})?;
/// let part = Archive::from_bytes(writer.finish()?.0)?;
/// assert_eq!(part.children(&part.lookup("docs")?).count(), 1);
/// # Ok::<(), zivar::Error>(())
/// ```
pub fn plan_pack(
    paths: &[impl AsRef<Path>],
    options: &PackOptions,
    progress: &Progress,
    mut on_event: impl FnMut(Event<'_>),
) -> Result<Vec<Planned>> {
    let (threads, reporter) = (pool::thread_count(0), &mut Reporter::new(&mut on_event));
    let (listing, _) = super::list(paths, options, threads, progress, None, reporter)?;
    Ok(listing.visits().map(|visit| planned(&visit)).collect())
}

fn planned(visit: &Visit<'_>) -> Planned {
    let location = visit.location();
    let root = as_path(&location.root.source);
    Planned {
        source: match location.below_root() {
            [] => root.to_owned(),
            below => root.join(as_path(below)),
        },
        bytes: visit.node.bytes,
        is_symlink: visit.node.kind == FileType::Symlink,
    }
}
