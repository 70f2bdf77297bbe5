//! The answers to the kernel's requests.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use fuser::{
    AccessFlags, Errno, FileHandle, FileType, Filesystem, FopenFlags, Generation, INodeNo,
    InitFlags, KernelConfig, LockOwner, OpenFlags, ReplyAttr, ReplyData, ReplyDirectoryPlus,
    ReplyEmpty, ReplyEntry, ReplyLseek, ReplyOpen, ReplyStatfs, ReplyXattr, Request,
};

use super::contents::Contents;
use super::options::Listener;
use super::status::{self, BLOCK_LEN};
use super::tree::Tree;
use super::{MountOptions, attributes, names};
use crate::archive::cache::Cache;
use crate::archive::{Archive, Entry, EntryId, Error, Result};

/// How long the kernel may keep an answer.
const FOR_EVER: Duration = Duration::from_secs(u32::MAX as u64);
/// An inode's number is never used for another file.
const GENERATION: Generation = Generation(0);
/// The inode of a name that is known not to exist.
const ABSENT: INodeNo = INodeNo(0);
/// The kernel has one page for a link's target and a NUL.
const MAX_TARGET_LEN: usize = 4095;
/// How many reads the kernel may have under way that no program waits for yet.
const MOST_READS_AHEAD: u16 = 64;
const REPORTED_CACHE_BYTES: usize = 1 << 20;

/// A listing's offsets count `.`, `..` and then the children.
const DOTS: u64 = 2;
/// Set in the offsets after a damaged page, so that a listing gives all that it can and then fails.
const PAST_DAMAGE: u64 = 1 << 62;

type Answer<T> = std::result::Result<T, Errno>;

pub struct Server {
    archive: Archive,
    tree: Tree,
    contents: Contents,
    checks_access_lists: bool,
    /// What the kernel offers.
    capabilities: InitFlags,
    listener: Option<Listener>,
    reported: Cache<EntryId, ()>,
}

impl Server {
    pub fn new(archive: &Archive, options: &MountOptions) -> Result<Self> {
        Ok(Self {
            archive: archive.clone(),
            tree: Tree::new(archive, options)?,
            contents: Contents::new(archive, options.decoding_threads()),
            checks_access_lists: options.allow_other,
            capabilities: InitFlags::empty(),
            listener: options.listener.clone(),
            reported: Cache::new(REPORTED_CACHE_BYTES),
        })
    }

    /// Does `work` on an inode's entry. Any error is reported, and is `EIO` to the kernel.
    fn with<T>(&self, inode: INodeNo, work: impl FnOnce(Entry) -> Result<T>) -> Answer<T> {
        let id = self.tree.id(inode);
        self.archive.entry(id).and_then(work).map_err(|error| {
            self.report(id, &error);
            Errno::EIO
        })
    }

    fn report(&self, id: EntryId, error: &Error) {
        if let Some(listener) = &self.listener
            && self.reported.get(&id).is_none()
        {
            self.reported.put(id, (), 0);
            let path = (self.archive.entry(id)).and_then(|entry| self.archive.path_of(&entry));
            listener(&path.unwrap_or_default(), error);
        }
    }

    /// Adds to `reply` as much as fits of a listing from `offset` on. Says whether it may be sent.
    fn list(&self, directory: &Entry, offset: u64, reply: &mut ReplyDirectoryPlus) -> Result<bool> {
        let (position, mut damage) = (offset & !PAST_DAMAGE, offset & PAST_DAMAGE);
        let mut is_empty = true;
        let mut add = |name: &[u8], status: fuser::FileAttr, next: u64| {
            let name = OsStr::from_bytes(name);
            let is_full = reply.add(status.ino, next, name, &FOR_EVER, &status, GENERATION);
            is_empty = false;
            is_full
        };
        let dots = [(1, ".", directory.id()), (DOTS, "..", directory.parent())];
        for (next, name, id) in dots.into_iter().filter(|dot| dot.0 > position) {
            // The kernel takes no more than the number and the kind from these two.
            let status = status::bare(self.tree.inode(id), FileType::Directory);
            add(name.as_bytes(), status, next);
        }
        let first = directory.child_ids().start;
        for child in (self.archive).children_after(directory, position.saturating_sub(DOTS)) {
            match child {
                Ok(child) => {
                    let next = (DOTS + child.id().0 - first + 1) | damage;
                    if add(&names::shown(&child), self.tree.status(&child)?, next) {
                        break;
                    }
                }
                Err(error @ Error::Damaged(_)) => {
                    self.report(directory.id(), &error);
                    damage = PAST_DAMAGE;
                }
                Err(error) => return Err(error),
            }
        }
        Ok(!is_empty || damage == 0)
    }
}

/// Answers a request for an attribute or their names. A `room` of 0 asks only for the length.
fn give_attribute(bytes: Answer<Vec<u8>>, room: u32, reply: ReplyXattr) {
    match bytes {
        Ok(bytes) if room == 0 => reply.size(bytes.len() as u32),
        Ok(bytes) if bytes.len() <= room as usize => reply.data(&bytes),
        Ok(_) => reply.error(Errno::ERANGE),
        Err(errno) => reply.error(errno),
    }
}

