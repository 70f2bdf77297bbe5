//! An inventory, as far as it has come, made into an archive.

use std::sync::Arc;

use super::pages::Pages;
use super::{Inventory, numbering};
use crate::archive::catalogue::Catalogue;
use crate::archive::{Archive, EntryId, Result};
use crate::foreign::table::Table;
use crate::source::Source;

impl Inventory {
    /// `table` must be of this inventory's streams.
    pub fn edition(&self, source: &Arc<dyn Source>, table: Table) -> Result<Archive> {
        let numbered = numbering::number(&self.names.nodes, &self.inodes, &self.streams);
        let mut profile = self.profile.clone();
        if self.places().any(|place| place.fault.is_some()) {
            for (id, entry) in (0..).map(EntryId).zip(&numbered) {
                let fault = self
                    .inode(entry.node)
                    .place()
                    .and_then(|place| place.fault.as_deref());
                profile
                    .faults
                    .extend(fault.map(|fault| (id, fault.clone())));
            }
        }
        profile.omissions.extend(self.report.skipped());
        profile.warnings.extend(self.report.irregularities());
        profile.why_no_tokens.take_if(|_| !table.has_unparsed());
        profile.parts = self.parts(source.size(), table.stored_bytes);

        let table = Arc::new(table);
        let pages = Pages::new(
            numbered,
            self.names.nodes.clone(),
            self.inodes.clone(),
            table.clone(),
        );
        let catalogue = Catalogue {
            entries: Box::new(pages),
            blocks: table,
            scratches: Arc::default(),
        };
        Ok(Archive::foreign(source.clone(), catalogue, profile))
    }

    /// The figures come from the archive, which may lie; the parts still add up.
    fn parts(&self, mut left: u64, data_bytes: u64) -> Vec<(&'static str, u64)> {
        let directory = Some(("directory", self.directory_bytes)).filter(|part| part.1 > 0);
        let claims = [("data", data_bytes)]
            .into_iter()
            .chain(self.profile.parts.iter().copied());
        let take = |(name, bytes): (_, u64)| {
            let taken = bytes.min(left);
            left -= taken;
            (name, taken)
        };
        claims
            .chain(directory)
            .chain([("framing", u64::MAX)])
            .map(take)
            .collect()
    }
}
