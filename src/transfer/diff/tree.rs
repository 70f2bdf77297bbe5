//! One view of the two things that can be compared: an archive, and a directory on disk.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::sync::{Arc, Mutex};

use rustix::fs::{Dir, FileType, Mode, OFlags};

use crate::archive::tree::Holding;
use crate::archive::{
    Archive, Device, Entry, EntryKind, Error, FileIdentity, Order, Part, Place, Result, Timestamp,
};
use crate::foreign;
use crate::format::description::check_path_size;
use crate::pool::lock;
use crate::progress::Progress;
use crate::transfer::directories::{self, Chain, Links};
use crate::transfer::system::{self, FileId, Stat};

/// One side of a comparison.
pub struct Tree {
    pub(super) root: Node,
}

impl Tree {
    pub fn of_archive(archive: &Archive) -> io::Result<Self> {
        let root = Node::in_archive(archive, archive.root()?);
        Ok(Self { root })
    }

    /// The tree below `path`, without the file `hidden`: an archive does not hold itself.
    pub fn of_directory(path: &Path, hidden: Option<&fs::Metadata>) -> io::Result<Self> {
        let top = File::open(path)?;
        let stat = Stat::of(&top)?;
        let disk = Arc::new(Disk {
            chain: Mutex::new(Chain::new(Arc::new(top.try_clone()?.into()), Links::Refuse)),
            top,
            generated: Mutex::default(),
            hidden: hidden.map(|status| FileId {
                device: status.dev(),
                inode: status.ino(),
            }),
        });
        let root = Node::on_disk(&disk, Vec::new(), &stat, None);
        Ok(Self { root })
    }
}

/// What is compared of an entry. Where it has no mode or time of its own, they are `None`.
pub(super) struct Node {
    /// `None` for a socket, which no archive holds.
    pub kind: Option<EntryKind>,
    /// 0 for all but files.
    pub size: u64,
    pub mode: Option<u32>,
    pub mtime: Option<Timestamp>,
    pub link_target: Option<Vec<u8>>,
    pub device: Option<Device>,
    /// Which file it is, if that has other names too.
    pub linked: Option<LinkedFile>,
    /// Whether the kernel makes up its contents, as in `/proc`. Then `size` says nothing.
    pub is_generated: bool,
    origin: Origin,
}

/// What the hard links to one file have in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum LinkedFile {
    Archive(FileIdentity),
    /// With the time of its last change, so that a file that changes meanwhile is read again.
    Disk(FileId, Timestamp),
}

enum Origin {
    Archive(Archive, Entry),
    /// With the path below the top.
    Disk(Arc<Disk>, Vec<u8>),
}

pub(super) type Children = Vec<(Vec<u8>, io::Result<Node>)>;

impl Node {
    fn in_archive(archive: &Archive, entry: Entry) -> Self {
        let metadata = Some(entry.metadata()).filter(|_| !entry.is_implied());
        let has_mode = entry.kind() != EntryKind::Symlink;
        Self {
            kind: Some(entry.kind()),
            size: entry.size(),
            mode: metadata.filter(|_| has_mode).map(|metadata| metadata.mode),
            mtime: metadata.map(|metadata| metadata.mtime),
            link_target: entry.link_target().map(<[u8]>::to_vec),
            device: entry.device(),
            linked: entry.identity().map(LinkedFile::Archive),
            is_generated: false,
            origin: Origin::Archive(archive.clone(), entry),
        }
    }

    fn on_disk(disk: &Arc<Disk>, path: Vec<u8>, stat: &Stat, link_target: Option<Vec<u8>>) -> Self {
        let kind = match stat.kind {
            FileType::RegularFile => Some(EntryKind::File),
            FileType::Directory => Some(EntryKind::Directory),
            FileType::Symlink => Some(EntryKind::Symlink),
            FileType::Fifo => Some(EntryKind::Fifo),
            FileType::CharacterDevice => Some(EntryKind::CharDevice),
            FileType::BlockDevice => Some(EntryKind::BlockDevice),
            FileType::Socket | FileType::Unknown => None,
        };
        let is_device = matches!(kind, Some(EntryKind::CharDevice | EntryKind::BlockDevice));
        let is_file = kind == Some(EntryKind::File);
        Self {
            kind,
            size: if is_file { stat.size } else { 0 },
            mode: Some(stat.mode),
            mtime: Some(stat.mtime),
            link_target,
            device: is_device.then_some(stat.device),
            linked: (stat.links > 1).then_some(LinkedFile::Disk(stat.id, stat.ctime)),
            is_generated: is_file && disk.is_generated(&path, stat),
            origin: Origin::Disk(Arc::clone(disk), path),
        }
    }

    /// A directory's entries, sorted by name; none for anything else. It lies `depth` names down.
    ///
    /// An archive's are refused if they lie too deep, or if `holding` has too much of its index.
    pub fn children(
        &self,
        path_len: usize,
        depth: usize,
        holding: &mut Option<Holding>,
    ) -> io::Result<Children> {
        match &self.origin {
            _ if self.kind != Some(EntryKind::Directory) => Ok(Vec::new()),
            Origin::Archive(archive, directory) => {
                let too_long = |invalid| Error::damaged(Part::Index, None, invalid);
                check_path_size(path_len, depth).map_err(too_long)?;
                let holding = holding.get_or_insert_with(|| Holding::new(archive));
                let named = |entry: Result<Entry>| {
                    let entry = entry?;
                    holding.add(&entry);
                    holding.check()?;
                    Ok((entry.name().to_vec(), Ok(Self::in_archive(archive, entry))))
                };
                archive.children(directory).map(named).collect()
            }
            Origin::Disk(disk, path) => disk.list(path),
        }
    }

