//! Reads a folder's names, and has the pool read those of the folders that the scan will come to.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsFd;

use rustix::fs::Dir;

use super::listing::{Location, Locator, Origin, OwnedLocation};
use crate::pool::{Pool, Ticket, Worker};
use crate::transfer::directories::walk_order;
use crate::transfer::system::{FileId, Stat};

/// How many folders each thread may have read before the scan enters them.
const AHEAD_PER_THREAD: usize = 16;
/// In a larger folder the statuses would take too much memory, and are left to the scan.
const MOST_STATUSES: usize = 1 << 14;

/// What is in a folder, in order of name.
pub(super) struct Children {
    pub names: Vec<u8>,
    /// Each child's name as a range of `names`.
    pub ranges: Vec<Range<usize>>,
    /// The children's own statuses, as far as they have been asked for and were given.
    pub statuses: Vec<Option<Stat>>,
}

impl Children {
    pub fn read(folder: &File) -> io::Result<Self> {
        let (mut names, mut ranges) = (Vec::new(), Vec::new());
        for child in Dir::new(folder.try_clone()?)? {
            let child = child?;
            let name = child.file_name().to_bytes();
            if !matches!(name, b"." | b"..") {
                ranges.push(names.len()..names.len() + name.len());
                names.extend_from_slice(name);
            }
        }
        ranges.sort_unstable_by(|left, right| names[left.clone()].cmp(&names[right.clone()]));
        let status = |name: &Range<usize>| Stat::at(folder.as_fd(), &names[name.clone()]).ok();
        let statuses = ranges.iter().take(MOST_STATUSES).map(status).collect();
        Ok(Self {
            names,
            ranges,
            statuses,
        })
    }

    pub fn contains(&self, name: &[u8]) -> bool {
        let compare = |range: &Range<usize>| self.names[range.clone()].cmp(name);
        self.ranges.binary_search_by(compare).is_ok()
    }
}

struct FolderReader(Origin);

impl Worker for FolderReader {
    type Job = OwnedLocation;
    /// `None` after any error, which the scan then meets for itself.
    type Output = Option<(FileId, Children)>;

    fn another(&self) -> Self {
        Self(self.0.clone())
    }

    fn run(&mut self, location: OwnedLocation) -> Self::Output {
        let folder = self.0.locator().open_directory(location.location()).ok()?;
        Some((Stat::of(&folder).ok()?.id, Children::read(&folder).ok()?))
    }
}

/// The folders that the scan will probably enter.
pub(super) struct FoldersAhead {
    pool: Pool<FolderReader>,
    /// The nearest first, each with its ticket once it is being read.
    expected: VecDeque<(OwnedLocation, Option<Ticket>)>,
    next_ticket: Ticket,
    most_ahead: usize,
}

impl FoldersAhead {
    /// `None` if the scan has no other thread to help it.
    pub fn new(locator: &Locator, threads: usize) -> Option<Self> {
        let threads = threads.min(Origin::affordable_locators());
        (threads > 1).then(|| Self {
            pool: Pool::new(
                threads,
                4 * AHEAD_PER_THREAD,
                FolderReader(locator.origin()),
            ),
            expected: VecDeque::new(),
            next_ticket: Ticket(0),
            most_ahead: threads * AHEAD_PER_THREAD,
        })
    }

    /// Takes the subfolders of the folder that was just entered, in order.
    pub fn expect(&mut self, folders: Vec<OwnedLocation>) {
        for folder in folders.into_iter().rev() {
            self.expected.push_front((folder, None));
        }
        for (folder, ticket) in self.expected.iter_mut().take(self.most_ahead) {
            if ticket.is_none() {
                self.next_ticket.0 += 1;
                *ticket = Some(self.next_ticket);
                self.pool.submit(self.next_ticket, folder.clone());
            }
        }
    }

    /// The children of the folder at `location`, if they were read from the folder with this id.
    pub fn take(&mut self, location: Location<'_>, id: FileId) -> Option<Children> {
        let is_due = |(folder, _): &mut (OwnedLocation, _)| {
            walk_order(folder.location().path, location.path).is_le()
        };
        let mut found = None;
        while let Some((_, ticket)) = self.expected.pop_front_if(is_due) {
            found = ticket.and_then(|ticket| self.pool.take(ticket)).flatten();
        }
        found.filter(|it| it.0 == id).map(|it| it.1)
    }
}
