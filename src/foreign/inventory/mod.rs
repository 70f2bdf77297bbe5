//! The entries and streams of a foreign archive, as they are found.
//!
//! Entries are admitted by the rules that our own writer goes by, so a name that is read from a
//! foreign archive is as safe to extract as one from a `.zva`.

mod edition;
mod names;
mod numbering;
mod pages;

use std::num::NonZeroU64;
use std::ops::Range;
use std::sync::Arc;

use self::names::{InodeNumber, Names, NodeId};
use super::Report;
use super::entry::{Layout, Node};
use super::obstacle::Obstacle;
use super::table::{Stream, StreamNumber};
use crate::archive::tree::{check_proportion, normalized, stored_path};
use crate::archive::{
    EntryKind, Error, Fault, LinkGroup, Metadata, Owner, Profile, Result, Special,
};
use crate::format::description::{Body, Contents, Description, check_name, check_path_size};
use crate::format::metadata::MODE_BITS;

/// What a directory stands for that exists only because something lies below it.
const IMPLIED: InodeNumber = InodeNumber(0);
/// About what a name costs beside its bytes, by the time that it is shown.
const NAME_WEIGHT: usize = 96;
/// Well within the 32 bits that number the names, of which one path can add thousands.
const MAX_NAMES: usize = 1 << 31;

/// Where a file's stored bytes lie.
#[derive(Clone)]
pub struct Place {
    pub stream: StreamNumber,
    /// Among the stream's original bytes.
    pub start: u64,
    pub size: u64,
    /// For a file with holes, the regions that those bytes fill one after another.
    regions: Option<Arc<Vec<Range<u64>>>>,
    pub fault: Option<Box<Fault>>,
}

impl Place {
    /// A file that is all of a stream.
    pub fn whole(stream: StreamNumber, size: u64) -> Self {
        Self {
            stream,
            start: 0,
            size,
            regions: None,
            fault: None,
        }
    }

    pub fn laid_out(stream: StreamNumber, start: u64, layout: Layout) -> Self {
        let whole = Self::whole(stream, layout.size);
        Self {
            start,
            regions: layout.has_holes().then(|| layout.regions.into()),
            ..whole
        }
    }

    /// Its part of the stream.
    pub fn raw(&self) -> Range<u64> {
        let len =
            (self.regions.as_ref()).map_or(self.size, |regions| super::entry::total_len(regions));
        self.start..self.start.saturating_add(len)
    }
}

/// All that is known of an entry but its names.
#[derive(Clone)]
struct Inode {
    metadata: Metadata,
    what: What,
    link_group: Option<LinkGroup>,
}

#[derive(Clone)]
enum What {
    File(Place),
    Directory { implied: bool },
    Symlink(Box<[u8]>),
    Special(Special),
}

impl Inode {
    fn place(&self) -> Option<&Place> {
        match &self.what {
            What::File(place) => Some(place),
            _ => None,
        }
    }

    fn is_dir(&self) -> bool {
        matches!(self.what, What::Directory { .. })
    }

    fn description(&self, contents: impl FnOnce(&Place) -> Contents) -> Description {
        let body = match &self.what {
            What::File(place) => Body::File(contents(place)),
            &What::Directory { implied } => Body::Directory { implied },
            What::Symlink(target) => Body::Symlink(target.clone()),
            &What::Special(special) => Body::Special(special),
        };
        Description {
            metadata: self.metadata.clone(),
            body,
            link_group: self.link_group,
        }
    }
}

pub struct Inventory {
    names: Names,
    /// An edition shares them until the next change.
    inodes: Arc<Vec<Inode>>,
    pub streams: Vec<Stream>,
    pub report: Report,
    pub profile: Profile,
    /// The bytes that the format's list of its entries takes, where it has one.
    pub directory_bytes: u64,
    archive_len: u64,
    /// About how much memory the entries take.
    weight: u64,
    /// The directory of the latest entry as that spelled it, with its slash, and its depth.
    latest_directory: Option<(Vec<u8>, NodeId, usize)>,
}

impl Inventory {
    pub fn new(format: &'static str, archive_len: u64) -> Self {
        let implied = Inode {
            metadata: Description::implied_directory().metadata,
            what: What::Directory { implied: true },
            link_group: None,
        };
        Self {
            names: Names::new(IMPLIED),
            inodes: Arc::new(vec![implied]),
            streams: Vec::new(),
            report: Report::default(),
            profile: Profile::of(format),
            directory_bytes: 0,
            archive_len,
            weight: 0,
            latest_directory: None,
        }
    }

    /// Makes room for `count` more entries.
    pub fn reserve(&mut self, count: usize) {
        self.names.reserve(count);
    }

    pub fn has(&self, path: &[u8]) -> bool {
        self.names.find(&normalized(path)).is_some()
    }

    /// Those of all files that were added, in that order.
    fn places(&self) -> impl Iterator<Item = &Place> {
        self.inodes.iter().filter_map(Inode::place)
    }

    /// Those of all files that were added, in that order.
    pub fn places_mut(&mut self) -> impl DoubleEndedIterator<Item = &mut Place> {
        let inodes = Arc::make_mut(&mut self.inodes).iter_mut();
        inodes.filter_map(|inode| match &mut inode.what {
            What::File(place) => Some(place),
            _ => None,
        })
    }

    pub fn add_stream(&mut self, stream: Stream) -> StreamNumber {
        self.streams.push(stream);
        StreamNumber(self.streams.len() - 1)
    }

    pub fn add_file(&mut self, path: &[u8], metadata: Metadata, place: Place) -> Result<()> {
        self.weight += place.regions.as_ref().map_or(0, |it| size_of_val(&it[..])) as u64;
        self.add_inode(path, metadata, What::File(place))
    }

