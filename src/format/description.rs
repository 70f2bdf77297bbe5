//! All that is known of an entry but its place in the tree. Manifests and the index both hold it.

use super::digest::{Fingerprint, Hash};
use super::extent::{Extent, ExtentList};
use super::limits::{
    MAX_ATTRIBUTES, MAX_ATTRIBUTES_LEN, MAX_DEPTH, MAX_NAME_LEN, MAX_OWNER_NAME_LEN, MAX_PATH_LEN,
};
use super::metadata::{Attribute, EntryKind, LinkGroup, Metadata, Special, Timestamp};
use super::{Invalid, require, within};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Description {
    pub metadata: Metadata,
    pub body: Body,
    pub link_group: Option<LinkGroup>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Body {
    File(Contents),
    /// An implied directory exists only because something lies below it.
    Directory {
        implied: bool,
    },
    Symlink(Box<[u8]>),
    Special(Special),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Contents {
    pub length: u64,
    /// Empty where `extent_pages` hold the list.
    pub extents: ExtentList,
    pub extent_pages: Box<[ExtentPageRef]>,
    pub digest: Option<Box<Hash>>,
}

/// Where an extent page lies, and how much of the file it covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ExtentPageRef {
    pub offset: u64,
    pub length: u64,
}

/// Each name of a file has extent pages of its own, so their place says nothing of which file it is.
/// The digest of the contents does.
impl std::hash::Hash for ExtentPageRef {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.length.hash(state);
    }
}

/// Equal for the entries that are names of one file, and for no others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileIdentity(Hash);

impl Description {
    /// Which file a hard link names. This is the one test of whether two entries are one file.
    ///
    /// The link group alone is no such test: release 1.0 gave the number of a removed group to
    /// the next, and recovery can bring back both.
    pub fn identity(&self) -> Option<FileIdentity> {
        self.link_group.map(|_| FileIdentity(Fingerprint::of(self)))
    }

    pub fn new(metadata: Metadata, body: Body) -> Self {
        Self {
            metadata,
            body,
            link_group: None,
        }
    }

    pub fn implied_directory() -> Self {
        let metadata = Metadata::new(0o755, Timestamp::default());
        Self::new(metadata, Body::Directory { implied: true })
    }

    pub fn kind(&self) -> EntryKind {
        match self.body {
            Body::File(_) => EntryKind::File,
            Body::Directory { .. } => EntryKind::Directory,
            Body::Symlink(_) => EntryKind::Symlink,
            Body::Special(Special::Fifo) => EntryKind::Fifo,
            Body::Special(Special::CharDevice(_)) => EntryKind::CharDevice,
            Body::Special(Special::BlockDevice(_)) => EntryKind::BlockDevice,
        }
    }

    pub fn is_dir(&self) -> bool {
        matches!(self.body, Body::Directory { .. })
    }

    pub fn contents(&self) -> Option<&Contents> {
        match &self.body {
            Body::File(contents) => Some(contents),
            _ => None,
        }
    }

    pub fn contents_mut(&mut self) -> Option<&mut Contents> {
        match &mut self.body {
            Body::File(contents) => Some(contents),
            _ => None,
        }
    }

    /// The same file with other contents.
    pub fn with_contents(&self, contents: Contents) -> Self {
        Self {
            metadata: self.metadata.clone(),
            body: Body::File(contents),
            link_group: self.link_group,
        }
    }

    /// About how much memory it takes. That is also more than it takes in a record.
    pub fn weight(&self) -> usize {
        let Metadata {
            owner, attributes, ..
        } = &self.metadata;
        let body = match &self.body {
            Body::File(contents) => {
                (contents.extents.len() + contents.extent_pages.len()) * size_of::<Extent>()
            }
            Body::Symlink(target) => target.len(),
            Body::Directory { .. } | Body::Special(_) => 0,
        };
        let attributes = attributes_len(attributes) + size_of_val(&attributes[..]);
        size_of::<Self>() + owner.user.len() + owner.group.len() + attributes + body
    }

    /// Checks the rules that hold for every entry, read or about to be written.
    pub fn check(&self) -> Result<(), Invalid> {
        let Metadata {
            owner, attributes, ..
        } = &self.metadata;
        let longer_name = owner.user.len().max(owner.group.len());
        within(
            "the length of an owner's name",
            longer_name as u64,
            MAX_OWNER_NAME_LEN,
        )?;
        within(
            "the count of extended attributes",
            attributes.len() as u64,
            MAX_ATTRIBUTES,
        )?;
        let total = attributes_len(attributes) as u64;
        within(
            "the size of the extended attributes",
            total,
            MAX_ATTRIBUTES_LEN,
        )?;
        let named = attributes
            .iter()
            .all(|attribute| is_c_string(&attribute.name));
        require(named, "an attribute's name is empty or holds a NUL")?;
        if let Body::Symlink(target) = &self.body {
            within(
                "the length of a link's target",
                target.len() as u64,
                MAX_PATH_LEN,
            )?;
            require(
                is_c_string(target),
                "a link's target is empty or holds a NUL",
            )?;
        }
        require(
            !self.is_dir() || self.link_group.is_none(),
            "a directory cannot be a hard link",
        )
    }
}

fn attributes_len(attributes: &[Attribute]) -> usize {
    attributes
        .iter()
        .map(|attribute| attribute.name.len() + attribute.value.len())
        .sum()
}

fn is_c_string(bytes: &[u8]) -> bool {
    !bytes.is_empty() && !bytes.contains(&0)
}

/// Checks one name. No name that passes can lead out of the directory that holds it.
pub fn check_name(name: &[u8]) -> Result<(), Invalid> {
    within("the length of a name", name.len() as u64, MAX_NAME_LEN)?;
    require(
        !matches!(name, b"" | b"." | b".."),
        "a name is empty, `.` or `..`",
    )?;
    require(
        memchr::memchr2(b'/', 0, name).is_none(),
        "a name holds a slash or a NUL",
    )
}

/// Checks the size of a path with `depth` names.
pub fn check_path_size(len: usize, depth: usize) -> Result<(), Invalid> {
    within("the depth of a path", depth as u64, MAX_DEPTH)?;
    within("the length of a path", len as u64, MAX_PATH_LEN).map(drop)
}

/// Checks a path in its stored form: names joined by single slashes, or empty for the root.
pub fn check_path(path: &[u8]) -> Result<(), Invalid> {
    if path.is_empty() {
        return Ok(());
    }
    let mut names = path.split(|&byte| byte == b'/');
    check_path_size(path.len(), names.clone().count())?;
    names.try_for_each(check_name)
}