impl Filesystem for Server {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        self.capabilities = config.capabilities();
        let mut needed = InitFlags::FUSE_DO_READDIRPLUS;
        needed.set(InitFlags::FUSE_POSIX_ACL, self.checks_access_lists);
        let welcome = InitFlags::FUSE_PARALLEL_DIROPS | InitFlags::FUSE_CACHE_SYMLINKS;
        let _ = config.set_max_background(MOST_READS_AHEAD);
        (config.add_capabilities(needed | welcome & self.capabilities))
            .map_err(|missing| io::Error::other(format!("this kernel lacks {missing:?}")))
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let found = self.with(parent, |directory| {
            match self.tree.child(&directory, name.as_bytes())? {
                Some(child) => self.tree.status(&child),
                // So that the kernel remembers this too, and a compiler's search for a header is quick.
                None => Ok(status::bare(ABSENT, FileType::RegularFile)),
            }
        });
        match found {
            Ok(status) => reply.entry(&FOR_EVER, &status, GENERATION),
            Err(errno) => reply.error(errno),
        }
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        match self.with(inode, |entry| self.tree.status(&entry)) {
            Ok(status) => reply.attr(&FOR_EVER, &status),
            Err(errno) => reply.error(errno),
        }
    }

    /// Only the user who has mounted it is left to us, and may do what root might.
    fn access(&self, _: &Request, inode: INodeNo, wanted: AccessFlags, reply: ReplyEmpty) {
        let may_run = |entry: Entry| Ok(entry.is_dir() || status::mode(&entry) & 0o111 != 0);
        match self.with(inode, may_run) {
            Ok(_) if wanted.contains(AccessFlags::W_OK) => reply.error(Errno::EROFS),
            Ok(false) if wanted.contains(AccessFlags::X_OK) => reply.error(Errno::EACCES),
            Ok(_) => reply.ok(),
            Err(errno) => reply.error(errno),
        }
    }

    fn readlink(&self, _: &Request, inode: INodeNo, reply: ReplyData) {
        match self.with(inode, Ok).as_ref().map(Entry::link_target) {
            Ok(Some(target)) if target.len() <= MAX_TARGET_LEN => reply.data(target),
            Ok(Some(_)) => reply.error(Errno::ENAMETOOLONG),
            Ok(None) => reply.error(Errno::EINVAL),
            Err(&errno) => reply.error(errno),
        }
    }

    fn open(&self, _: &Request, inode: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        let may_skip = self.capabilities.contains(InitFlags::FUSE_NO_OPEN_SUPPORT);
        if may_skip && self.archive.profile().faults.is_empty() {
            // The kernel then opens and closes every file by itself, and keeps its pages.
            return reply.error(Errno::ENOSYS);
        }
        match self.with(inode, |file| self.contents.check(&file)) {
            Ok(()) => reply.opened(FileHandle(0), FopenFlags::FOPEN_KEEP_CACHE),
            Err(errno) => reply.error(errno),
        }
    }

    fn read(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        len: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        let (range, mut reply) = (offset..offset.saturating_add(len.into()), Some(reply));
        let deliver = |bytes: &[u8]| reply.take().map_or((), |reply| reply.data(bytes));
        let read = self.with(inode, |file| self.contents.read(&file, range, deliver));
        if let (Err(errno), Some(reply)) = (read, reply) {
            reply.error(errno);
        }
    }

    fn lseek(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: i64,
        whence: i32,
        reply: ReplyLseek,
    ) {
        let next = match whence {
            libc::SEEK_HOLE => Contents::next_hole,
            libc::SEEK_DATA => Contents::next_data,
            _ => return reply.error(Errno::EINVAL),
        };
        // A negative offset becomes one past the end of any file, and Linux treats the two alike.
        match self.with(inode, |file| next(&self.contents, &file, offset as u64)) {
            Ok(Some(found)) => reply.offset(found as i64),
            Ok(None) => reply.error(Errno::ENXIO),
            Err(errno) => reply.error(errno),
        }
    }

    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        let cached = FopenFlags::FOPEN_KEEP_CACHE | FopenFlags::FOPEN_CACHE_DIR;
        match self
            .capabilities
            .contains(InitFlags::FUSE_NO_OPENDIR_SUPPORT)
        {
            true => reply.error(Errno::ENOSYS),
            false => reply.opened(FileHandle(0), cached),
        }
    }

    fn readdirplus(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        match self.with(inode, |directory| self.list(&directory, offset, &mut reply)) {
            Ok(true) => reply.ok(),
            Ok(false) => reply.error(Errno::EIO),
            Err(errno) => reply.error(errno),
        }
    }

    fn getxattr(&self, _: &Request, inode: INodeNo, name: &OsStr, room: u32, reply: ReplyXattr) {
        let value = self.with(inode, Ok).and_then(|entry| {
            let value = attributes::value(&entry, name.as_bytes());
            value.map(Vec::from).ok_or(Errno::ENODATA)
        });
        give_attribute(value, room, reply);
    }

    fn listxattr(&self, request: &Request, inode: INodeNo, room: u32, reply: ReplyXattr) {
        let names = |entry| Ok(attributes::names(&entry, request.uid() == Some(0)));
        give_attribute(self.with(inode, names), room, reply);
    }

    /// Its size is that of the files, and none of it is free.
    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let totals = self.tree.top().totals();
        let blocks = totals.bytes.div_ceil(BLOCK_LEN.into());
        let (entries, name_len) = (totals.entries.saturating_add(1), names::MAX_LEN as u32);
        reply.statfs(blocks, 0, 0, entries, 0, BLOCK_LEN, name_len, BLOCK_LEN);
    }
}
