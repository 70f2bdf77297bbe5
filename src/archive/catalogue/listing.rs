//! Entries that are all in memory, for an archive without an index that can be read in place.

use std::sync::Arc;

use super::Entries;
use crate::archive::error::{Result, broken_index};
use crate::format::description::ExtentPageRef;
use crate::format::extent::ExtentList;
use crate::format::page::{EntryId, Page};

/// Pages in order, as the numbering of a tree gives them.
#[derive(Default)]
pub struct Listing(Vec<Arc<Page>>);

impl FromIterator<Page> for Listing {
    fn from_iter<I: IntoIterator<Item = Page>>(pages: I) -> Self {
        Self(pages.into_iter().map(Arc::new).collect())
    }
}

impl Entries for Listing {
    fn count(&self) -> u64 {
        self.0.last().map_or(0, |page| page.entries().end)
    }

    fn page_of(&self, id: EntryId) -> Result<Option<Arc<Page>>> {
        let number = self.0.partition_point(|page| page.entries().end <= id.0);
        Ok(self.0.get(number).cloned())
    }

    fn extent_page(&self, _page: ExtentPageRef) -> Result<Arc<ExtentList>> {
        Err(broken_index("an extent page was not found"))
    }
}
