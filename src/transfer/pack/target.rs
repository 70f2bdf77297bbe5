//! What entries are packed into. Choosing, describing and reading them is the same for every format.

use std::io::Write;

use super::contents::{Contents, Reading};
use super::listing::{Listing, Locator};
use super::parts::copy_parts;
use super::sample;
use crate::archive::{Archive, EntryKind, Metadata, Result, Special, Writer};
use crate::progress::Progress;

/// What became of a file's contents.
pub struct Copied {
    /// `None` if they could not be read to their end.
    pub(super) reading: Option<Reading>,
    /// Why what was stored may not be what the file held at any one time.
    pub(super) flaw: Option<String>,
}

/// An archive that is being written. The methods mean what those of [`Writer`] do.
pub trait Target {
    /// What its [`writer`](Self::writer) writes to.
    type Sink: Write;

    /// The writer of a `.zva`, whose threads can read files before their turn.
    fn writer(&mut self) -> Option<&mut Writer<Self::Sink>> {
        None
    }

    fn progress(&self) -> &Progress;

    fn base(&self) -> Option<&Archive> {
        None
    }

    fn kind_of(&self, path: &[u8]) -> Option<EntryKind>;

    fn has_holes_from_contents(&self) -> bool {
        false
    }

    /// Is shown all that is to come, before any of it is added.
    fn prepare(&mut self, _listing: &Listing<'_>, _locator: &mut Locator) -> Result<()> {
        Ok(())
    }

    fn add_directory(&mut self, path: &[u8], metadata: &Metadata) -> Result<()>;

    fn add_symlink(&mut self, path: &[u8], target: &[u8], metadata: &Metadata) -> Result<()>;

    fn add_special(&mut self, path: &[u8], special: Special, metadata: &Metadata) -> Result<()>;

    /// Returns false if the format has no hard links, so that `path` is still to be added.
    fn add_hard_link(&mut self, path: &[u8], existing: &[u8], metadata: &Metadata) -> Result<bool>;

    fn add_contents(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        contents: &Contents<'_>,
    ) -> Result<Copied>;

    /// Adds a file of unknown length, and returns that.
    #[cfg(feature = "cli")]
    fn add_stream(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        stream: impl std::io::Read,
    ) -> Result<u64>;
}

impl<W: Write> Target for Writer<W> {
    type Sink = W;

    fn writer(&mut self) -> Option<&mut Self> {
        Some(self)
    }

    fn progress(&self) -> &Progress {
        Writer::progress(self)
    }

    fn base(&self) -> Option<&Archive> {
        Writer::base(self)
    }

    fn kind_of(&self, path: &[u8]) -> Option<EntryKind> {
        Writer::kind_of(self, path)
    }

    fn has_holes_from_contents(&self) -> bool {
        Writer::has_holes_from_contents(self)
    }

    fn prepare(&mut self, listing: &Listing<'_>, locator: &mut Locator) -> Result<()> {
        sample::train(self, listing, locator)
    }

    fn add_directory(&mut self, path: &[u8], metadata: &Metadata) -> Result<()> {
        Writer::add_directory(self, path, metadata)
    }

    fn add_symlink(&mut self, path: &[u8], target: &[u8], metadata: &Metadata) -> Result<()> {
        Writer::add_symlink(self, path, target, metadata)
    }

    fn add_special(&mut self, path: &[u8], special: Special, metadata: &Metadata) -> Result<()> {
        Writer::add_special(self, path, special, metadata)
    }

    fn add_hard_link(&mut self, path: &[u8], existing: &[u8], _: &Metadata) -> Result<bool> {
        Writer::add_hard_link(self, path, existing).map(|()| true)
    }

    fn add_contents(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        contents: &Contents<'_>,
    ) -> Result<Copied> {
        let mut stored = self.begin_file(path, metadata)?;
        stored.expect_size(contents.stated_len());
        let parts = copy_parts(contents, &mut stored)?;
        let reading = contents.copy_after(parts, &mut stored)?;
        stored.finish()?;
        Ok(Copied {
            reading: Some(reading),
            flaw: contents.change(reading, self.progress())?,
        })
    }

    #[cfg(feature = "cli")]
    fn add_stream(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        stream: impl std::io::Read,
    ) -> Result<u64> {
        self.add_file(path, metadata, stream)
    }
}
