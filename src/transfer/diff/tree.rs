//! One view of the two things that can be compared: an archive, and a directory on disk.

use std::fs::{self, File};
use std::io;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};

use crate::archive::{Archive, Entry, EntryKind, Place, Timestamp};

/// A device and an inode number.
type FileId = (u64, u64);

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
        let hidden = hidden.map(|status| (status.dev(), status.ino()));
        let root = Node::on_disk(path.to_owned(), &fs::metadata(path)?, hidden)?;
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
    pub device: Option<(u32, u32)>,
    origin: Origin,
}

enum Origin {
    Archive(Archive, Entry),
    Disk(PathBuf, Option<FileId>),
}

impl Node {
    fn in_archive(archive: &Archive, entry: Entry) -> Self {
        let metadata = Some(entry.metadata()).filter(|_| !entry.is_implied());
        let has_mode = entry.kind() != EntryKind::Symlink;
        Self {
            kind: Some(entry.kind()),
            size: if entry.is_file() { entry.size() } else { 0 },
            mode: metadata.filter(|_| has_mode).map(|metadata| metadata.mode),
            mtime: metadata.map(|metadata| metadata.mtime),
            link_target: entry.link_target().map(<[u8]>::to_vec),
            device: entry.device().map(|device| (device.major, device.minor)),
            origin: Origin::Archive(archive.clone(), entry),
        }
    }

    fn on_disk(path: PathBuf, status: &fs::Metadata, hidden: Option<FileId>) -> io::Result<Self> {
        let file_type = status.file_type();
        let kinds = [
            (file_type.is_file(), EntryKind::File),
            (file_type.is_dir(), EntryKind::Directory),
            (file_type.is_symlink(), EntryKind::Symlink),
            (file_type.is_fifo(), EntryKind::Fifo),
            (file_type.is_char_device(), EntryKind::CharDevice),
            (file_type.is_block_device(), EntryKind::BlockDevice),
        ];
        let link_target = status.is_symlink().then(|| fs::read_link(&path));
        let is_device = file_type.is_char_device() || file_type.is_block_device();
        let device = status.rdev() as rustix::fs::Dev;
        Ok(Self {
            kind: kinds.into_iter().find_map(|(is, kind)| is.then_some(kind)),
            size: if status.is_file() { status.len() } else { 0 },
            mode: Some(status.mode() & 0o7777),
            mtime: Some(Timestamp::new(status.mtime(), status.mtime_nsec() as u32)),
            link_target: link_target.transpose()?.map(path_bytes),
            device: is_device.then(|| (rustix::fs::major(device), rustix::fs::minor(device))),
            origin: Origin::Disk(path, hidden),
        })
    }

    /// A directory's entries, sorted by name; none for anything else.
    pub fn children(&self) -> io::Result<Vec<(Vec<u8>, io::Result<Self>)>> {
        match &self.origin {
            _ if self.kind != Some(EntryKind::Directory) => Ok(Vec::new()),
            Origin::Archive(archive, directory) => {
                let named =
                    |entry: Entry| (entry.name().to_vec(), Ok(Self::in_archive(archive, entry)));
                let children = archive.children(directory);
                children.map(|entry| Ok(named(entry?))).collect()
            }
            Origin::Disk(path, hidden) => list_directory(path, *hidden),
        }
    }

    pub fn open(&self) -> io::Result<Contents<'_>> {
        Ok(match &self.origin {
            Origin::Archive(archive, entry) => Contents::Archive(archive, entry),
            Origin::Disk(path, _) => {
                // It may have been swapped for a link or a pipe since it was listed.
                let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
                Contents::Disk(rustix::fs::open(path, flags, Mode::empty())?.into())
            }
        })
    }
}

fn list_directory(
    path: &Path,
    hidden: Option<FileId>,
) -> io::Result<Vec<(Vec<u8>, io::Result<Node>)>> {
    let mut children = Vec::new();
    for child in fs::read_dir(path)? {
        let child = child?;
        let node = match child.metadata() {
            Ok(status) if Some((status.dev(), status.ino())) == hidden => continue,
            status => status.and_then(|status| Node::on_disk(child.path(), &status, hidden)),
        };
        children.push((child.file_name().into_vec(), node));
    }
    children.sort_unstable_by(|(left, _), (right, _)| left.cmp(right));
    Ok(children)
}

fn path_bytes(path: PathBuf) -> Vec<u8> {
    path.into_os_string().into_vec()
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
            Self::Disk(file) => Ok(next_data_on_disk(file, offset)),
        }
    }
}

#[cfg(target_os = "linux")]
fn next_data_on_disk(file: &File, offset: u64) -> u64 {
    match rustix::fs::seek(file, rustix::fs::SeekFrom::Data(offset)) {
        Ok(start) => start,
        Err(rustix::io::Errno::NXIO) => u64::MAX,
        Err(_) => offset,
    }
}

#[cfg(not(target_os = "linux"))]
fn next_data_on_disk(_: &File, offset: u64) -> u64 {
    offset
}
