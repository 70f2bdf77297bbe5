//! An inventory, as far as it has come, made into an archive.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Inventory, Place, PlaceNumber};
use crate::archive::catalogue::{Catalogue, Listing};
use crate::archive::tree::Numbering;
use crate::archive::{Archive, EntryId, Result};
use crate::foreign::table::Table;
use crate::format::description::{Contents, ExtentPageRef};
use crate::format::extent::{Extent, ExtentList};
use crate::source::Source;

/// A longer list is kept apart, so that hard links share it.
const MAX_LISTED_EXTENTS: usize = 8;
/// Finding an offset in a file goes through one page of extents.
const EXTENTS_PER_PAGE: usize = 1024;

impl Inventory {
    /// `table` must be of this inventory's streams.
    pub fn edition(&self, source: &Arc<dyn Source>, table: Table) -> Result<Archive> {
        let mut is_charged = vec![false; self.places.len()];
        let numbering = Numbering::charging(&self.tree, |node, _| {
            let first = self.place_number(node);
            let first = first.filter(|it| !std::mem::replace(&mut is_charged[it.0], true));
            let place = first.map(|it| &self.places[it.0]);
            Ok(place.map_or(0, |it| self.streams[it.stream.0].share_of(it.raw())))
        })?;
        let (mut profile, mut lists) = (self.profile.clone(), Lists::default());
        let pages = numbering.pages().map(|mut page| {
            for (id, row) in page.entries().map(EntryId).zip(&mut page.rows) {
                if let Some(number) = self.place_number(numbering.node_of(id))
                    && let Some(contents) = row.description.contents_mut()
                {
                    let place = &self.places[number.0];
                    lists.fill(contents, number, place, &table);
                    (profile.faults)
                        .extend(place.fault.as_deref().map(|fault| (id, fault.clone())));
                }
            }
            page
        });
        let listing: Listing = pages.collect();

        profile.omissions.extend(self.report.skipped());
        profile.warnings.extend(self.report.irregularities());
        profile.why_no_tokens.take_if(|_| !table.has_unparsed());
        let mut left = source.size();
        let mut take = |bytes: u64| {
            let taken = bytes.min(left);
            left -= taken;
            taken
        };
        let (data, directory) = (take(table.stored_bytes), take(self.directory_bytes));
        let others = profile
            .parts
            .iter()
            .map(|&(name, bytes)| (name, take(bytes)));
        let mut parts = vec![("data", data)];
        parts.extend(others);
        parts.extend(
            [("directory", directory)]
                .into_iter()
                .filter(|_| directory > 0),
        );
        parts.push(("framing", left));
        profile.parts = parts;

        let catalogue = Catalogue {
            entries: Box::new(listing.with_extent_pages(lists.pages)),
            blocks: Arc::new(table),
            scratches: Arc::default(),
        };
        Ok(Archive::foreign(source.clone(), catalogue, profile))
    }
}

/// The extents of the files that have many.
#[derive(Default)]
struct Lists {
    pages: Vec<Arc<ExtentList>>,
    by_place: HashMap<PlaceNumber, Box<[ExtentPageRef]>>,
}

impl Lists {
    fn fill(&mut self, contents: &mut Contents, number: PlaceNumber, place: &Place, table: &Table) {
        if let Some(pages) = self.by_place.get(&number) {
            return contents.extent_pages.clone_from(pages);
        }
        let extents = extents_of(place, table);
        if extents.len() <= MAX_LISTED_EXTENTS {
            return contents.extents = extents;
        }
        let page = |extents: &[Extent]| {
            self.pages.push(Arc::new(extents.iter().copied().collect()));
            ExtentPageRef {
                offset: self.pages.len() as u64 - 1,
                length: extents.iter().map(Extent::length).sum(),
            }
        };
        contents.extent_pages = extents.chunks(EXTENTS_PER_PAGE).map(page).collect();
        self.by_place.insert(number, contents.extent_pages.clone());
    }
}

fn extents_of(place: &Place, table: &Table) -> ExtentList {
    let mut extents = ExtentList::default();
    let Some(regions) = &place.regions else {
        table.add_extents(place.stream, place.raw(), &mut extents);
        return extents;
    };
    let (mut in_file, mut in_stream) = (0, place.start);
    for region in regions {
        extents.push(Extent::Hole(region.start - in_file));
        let end = in_stream.saturating_add(region.end - region.start);
        table.add_extents(place.stream, in_stream..end, &mut extents);
        (in_file, in_stream) = (region.end, end);
    }
    extents.push(Extent::Hole(place.size - in_file));
    extents
}
