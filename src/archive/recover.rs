//! Opening a damaged archive through an index rebuilt from whatever survives.

use std::fs::File;
use std::sync::Arc;

use super::check::{DataCheck, Findings};
use super::generation::{Ending, Standing};
use super::index::{Index, RebuiltIndex};
use super::numbering::Numbering;
use super::open::{Start, missing_head, read_start};
use super::rebuild::rebuild;
use super::source::{FileSource, Headless, Prefix, Source};
use super::survey::Survey;
use super::{Archive, Damage, Error, OpenOptions, Part, Result, parallel};
use crate::progress::Progress;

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
}

impl Archive {
    /// Reads a damaged or truncated archive from end to end and opens all that is left of it.
    ///
    /// The file is not changed. A file that was still being written where the archive is cut off
    /// has no known length: it ends with one lost byte. Of an update that did not finish, the new
    /// files are there, and nothing that it would have removed is gone.
    pub fn recover(file: File, progress: &Progress) -> Result<Recovery> {
        recover(Arc::new(FileSource::new(file, false)?), progress)
    }

    /// [`recover`](Self::recover) for an archive that is held in memory.
    pub fn recover_bytes(bytes: Vec<u8>, progress: &Progress) -> Result<Recovery> {
        recover(Arc::new(bytes), progress)
    }

    /// [`recover`](Self::recover) for an archive that opened but whose index turns out damaged.
    /// It gives the generation that was opened, without any update that follows.
    pub fn recovered(&self, progress: &Progress) -> Result<Recovery> {
        let whole = self.0.source.clone();
        let len = self.commit().map_or(whole.len(), |it| it.header.end());
        recover(Arc::new(Prefix { len, whole }), progress)
    }
}

fn recover(mut source: Arc<dyn Source>, progress: &Progress) -> Result<Recovery> {
    let start = read_start(&*source)?;
    if let missing @ 1.. = missing_head(&*source)? {
        source = Arc::new(Headless {
            missing,
            rest: source,
        });
    }
    let survey = Survey::take(&*source, progress)?;
    let mut findings = Findings::default();
    match start {
        Start::Foreign(_) if !survey.found_any => return Err(Error::NotAnArchive),
        Start::Foreign(damage) | Start::Damaged(damage) => findings.add(damage),
        Start::Sound => {}
    }
    let (last_committed, is_cut) = match Standing::of(&*source) {
        Ok(standing) => {
            findings.extend(match &standing.ending {
                Ending::Unreadable(damage) => Some(damage.clone()),
                _ => standing.warning(&*source),
            });
            (standing.last_committed, None)
        }
        Err(error @ Error::Truncated { length }) => {
            (0, Some(Damage::new(Part::Tail, Some(length), error)))
        }
        Err(error) => return Err(error),
    };
    findings.extend(survey.damage.iter().cloned());

    let with_pages = |pages| {
        let index = Index::Rebuilt(RebuiltIndex {
            pages,
            blocks: survey.blocks.clone(),
            dictionaries: survey.dictionaries.clone(),
            block_size: survey.block_size.unwrap_or_default(),
            settings: survey.settings,
        });
        Archive::assemble(source.clone(), index, Vec::new(), &OpenOptions::new())
    };
    let (data, metadata) = (with_pages(Vec::new()), &survey.metadata);
    let tree = rebuild(&data, metadata, last_committed, &mut findings, progress)?;
    let numbering = Numbering::new(&tree, |block| Ok(survey.blocks[block.0 as usize]))?;
    let archive = with_pages(numbering.pages().map(Arc::new).collect());
    drop(tree);
    let report = DataCheck::run(
        &archive,
        parallel::default_threads(),
        progress,
        &mut findings,
    )?;
    let mut damage = findings.into_list();
    damage.extend(is_cut);
    Ok(Recovery {
        archive,
        damage,
        damaged_files: report.damaged,
        files: report.files,
    })
}
