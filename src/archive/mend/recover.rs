//! Opening a damaged archive through an index rebuilt from whatever survives.

use std::fs::File;
use std::sync::Arc;

use super::data::DataCheck;
use super::findings::Findings;
use super::rebuild::rebuild;
use super::survey::Survey;
use crate::archive::catalogue::{Catalogue, Listing};
use crate::archive::error::{Damage, Error, Part, Result};
use crate::archive::parity::{self, Mending, Protection};
use crate::archive::read::{Archive, OpenOptions};
use crate::archive::tree::Numbering;
use crate::archive::zva::{
    BlockTables, Ending, Reach, RecordBlocks, Standing, Start, missing_head, read_start,
    without_spare_room,
};
use crate::pool;
use crate::progress::Progress;
use crate::source::{FileSource, Headless, Prefix, Source};

/// What [`Archive::recover`] made of a damaged archive.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recovery {
    /// Every entry that could be named. Reading a part that is lost gives [`Error::Damaged`].
    pub archive: Archive,
    /// Every damaged part, in the order in which they lie in the archive.
    pub damage: Vec<Damage>,
    /// The paths of the files that cannot be read whole.
    pub damaged_files: Vec<Vec<u8>>,
    /// How many regular files were found, damaged ones included.
    pub files: u64,
    /// What its parity can do, if any is left. What that restores has been recovered too.
    pub protection: Option<Protection>,
}

impl Archive {
    /// Reads a damaged or truncated archive from end to end and opens all that is left of it.
    ///
    /// The file is not changed. A file that was still being written where the archive is cut off
    /// has no known length: it ends with one lost byte. Of an update that did not finish, the new
    /// files are there, and nothing that it would have removed is gone.
    pub fn recover(file: File, progress: &Progress) -> Result<Recovery> {
        Self::recover_source(FileSource::new(file, false)?, progress)
    }

    /// [`recover`](Self::recover) for an archive that is held in memory.
    pub fn recover_bytes(bytes: Vec<u8>, progress: &Progress) -> Result<Recovery> {
        Self::recover_source(bytes, progress)
    }

    /// [`recover`](Self::recover) for an archive that lies anywhere.
    pub(crate) fn recover_source(
        source: impl Source + 'static,
        progress: &Progress,
    ) -> Result<Recovery> {
        OpenOptions::new().recover_source(source, progress)
    }

    /// [`recover`](Self::recover) for an archive that opened but whose index turns out damaged.
    /// It gives the generation that was opened, without any update that follows.
    pub fn recovered(&self, progress: &Progress) -> Result<Recovery> {
        let whole = self.source().clone();
        let len = (self.generation()).map_or(whole.size(), |it| it.commit.header.end());
        recover(Arc::new(Prefix { len, whole }), progress)
    }
}

impl OpenOptions {
    /// [`Archive::recover`] for an archive that lies anywhere, and may be encrypted.
    ///
    /// Of these options only the keys count. To recover an earlier generation, open that and call
    /// [`Archive::recovered`].
    pub fn recover_source(
        &self,
        source: impl Source + 'static,
        progress: &Progress,
    ) -> Result<Recovery> {
        let plain = self.decrypted(Arc::new(source))?;
        recover(without_spare_room(plain)?, progress)
    }
}

fn recover(mut source: Arc<dyn Source>, progress: &Progress) -> Result<Recovery> {
    let mut start = read_start(&*source)?;
    let missing = missing_head(&*source)?;
    let is_headless = missing > 0;
    if is_headless {
        source = Arc::new(Headless {
            missing,
            rest: source,
        });
    }
    if source.mends().is_none() {
        source = Arc::new(Mending::new(source)?);
    }
    let surveyed = parity::survey(&*source, source.size(), pool::thread_count(0), progress)?;
    if matches!(read_start(&*source)?, Start::Sound) && !is_headless {
        start = Start::Sound;
    }
    let survey = Survey::take(&*source, progress)?;
    let mut findings = Findings::default();
    match start {
        Start::Foreign(_) if !survey.found_any => return Err(Error::NotAnArchive),
        Start::Foreign(damage) | Start::Damaged(damage) => findings.add(damage),
        Start::Sound => {}
    }
    let (reach, is_cut) = match Standing::of(&*source) {
        Ok(standing) => {
            findings.extend(match &standing.ending {
                Ending::Unreadable(damage) => Some(damage.clone()),
                _ => standing.warning(&*source),
            });
            (standing.reach, None)
        }
        Err(error @ Error::Truncated { length }) => (
            Reach::default(),
            Some(Damage::new(Part::Tail, Some(length), error)),
        ),
        Err(error) => return Err(error),
    };
    findings.extend(survey.damage);

    let tables = BlockTables {
        blocks: Box::new(survey.blocks.clone()),
        dictionaries: Box::new(survey.dictionaries),
        block_size: survey.block_size.unwrap_or_default(),
    };
    let scratches = Arc::default();
    let blocks = Arc::new(RecordBlocks::new(&source, tables, &scratches));
    let with_entries = |listing: Listing| {
        let catalogue = Catalogue {
            entries: Box::new(listing),
            blocks: blocks.clone(),
            scratches: scratches.clone(),
        };
        Archive::new(
            source.clone(),
            catalogue,
            None,
            Vec::new(),
            &OpenOptions::new(),
        )
    };
    let (data, metadata) = (with_entries(Listing::default()), &survey.metadata);
    let tree = rebuild(&data, metadata, reach, &mut findings, progress)?;
    let numbering = Numbering::new(&tree, |block| Ok(survey.blocks[block.0 as usize].into()))?;
    let archive = with_entries(numbering.pages().collect());
    drop(tree);
    let report = DataCheck::run(&archive, pool::thread_count(0), progress, &mut findings)?;
    let mut damage = findings.into_list();
    damage.extend(is_cut);
    let protection = surveyed.add_to(&mut damage, report.damaged.is_empty());
    Ok(Recovery {
        // No repair in place can put bytes before the first.
        protection: protection.filter(|_| !is_headless),
        archive,
        damage,
        damaged_files: report.damaged,
        files: report.files,
    })
}
