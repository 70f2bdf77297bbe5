//! An edition's entries as index pages, which are made as they are asked for.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::names::{InodeNumber, Nodes};
use super::numbering::Numbered;
use super::{Inode, Place};
use crate::archive::cache::Cache;
use crate::archive::catalogue::Entries;
use crate::archive::{EntryId, Error, Result};
use crate::foreign::table::Table;
use crate::format::description::{Contents, ExtentPageRef};
use crate::format::extent::{Extent, ExtentList};
use crate::format::page::{Page, Row};
use crate::pool::lock;

const ROWS_PER_PAGE: u64 = 64;
const PAGE_CACHE_BYTES: usize = 4 << 20;
/// A longer list is made once and kept apart, so that hard links share it.
const MAX_LISTED_EXTENTS: usize = 64;
/// Finding an offset in a file goes through one page of extents.
const EXTENTS_PER_PAGE: usize = 1024;

pub struct Pages {
    numbered: Vec<Numbered>,
    nodes: Arc<Nodes>,
    inodes: Arc<Vec<Inode>>,
    table: Arc<Table>,
    /// By first entry.
    cache: Cache<u64, Arc<Page>>,
    long_lists: Mutex<LongLists>,
}

#[derive(Default)]
struct LongLists {
    /// A reference has the index as its offset.
    pages: Vec<Arc<ExtentList>>,
    by_inode: HashMap<InodeNumber, Box<[ExtentPageRef]>>,
}

impl Pages {
    pub fn new(
        numbered: Vec<Numbered>,
        nodes: Arc<Nodes>,
        inodes: Arc<Vec<Inode>>,
        table: Arc<Table>,
    ) -> Self {
        Self {
            numbered,
            nodes,
            inodes,
            table,
            cache: Cache::new(PAGE_CACHE_BYTES),
            long_lists: Mutex::default(),
        }
    }

    fn row(&self, entry: &Numbered) -> Row {
        let number = self.nodes.get(entry.node).inode;
        let inode = &self.inodes[number.0 as usize];
        Row {
            name: self.nodes.name(entry.node).into(),
            parent: EntryId(entry.parent.into()),
            children: entry.children.start.into()..entry.children.end.into(),
            totals: entry.totals,
            description: inode.description(|place| self.contents(number, place)),
        }
    }

    fn contents(&self, inode: InodeNumber, place: &Place) -> Contents {
        let mut contents = Contents {
            length: place.size,
            ..Contents::default()
        };
        if let Some(pages) = lock(&self.long_lists).by_inode.get(&inode) {
            contents.extent_pages.clone_from(pages);
            return contents;
        }
        self.add_extents(place, &mut contents.extents);
        if contents.extents.len() > MAX_LISTED_EXTENTS {
            let LongLists { pages, by_inode } = &mut *lock(&self.long_lists);
            let page = |extents: &[Extent]| {
                pages.push(Arc::new(extents.iter().copied().collect()));
                ExtentPageRef {
                    offset: pages.len() as u64 - 1,
                    length: extents.iter().map(Extent::length).sum(),
                }
            };
            let extents = std::mem::take(&mut contents.extents);
            contents.extent_pages = extents.chunks(EXTENTS_PER_PAGE).map(page).collect();
            by_inode.insert(inode, contents.extent_pages.clone());
        }
        contents
    }

    fn add_extents(&self, place: &Place, extents: &mut ExtentList) {
        let Some(regions) = &place.regions else {
            return self.table.add_extents(place.stream, place.raw(), extents);
        };
        let (mut in_file, mut in_stream) = (0, place.start);
        for region in regions.iter() {
            extents.push(Extent::Hole(region.start - in_file));
            let end = in_stream.saturating_add(region.end - region.start);
            self.table
                .add_extents(place.stream, in_stream..end, extents);
            (in_file, in_stream) = (region.end, end);
        }
        extents.push(Extent::Hole(place.size - in_file));
    }
}

impl Entries for Pages {
    fn count(&self) -> u64 {
        self.numbered.len() as u64
    }

    fn page_of(&self, id: EntryId) -> Result<Option<Arc<Page>>> {
        let first_entry = id.0 / ROWS_PER_PAGE * ROWS_PER_PAGE;
        let make = || {
            let entries = self
                .numbered
                .iter()
                .skip(first_entry as usize)
                .take(ROWS_PER_PAGE as usize);
            let rows: Vec<_> = entries.map(|entry| self.row(entry)).collect();
            let weight = rows.iter().map(Row::weight).sum();
            Ok((Arc::new(Page { first_entry, rows }), weight))
        };
        self.cache.get_or_load(first_entry, make).map(Some)
    }

    fn extent_page(&self, page: ExtentPageRef) -> Result<Arc<ExtentList>> {
        let (what, number) = ("extent page", page.offset);
        let found = lock(&self.long_lists).pages.get(number as usize).cloned();
        found.ok_or(Error::OutOfRange { what, number })
    }
}
