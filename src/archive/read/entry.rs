//! A handle on one entry of an open archive.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::format::description::{Body, Description, FileIdentity};
use crate::format::metadata::{Device, EntryKind, LinkGroup, Metadata, Special};
use crate::format::page::{EntryId, Page, Row, Totals};
use crate::text::escape;

/// A file, directory, link or device in an archive. It means something only to that archive.
#[derive(Clone)]
pub struct Entry {
    page: Arc<Page>,
    id: EntryId,
}

impl Entry {
    /// The entry `id`, which `page` must hold.
    pub(super) fn new(page: Arc<Page>, id: EntryId) -> Self {
        Self { page, id }
    }

    pub(in crate::archive) fn page(&self) -> &Arc<Page> {
        &self.page
    }

    pub(in crate::archive) fn row(&self) -> &Row {
        &self.page.rows[(self.id.0 - self.page.first_entry) as usize]
    }

    /// About how much memory its row in the index takes.
    pub(crate) fn weight(&self) -> usize {
        self.row().weight()
    }

    pub(in crate::archive) fn description(&self) -> &Description {
        &self.row().description
    }

    /// Its number, by which [`Archive::entry`](super::Archive::entry) finds it again. An update
    /// numbers all entries afresh.
    pub fn id(&self) -> EntryId {
        self.id
    }

    /// The directory that holds it. The root is its own parent.
    pub fn parent(&self) -> EntryId {
        self.row().parent
    }

    /// The ids of a directory's children, which are consecutive and in order of name.
    pub(crate) fn child_ids(&self) -> Range<u64> {
        self.row().children.clone()
    }

    /// The last name of its path; empty for the root.
    pub fn name(&self) -> &[u8] {
        &self.row().name
    }

    /// What it is.
    pub fn kind(&self) -> EntryKind {
        self.description().kind()
    }

    /// Whether it is a directory.
    pub fn is_dir(&self) -> bool {
        self.kind() == EntryKind::Directory
    }

    /// Whether it is a regular file.
    pub fn is_file(&self) -> bool {
        self.kind() == EntryKind::File
    }

    /// Whether it is a directory that was never added itself, so that its metadata is made up.
    pub fn is_implied(&self) -> bool {
        matches!(self.description().body, Body::Directory { implied: true })
    }

    /// Its mode, time, owner and extended attributes.
    pub fn metadata(&self) -> &Metadata {
        &self.description().metadata
    }

    /// A file's length; 0 for anything else.
    pub fn size(&self) -> u64 {
        if self.is_file() {
            self.totals().bytes
        } else {
            0
        }
    }

    /// A file's share of its blocks' stored bytes; 0 for anything else, and for a duplicate.
    pub fn stored_bytes(&self) -> u64 {
        if self.is_file() {
            self.totals().stored_bytes
        } else {
            0
        }
    }

    /// The sums over all below a directory, or a file's own figures.
    pub fn totals(&self) -> Totals {
        self.row().totals
    }

    /// Where a symbolic link points.
    pub fn link_target(&self) -> Option<&[u8]> {
        match &self.description().body {
            Body::Symlink(target) => Some(target),
            _ => None,
        }
    }

    /// A device's numbers.
    pub fn device(&self) -> Option<Device> {
        match self.description().body {
            Body::Special(Special::CharDevice(device) | Special::BlockDevice(device)) => {
                Some(device)
            }
            _ => None,
        }
    }

    /// The group of hard links that it is in. Every member is a full entry, with the contents.
    pub fn link_group(&self) -> Option<LinkGroup> {
        self.description().link_group
    }

    /// Which file a hard link names. Go by this, never by the group alone, to share one's contents.
    pub(crate) fn identity(&self) -> Option<FileIdentity> {
        self.description().identity()
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Entry")
            .field("name", &escape(self.name()))
            .field("kind", &self.kind())
            .field("size", &self.size())
            .finish_non_exhaustive()
    }
}
