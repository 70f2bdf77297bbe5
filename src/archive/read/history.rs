//! An archive's earlier generations.
//!
//! An update only appends, so the archive as it once was is the start of the file, up to that
//! generation's footer. Each footer gives the place of the one before it.

use std::iter;
use std::sync::Arc;

use super::{Archive, OpenOptions};
use crate::archive::error::{Damage, Error, Part, Result};
use crate::archive::zva::{Commit, Ending, Generation};
use crate::format::metadata::Timestamp;
use crate::source::{Prefix, Source};

/// One line of an archive's [history](Archive::history).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GenerationSummary {
    /// 1 for the archive as it was first written, and one more for each update.
    pub number: u64,
    /// How many entries it had, without the root.
    pub entries: u64,
    /// The length of its files together.
    pub original_bytes: u64,
    /// How long the archive was then.
    pub archive_bytes: u64,
    /// The latest time at which any of its entries was modified; `None` if it had none.
    /// An archive does not record when it was written.
    pub newest_mtime: Option<Timestamp>,
}

/// The generation that is to be opened, if it is not simply the latest.
#[derive(Clone, Copy, Debug, Default)]
pub struct Past(Option<u64>);

impl Past {
    pub fn is_chosen(self) -> bool {
        self.0.is_some()
    }

    pub fn apply(self, latest: Archive, options: &OpenOptions) -> Result<Archive> {
        match self.0 {
            Some(number) => Ok(latest.as_of(latest.commit_of(number)?, options)),
            None => Ok(latest),
        }
    }
}

impl OpenOptions {
    /// Opens the archive as it was in this generation, counted from 1, or as it is now for `None`.
    ///
    /// A number that it does not have is [`Error::OutOfRange`]. An update that is unfinished or
    /// damaged does not keep the generations before it from opening.
    #[must_use]
    pub fn generation(mut self, number: impl Into<Option<u64>>) -> Self {
        self.past = Past(number.into());
        self
    }

    #[cfg(feature = "cli")]
    pub(crate) fn chosen_generation(&self) -> Option<u64> {
        self.past.0
    }
}

impl Archive {
    /// The number of the generation that it shows. A [recovered](Self::recover) archive has none.
    pub fn generation_number(&self) -> Option<u64> {
        self.generation().map(|it| number_of(&it.commit))
    }

    /// The number of the last generation that the file had when it was opened.
    #[cfg(feature = "cli")]
    pub(crate) fn latest_generation(&self) -> Option<u64> {
        self.latest().generation_number()
    }

    /// The same archive in another generation, which may be earlier or later than this one.
    /// The two share the open file, and each has its own caches.
    ///
    /// ```
    /// use zivar::{Archive, Metadata, Timestamp, WriteOptions, Writer};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("notes.zva");
    /// let mut writer = Writer::new(std::fs::File::create(&path)?, &WriteOptions::new())?;
    /// writer.add_file("draft", &Metadata::new(0o644, Timestamp::now()), &b"hello"[..])?;
    /// writer.finish()?;
    /// let mut update = Writer::append(&path, &WriteOptions::new())?;
    /// update.remove("draft")?;
    /// update.finish()?;
    ///
    /// let archive = Archive::open(&path)?;
    /// assert!(archive.lookup("draft").is_err());
    /// assert_eq!(archive.history()?.len(), 2);
    /// assert_eq!(archive.at_generation(1)?.lookup("draft")?.size(), 5);
    /// # Ok::<(), zivar::Error>(())
    /// ```
    pub fn at_generation(&self, number: u64) -> Result<Self> {
        Ok(self.as_of(self.commit_of(number)?, &self.same_options()))
    }

    /// All generations of the file, oldest first, whichever of them this one shows.
    /// It reads the index of each.
    pub fn history(&self) -> Result<Vec<GenerationSummary>> {
        let summaries = self.generations().map(|it| it?.generation_summary());
        let mut history = summaries.collect::<Result<Vec<_>>>()?;
        history.reverse();
        Ok(history)
    }

    /// All generations of the file, latest first. A damaged footer is the last item.
    pub(crate) fn generations(&self) -> impl Iterator<Item = Result<Self>> {
        let options = self.same_options();
        self.commits().map(move |it| Ok(self.as_of(it?, &options)))
    }

