//! Where an archive's bytes went.

use super::Archive;
use crate::archive::error::Result;
use crate::archive::zva::Generation;
use crate::format::footer::FOOTER_LEN;
use crate::format::record::FILE_HEADER_LEN;

/// An archive's length by purpose. The seven parts from `data` to `dead` add up to `total`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Space {
    /// The length of the archive.
    pub total: u64,
    /// The payloads of blocks, as far as files use them.
    pub data: u64,
    /// The headers of all blocks.
    pub block_headers: u64,
    /// Both copies of each dictionary.
    pub dictionary: u64,
    /// The second copy of the metadata, the padding that keeps it apart, and the settings.
    pub manifests: u64,
    /// The header, and the index, tables and footer in force.
    pub index: u64,
    /// The parity of all generations.
    pub parity: u64,
    /// Removed and replaced data, earlier indexes, and what interrupted updates left.
    pub dead: u64,
    /// The original bytes that files use, with shared ones counted once.
    pub unique_bytes: u64,
    /// The original bytes that lie in holes.
    pub hole_bytes: u64,
    /// 1 for a new archive, and one more for each update; 0 for a recovered one.
    pub generation: u64,
}

impl Archive {
    /// Where its bytes went. The time that this takes does not grow with the archive's size.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn space(&self) -> Result<Space> {
        let (total, overhead) = (self.source().size(), self.catalogue().blocks.overhead()?);
        // Without the record, shared bytes may be counted twice, which is no reason to say nothing.
        let usage = match self.generation().map(|it| it.usage(&**self.source())) {
            Some(Err(error)) => error.into_damage().map(|_| None)?,
            Some(Ok(usage)) => usage,
            None => None,
        };
        let charged = self.root()?.totals().stored_bytes;
        let mut left = total;
        // The figures come from the archive, which may lie; the parts still add up.
        let mut take = |bytes: u64| {
            let taken = bytes.min(left);
            left -= taken;
            taken
        };
        let mut space = Space {
            total,
            data: take(usage.map_or(charged, |it| it.used_stored_bytes.get())),
            block_headers: take(overhead.headers),
            dictionary: take(overhead.dictionaries),
            ..Space::default()
        };
        if let Some(Generation { commit, .. }) = self.generation() {
            let footer = &commit.footer;
            let index_end = match usage {
                Some(_) => commit.index_end(),
                None => footer.block_table().end(),
            };
            space.index =
                take(FILE_HEADER_LEN + index_end - footer.index_offset.get() + FOOTER_LEN);
            space.parity = take(
                self.latest_run()?
                    .map_or(0, |run| run.group.parity_bytes.get()),
            );
            space.manifests = take(footer.manifest_bytes.get());
            space.unique_bytes = usage
                .map_or(footer.unique_bytes, |it| it.used_raw_bytes)
                .get();
            space.hole_bytes = footer.hole_bytes.get();
            space.generation = commit.header.generation.get().into();
        }
        space.dead = left;
        Ok(space)
    }

    /// Where its index and tables lie, if it is a `.zva`.
    #[cfg(feature = "cli")]
    pub(crate) fn index_range(&self) -> Option<std::ops::Range<u64>> {
        let commit = &self.generation()?.commit;
        Some(commit.footer.index_offset.get()..commit.index_end())
    }
}
