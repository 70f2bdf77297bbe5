//! One of the archives that are joined: what is asked of it, and its entries as the output has them.

use super::MergeError;
use super::layout::Layout;
use crate::archive::tree::{Coverage, Layer, Tree, check_proportion};
use crate::archive::{Archive, Error, Part, Result};
use crate::codec::Method;
use crate::format::description::{Contents, Description};
use crate::format::extent::{BlockNumber, Extent};
use crate::format::settings::Settings;
use crate::text::escape;

/// The current entries of an archive that can be merged.
pub fn load_tree(archive: &Archive) -> Result<Tree> {
    if archive.profile().is_foreign() {
        return Err(Error::NotAnArchive);
    }
    // The output may well take its place, and the update that cannot be read would be gone.
    archive.check_not_outdated()?;
    Tree::load(archive)
}

pub struct Input {
    pub archive: Archive,
    layer: Layer,
    pub layout: Layout,
    pub settings: Option<Settings>,
    /// The memory that its files' new extents have taken so far.
    weight: u64,
}

impl Input {
    /// The output holds what is `used` of its blocks, from block `first` on.
    pub fn new(archive: Archive, layer: Layer, used: Coverage, first: BlockNumber) -> Result<Self> {
        Ok(Self {
            layer,
            layout: Layout::new(&archive, used, first)?,
            settings: archive.settings()?,
            archive,
            weight: 0,
        })
    }

    pub fn blame(&self, error: Error) -> MergeError {
        MergeError::of(self.layer, error)
    }

    /// How its bytes are compressed anew: as they were before, if it says how that was.
    pub fn method(&self) -> Method {
        let lz = Method::Lz {
            level: self.settings.map(|it| it.level).unwrap_or_default(),
            filters: true,
        };
        let method = self.settings.and_then(|it| it.method).unwrap_or(lz);
        method.for_input(self.layout.used_bytes)
    }

    /// The entry at `path` with its extents in the output's blocks.
    pub fn relocate(
        &mut self,
        path: &[u8],
        mut description: Description,
    ) -> Result<Description, MergeError> {
        if let Some(contents) = description.contents_mut() {
            check_whole(path, contents).map_err(|error| self.blame(error))?;
            contents.extents = self.layout.relocate(&contents.extents);
            self.weight += size_of_val(&contents.extents[..]) as u64;
            check_proportion(self.weight, self.archive.source().size())
                .map_err(|error| self.blame(error))?;
        }
        Ok(description)
    }
}

/// Refuses a file that no valid archive can describe.
fn check_whole(path: &[u8], contents: &Contents) -> Result<()> {
    let extents = contents.extents.iter();
    let slices = (extents.clone().map(Extent::slice_count)).fold(0, u64::saturating_add);
    let (part, fault) = if extents.clone().any(|it| matches!(it, Extent::Lost(_))) {
        (Part::Other, "is partly lost")
    } else if slices > 1 && contents.digest.is_none() {
        (Part::Index, "has no digest")
    } else {
        return Ok(());
    };
    let cause = format_args!("{} {fault}", escape(path));
    Err(Error::damaged(part, None, cause))
}