    /// Its archive and its entry, if that archive is best read in the order of storing.
    pub fn ordered(&self) -> Option<(&Archive, &Entry)> {
        match &self.origin {
            Origin::Archive(archive, entry) if archive.profile().order != Order::Any => {
                Some((archive, entry))
            }
            _ => None,
        }
    }

    /// Fails if its bytes are not those that were stored. In another format than ours, that may
    /// show only once all have been read.
    pub fn check(&self) -> io::Result<()> {
        match &self.origin {
            Origin::Archive(archive, entry) if archive.profile().is_foreign() => Ok(
                foreign::check_file(&mut archive.cached_reader(), entry, &Progress::new())?,
            ),
            _ => Ok(()),
        }
    }

    /// Whether both are made of the very same stored bytes, as a file is in two generations of one
    /// archive unless it was stored anew. Their sizes must be equal.
    pub fn has_slices_of(&self, other: &Self) -> io::Result<bool> {
        let (Origin::Archive(archive, file), Origin::Archive(other_archive, other_file)) =
            (&self.origin, &other.origin)
        else {
            return Ok(false);
        };
        if !archive.shares_history_with(other_archive) {
            return Ok(false);
        }
        for (own, others) in archive
            .pieces(file, 0)?
            .zip(other_archive.pieces(other_file, 0)?)
        {
            if own? != others? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn open(&self) -> io::Result<Contents<'_>> {
        Ok(match &self.origin {
            Origin::Archive(archive, entry) => Contents::Archive(archive, entry),
            Origin::Disk(disk, path) => Contents::Disk(disk.open(path)?),
        })
    }
}

/// A directory tree, reached by handles so that its paths may be of any length.
struct Disk {
    top: File,
    chain: Mutex<Chain>,
    hidden: Option<FileId>,
    /// For each device that has been asked, whether the kernel makes up its files.
    generated: Mutex<HashMap<u64, bool>>,
}

impl Disk {
    fn is_generated(&self, path: &[u8], stat: &Stat) -> bool {
        if stat.allocated_bytes > 0 {
            return false;
        }
        let mut known = lock(&self.generated);
        known.get(&stat.id.device).copied().unwrap_or_else(|| {
            self.open(path).is_ok_and(|file| {
                *known
                    .entry(stat.id.device)
                    .or_insert(system::is_generated(&file))
            })
        })
    }

    fn open(&self, path: &[u8]) -> io::Result<File> {
        if path.is_empty() {
            return directories::open_fully(&self.top, b".", Links::Refuse);
        }
        let mut chain = lock(&self.chain);
        let (parent, name) = chain.locate(path)?;
        // It may have been swapped for a link or a pipe since it was listed.
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | Links::Refuse.flags();
        Ok(rustix::fs::openat(parent, name, flags, Mode::empty())?.into())
    }

    fn list(self: &Arc<Self>, path: &[u8]) -> io::Result<Children> {
        let directory = self.open(path)?;
        let mut children = Vec::new();
        for child in Dir::new(directory.try_clone()?)? {
            let name = child?.file_name().to_bytes().to_vec();
            if name != b"."
                && name != b".."
                && let Some(node) = self.child(directory.as_fd(), path, &name).transpose()
            {
                children.push((name, node));
            }
        }
        children.sort_unstable_by(|(left, _), (right, _)| left.cmp(right));
        Ok(children)
    }

    fn child(
        self: &Arc<Self>,
        directory: BorrowedFd<'_>,
        directory_path: &[u8],
        name: &[u8],
    ) -> io::Result<Option<Node>> {
        let stat = Stat::at(directory, name)?;
        let read_link = || rustix::fs::readlinkat(directory, name, Vec::new());
        let target = (stat.kind == FileType::Symlink)
            .then(read_link)
            .transpose()?;
        let mut path = directory_path.to_vec();
        directories::push(&mut path, name);
        let node = Node::on_disk(self, path, &stat, target.map(|target| target.into_bytes()));
        Ok(Some(node).filter(|_| Some(stat.id) != self.hidden))
    }
}

/// An open file of either kind of tree.
pub(super) enum Contents<'a> {
    Archive(&'a Archive, &'a Entry),
    Disk(File),
}

impl Contents<'_> {
    pub fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        match self {
            Self::Archive(archive, entry) => {
                Ok(archive.read_at(entry, offset, buffer).map(drop)?)
            }
            Self::Disk(file) => file.read_exact_at(buffer, offset),
        }
    }

    /// Reads what follows the `offset` bytes that were read so far, and returns 0 at the end.
    /// Some generated files can be read in no other way.
    pub fn read_on(&mut self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        match self {
            Self::Archive(archive, entry) => Ok(archive.read_at(entry, offset, buffer)?),
            Self::Disk(file) => file.read(buffer),
        }
    }

    /// The first offset from `offset` on that may not be in a hole; `u64::MAX` if there is none.
    pub fn next_data(&self, offset: u64) -> io::Result<u64> {
        match self {
            Self::Archive(archive, entry) => {
                for piece in archive.pieces(entry, offset)? {
                    let piece = piece?;
                    if !matches!(piece.place, Place::Hole) {
                        return Ok(piece.file_offset.max(offset));
                    }
                }
                Ok(u64::MAX)
            }
            Self::Disk(file) => {
                Ok(system::next_data(file, offset).map_or(u64::MAX, |data| data.start))
            }
        }
    }
}
