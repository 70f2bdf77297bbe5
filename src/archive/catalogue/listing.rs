//! Entries that are all in memory, for an archive without an index that can be read in place.

use std::sync::Arc;

use super::Entries;
use crate::archive::error::{Result, broken_index};
use crate::format::description::ExtentPageRef;
use crate::format::extent::ExtentList;
use crate::format::page::{EntryId, Page};

/// Pages in order, as the numbering of a tree gives them.
#[derive(Default)]
pub struct Listing {
    pages: Vec<Arc<Page>>,
    extent_pages: Vec<Arc<ExtentList>>,
}

impl Listing {
    /// The entries refer to these with each one's index as its offset.
    #[cfg(feature = "cli")]
    pub fn with_extent_pages(self, extent_pages: Vec<Arc<ExtentList>>) -> Self {
        Self {
            extent_pages,
            ..self
        }
    }
}

impl FromIterator<Page> for Listing {
    fn from_iter<I: IntoIterator<Item = Page>>(pages: I) -> Self {
        Self {
            pages: pages.into_iter().map(Arc::new).collect(),
            extent_pages: Vec::new(),
        }
    }
}

impl Entries for Listing {
    fn count(&self) -> u64 {
        self.pages.last().map_or(0, |page| page.entries().end)
    }

    fn page_of(&self, id: EntryId) -> Result<Option<Arc<Page>>> {
        let number = self
            .pages
            .partition_point(|page| page.entries().end <= id.0);
        Ok(self.pages.get(number).cloned())
    }

    fn extent_page(&self, page: ExtentPageRef) -> Result<Arc<ExtentList>> {
        let found = self.extent_pages.get(page.offset as usize).cloned();
        found.ok_or_else(|| broken_index("an extent page was not found"))
    }
}