    /// Sums up the generation that it shows, which takes a walk over its index.
    pub(crate) fn generation_summary(&self) -> Result<GenerationSummary> {
        let (commit, root) = (self.commit()?, self.root()?);
        let mut newest_mtime = None;
        for item in self.walk(&root) {
            let (_, entry) = item?;
            if !entry.is_implied() {
                newest_mtime = newest_mtime.max(Some(entry.metadata().mtime));
            }
        }
        Ok(GenerationSummary {
            number: number_of(&commit),
            entries: self.entry_count() - 1,
            original_bytes: root.totals().bytes,
            archive_bytes: commit.header.end(),
            newest_mtime,
        })
    }

    /// Whether both are generations of one open `.zva`, in which a block's number means one block.
    #[cfg(feature = "cli")]
    pub(crate) fn shares_history_with(&self, other: &Self) -> bool {
        self.generation().is_some() && Arc::ptr_eq(self.latest().source(), other.latest().source())
    }

    /// The archive as it was opened, before any generation was chosen.
    pub(crate) fn latest(&self) -> &Self {
        self.latest.as_deref().unwrap_or(self)
    }

    fn same_options(&self) -> OpenOptions {
        OpenOptions::new().cache_bytes(self.cache.capacity())
    }

    fn commit(&self) -> Result<Commit> {
        let reason = || match self.profile().formats.last() {
            Some(format) if self.profile().is_foreign() => {
                format!("it is in {format} format, and only a .zva has generations")
            }
            _ => "a recovered archive has no generations".to_owned(),
        };
        (self.generation().map(|it| it.commit))
            .ok_or_else(|| Error::Unreadable { reason: reason() })
    }

    /// The chain of footers, latest first. It ends, since each lies before the one that names it.
    fn commits(&self) -> impl Iterator<Item = Result<Commit>> {
        let latest = self.latest();
        let mut later: Option<Option<Commit>> = None;
        iter::from_fn(move || {
            let commit = match later {
                None => latest.commit(),
                Some(later) => commit_before(&**latest.source(), &later?).transpose()?,
            };
            later = Some(commit.as_ref().ok().copied());
            Some(commit)
        })
    }

    fn commit_of(&self, number: u64) -> Result<Commit> {
        let last = number_of(&self.latest().commit()?);
        if number > last {
            // It may be the very update that cannot be read.
            self.latest().check_not_outdated()?;
        }
        let is_wanted =
            |it: &Result<Commit>| it.as_ref().map_or(true, |it| number_of(it) == number);
        let found = (1..=last)
            .contains(&number)
            .then(|| self.commits().find(is_wanted));
        let what = "generation";
        (found.flatten()).unwrap_or(Err(Error::OutOfRange { what, number }))
    }

    /// The archive that ends with `commit`. Whatever is wrong after that is none of its concern.
    fn as_of(&self, commit: Commit, options: &OpenOptions) -> Self {
        let latest = self.latest();
        let source: Arc<dyn Source> = Arc::new(Prefix {
            len: commit.header.end(),
            whole: latest.source().clone(),
        });
        let (generation, catalogue) =
            Generation::open(&source, commit, Ending::Whole, options.page_cache_bytes);
        let warnings = latest.warnings().iter().filter(|it| it.part != Part::Tail);
        let warnings = warnings.cloned().collect();
        let mut archive = Self::new(source, catalogue, Some(generation), warnings, options);
        archive.profile = latest.profile.clone();
        archive.latest = Some(Arc::new(latest.clone()));
        archive
    }
}

fn number_of(commit: &Commit) -> u64 {
    commit.header.generation.get().into()
}

/// The footer of the generation before that of `later`, unless that is the first.
fn commit_before(source: &dyn Source, later: &Commit) -> Result<Option<Commit>> {
    let number @ 1.. = number_of(later).saturating_sub(1) else {
        return Ok(None);
    };
    let offset = later.footer.previous_footer.get();
    let cause = match Commit::read(source, offset) {
        Ok(commit) if number_of(&commit) == number => return Ok(Some(commit)),
        Ok(commit) => format!("it is that of generation {}", number_of(&commit)),
        Err(error) => error.into_damage()?.cause,
    };
    let cause = format!("the footer of generation {number}: {cause}");
    Err(Damage::new(Part::Other, Some(offset), cause).into())
}
