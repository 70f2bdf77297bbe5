//! The entries and streams of a foreign archive, as they are found.
//!
//! Entries are admitted by the rules that our own writer goes by, so a name that is read from a
//! foreign archive is as safe to extract as one from a `.zva`.

mod edition;

use std::num::NonZeroU64;
use std::ops::Range;

use super::Report;
use super::entry::{Layout, Node};
use super::obstacle::Obstacle;
use super::table::{Stream, StreamNumber};
use crate::archive::tree::{NodeId, Tree, normalized, stored_path};
use crate::archive::{Error, Fault, LinkGroup, Metadata, Profile, Result};
use crate::format::description::{Body, Contents, Description, check_name, check_path_size};
use crate::format::metadata::MODE_BITS;

/// Where a file's stored bytes lie.
pub struct Place {
    pub stream: StreamNumber,
    /// Among the stream's original bytes.
    pub start: u64,
    pub size: u64,
    /// For a file with holes, the regions that those bytes fill one after another.
    regions: Option<Box<[Range<u64>]>>,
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
        let len = self
            .regions
            .as_deref()
            .map_or(self.size, super::entry::total_len);
        self.start..self.start.saturating_add(len)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct PlaceNumber(usize);

pub struct Inventory {
    tree: Tree,
    pub places: Vec<Place>,
    /// By node. The names of a hard link have one place.
    place_numbers: Vec<Option<PlaceNumber>>,
    pub streams: Vec<Stream>,
    pub report: Report,
    pub profile: Profile,
    /// The bytes that the format's list of its entries takes, where it has one.
    pub directory_bytes: u64,
    archive_len: u64,
    link_groups: NonZeroU64,
    /// The directory of the latest entry as that spelled it, with its slash, and its depth.
    latest_directory: Option<(Vec<u8>, NodeId, usize)>,
}

impl Inventory {
    pub fn new(format: &'static str, archive_len: u64) -> Self {
        Self {
            tree: Tree::default(),
            places: Vec::new(),
            place_numbers: Vec::new(),
            streams: Vec::new(),
            report: Report::default(),
            profile: Profile::of(format),
            directory_bytes: 0,
            archive_len,
            link_groups: NonZeroU64::MIN,
            latest_directory: None,
        }
    }

    pub fn has(&self, path: &[u8]) -> bool {
        self.tree.find(path).is_some()
    }

    pub fn add_stream(&mut self, stream: Stream) -> StreamNumber {
        self.streams.push(stream);
        StreamNumber(self.streams.len() - 1)
    }

    pub fn add_file(&mut self, path: &[u8], metadata: Metadata, place: Place) -> Result<()> {
        let contents = Contents {
            length: place.size,
            ..Contents::default()
        };
        self.tree.weight += place.regions.as_deref().map_or(0, size_of_val) as u64;
        self.places.push(place);
        let number = PlaceNumber(self.places.len() - 1);
        self.put(
            path,
            Description::new(metadata, Body::File(contents)),
            Some(number),
        )
    }

    pub fn add(&mut self, path: &[u8], metadata: Metadata, node: Node) -> Result<()> {
        let body = match node {
            Node::Directory => Body::Directory { implied: false },
            Node::Symlink(target) => Body::Symlink(target.into()),
            Node::Special(special) => Body::Special(special),
            Node::HardLink(target) => return self.add_hard_link(path, normalized(&target)),
        };
        self.put(path, Description::new(metadata, body), None)
    }

    fn add_hard_link(&mut self, path: &[u8], target: Vec<u8>) -> Result<()> {
        let node = self.tree.find(&target);
        let Some(node) = node.filter(|&node| !self.tree.node(node).description.is_dir()) else {
            return (self.report).settle(path, Err(Error::NotFound { path: target }), None);
        };
        if normalized(path) == target {
            return Ok(());
        }
        let mut description = self.tree.node(node).description.clone();
        if description.link_group.is_none() {
            description.link_group = Some(LinkGroup(self.link_groups));
            self.link_groups = self.link_groups.saturating_add(1);
            self.tree.put(&target, description.clone());
        }
        self.put(path, description, self.place_number(node))
    }

    fn place_number(&self, node: NodeId) -> Option<PlaceNumber> {
        self.place_numbers.get(node.index()).copied().flatten()
    }

    fn put(
        &mut self,
        path: &[u8],
        mut description: Description,
        place: Option<PlaceNumber>,
    ) -> Result<()> {
        description.metadata.mode &= MODE_BITS;
        let node = match self.fresh_sibling(path, &description) {
            Some((directory, name)) => self.tree.put_child(directory, name, description),
            None => match self.put_anywhere(path, description)? {
                Some(node) => node,
                None => return Ok(()),
            },
        };
        if self.place_numbers.len() <= node.index() {
            self.place_numbers.resize(node.index() + 1, None);
        }
        self.place_numbers[node.index()] = place;
        (self.tree.check_proportion(0, self.archive_len)).map_err(|_| {
            Error::unreadable("its list of entries is out of all proportion to its size")
        })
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
        (self.tree.child(*directory, name).is_none()).then_some((*directory, name))
    }

    fn put_anywhere(&mut self, path: &[u8], description: Description) -> Result<Option<NodeId>> {
        let stored = match stored_path(path, &description) {
            Ok(stored) => stored,
            Err(error) => return self.report.settle(path, Err(error), None).map(|()| None),
        };
        let kind_of = |path: &[u8]| self.tree.get(path).map(Description::kind);
        let obstacle = Obstacle::find(path, description.is_dir(), kind_of);
        self.report.settle(path, Ok(()), obstacle)?;
        let node = self.tree.put(&stored, description);
        // An absolute path is noted for each entry that has one.
        let spelled = &path[..memchr::memrchr(b'/', path).map_or(0, |slash| slash + 1)];
        let directory = self.tree.find(spelled).filter(|&directory| {
            self.tree.node(directory).description.is_dir() && !path.starts_with(b"/")
        });
        let depth = memchr::memchr_iter(b'/', spelled).count();
        self.latest_directory = directory.map(|directory| (spelled.to_vec(), directory, depth));
        Ok(Some(node))
    }
}