    pub fn add(&mut self, path: &[u8], metadata: Metadata, node: Node) -> Result<()> {
        let what = match node {
            Node::Directory => What::Directory { implied: false },
            Node::Symlink(target) => What::Symlink(target.into()),
            Node::Special(special) => What::Special(special),
            Node::HardLink(target) => return self.add_hard_link(path, normalized(&target)),
        };
        self.add_inode(path, metadata, what)
    }

    fn inode(&self, node: NodeId) -> &Inode {
        &self.inodes[self.names.nodes.get(node).inode.0 as usize]
    }

    fn add_inode(&mut self, path: &[u8], mut metadata: Metadata, what: What) -> Result<()> {
        metadata.mode &= MODE_BITS;
        let inodes = Arc::make_mut(&mut self.inodes);
        if let Some(latest) = inodes
            .last()
            .filter(|it| is_same(&it.metadata.owner, &metadata.owner))
        {
            metadata.owner = latest.metadata.owner.clone();
        }
        let (number, link_group) = (InodeNumber(inodes.len() as u32), None);
        inodes.push(Inode {
            metadata,
            what,
            link_group,
        });
        if !self.put(path, number)? {
            Arc::make_mut(&mut self.inodes).pop();
        }
        Ok(())
    }

    fn add_hard_link(&mut self, path: &[u8], target: Vec<u8>) -> Result<()> {
        let Some(node) = self
            .names
            .find(&target)
            .filter(|&node| !self.inode(node).is_dir())
        else {
            return (self.report).settle(path, Err(Error::NotFound { path: target }), None);
        };
        let number = self.names.nodes.get(node).inode;
        if normalized(path) != target && self.put(path, number)? {
            let group = LinkGroup(NonZeroU64::MIN.saturating_add(number.0.into()));
            Arc::make_mut(&mut self.inodes)[number.0 as usize].link_group = Some(group);
        }
        Ok(())
    }

    /// Gives an inode a name, and says whether it may have that.
    fn put(&mut self, path: &[u8], inode: InodeNumber) -> Result<bool> {
        let description = self.inodes[inode.0 as usize].description(|_| Contents::default());
        self.weight += description.weight() as u64;
        if let Some((directory, name)) = self.fresh_sibling(path, &description) {
            self.add_name(directory, name, inode);
        } else if !self.put_anywhere(path, inode, &description)? {
            return Ok(false);
        }
        let count = self.names.nodes.list.len().max(self.inodes.len());
        match check_proportion(self.weight, self.archive_len) {
            Ok(()) if count < MAX_NAMES => Ok(true),
            _ => Err(Error::unreadable(
                "its list of entries is out of all proportion to its size",
            )),
        }
    }

    fn add_name(&mut self, directory: NodeId, name: &[u8], inode: InodeNumber) -> NodeId {
        self.weight += (NAME_WEIGHT + name.len()) as u64;
        self.names.add(directory, name, inode)
    }

    /// The directory and name of a sound new entry beside the latest, as nearly all are.
    fn fresh_sibling<'p>(
        &self,
        path: &'p [u8],
        description: &Description,
    ) -> Option<(NodeId, &'p [u8])> {
        let (spelled, directory, depth) = self.latest_directory.as_ref()?;
        let name = path.strip_prefix(&spelled[..])?;
        check_name(name).ok()?;
        check_path_size(path.len(), depth + 1).ok()?;
        description.check().ok()?;
        (self.names.child(*directory, name).is_none()).then_some((*directory, name))
    }

    /// Missing parents are implied, and a file in their way is replaced. A directory put over a
    /// directory keeps its entries, and anything else drops them.
    fn put_anywhere(
        &mut self,
        path: &[u8],
        inode: InodeNumber,
        description: &Description,
    ) -> Result<bool> {
        let stored = match stored_path(path, description) {
            Ok(stored) => stored,
            Err(error) => return self.report.settle(path, Err(error), None).map(|()| false),
        };
        let kind_of = |path: &[u8]| {
            let is_dir = self.inode(self.names.find(&normalized(path))?).is_dir();
            Some(if is_dir {
                EntryKind::Directory
            } else {
                EntryKind::File
            })
        };
        let obstacle = Obstacle::find(path, description.is_dir(), kind_of);
        self.report.settle(path, Ok(()), obstacle)?;

        let (mut parent, mut node, mut depth) = (NodeId::ROOT, NodeId::ROOT, 0);
        let mut names = stored
            .split(|&byte| byte == b'/')
            .filter(|name| !name.is_empty())
            .peekable();
        while let Some(name) = names.next() {
            let needs_directory = names.peek().is_some() || description.is_dir();
            (parent, depth) = (node, depth + 1);
            node = match self.names.child(parent, name) {
                Some(old) if self.inode(old).is_dir() == needs_directory => old,
                old => {
                    old.inspect(|&old| self.names.remove(old));
                    self.add_name(parent, name, IMPLIED)
                }
            };
        }
        self.names.set(node, inode);
        // An absolute path is noted for each entry that has one.
        let spelled = &path[..memchr::memrchr(b'/', path).map_or(0, |slash| slash + 1)];
        let directory = match &path[spelled.len()..] {
            _ if path.starts_with(b"/") => None,
            b"" | b"." => Some(node).filter(|_| description.is_dir()),
            _ => Some(parent),
        };
        self.latest_directory = directory.map(|directory| (spelled.to_vec(), directory, depth));
        Ok(true)
    }
}

/// `==`, but with no `memcmp` of empty names: on some processors that takes as long as all else
/// that is done for an entry, since their pointers lead nowhere.
fn is_same(one: &Owner, other: &Owner) -> bool {
    (one.uid, one.gid) == (other.uid, other.gid)
        && one.user.iter().eq(&other.user)
        && one.group.iter().eq(&other.group)
}
