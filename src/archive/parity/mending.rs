//! A source around a source, which corrects from parity what a reader has found to be wrong.
//!
//! Until a check fails, reads pass straight through and no parity is read at all.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use super::examine::{Examined, examine};
use super::runs::Runs;
use crate::archive::cache::Cache;
use crate::archive::error::{Error, Result};
use crate::archive::zva::{Commit, Start, last_header_in, read_start};
use crate::format::parity::Run;
use crate::format::record::Kind;
use crate::pool::lock;
use crate::progress::Progress;
use crate::source::{FileSource, Mends, Source};

/// Enough for the patches of two groups that have lost all that they can. Others are made again.
const PATCH_CACHE_BYTES: usize = 96 << 20;
/// How much of its end is searched for parity, in a file that does not start as an archive does.
const FOREIGN_TAIL_LEN: u64 = 16 << 10;

pub struct Mending {
    raw: Arc<dyn Source>,
    /// With any end that is cut off and can be made again.
    size: u64,
    /// All the runs, in order, once one has been needed.
    runs: Mutex<Option<Arc<[Run]>>>,
    /// Where each patch starts, and its run, by where it ends. These stay when the cache drops its bytes.
    patched: Mutex<BTreeMap<u64, (u64, Arc<Run>)>>,
    has_patches: AtomicBool,
    examined: Cache<u64, Arc<Examined>>,
    /// Held while a group is examined, since many threads tend to meet one burst together.
    examining: Mutex<()>,
    repaired_bytes: Arc<AtomicU64>,
}

/// `source` with what parity it has behind it. One that could not open even so is given back as it
/// is, since looking further would take a pass over all of it.
pub fn with_parity(source: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
    if !matches!(Commit::at_end(&*source), Err(Error::Damaged(_))) {
        return Ok(Arc::new(Mending::lazy(source)));
    }
    let search_start = match read_start(&*source)? {
        Start::Foreign(_) => source.size().saturating_sub(FOREIGN_TAIL_LEN),
        Start::Sound | Start::Damaged(_) => 0,
    };
    let last = last_header_in(&*source, search_start..source.size(), |_| true)?;
    if last.is_none_or(|it| it.generation <= 1 && !matches!(it.kind, Kind::PARITY | Kind::FOOTER)) {
        return Ok(source);
    }
    Ok(Arc::new(Mending::new(source)?))
}

impl Mending {
    fn lazy(raw: Arc<dyn Source>) -> Self {
        Self {
            size: raw.size(),
            raw,
            runs: Mutex::default(),
            patched: Mutex::default(),
            has_patches: AtomicBool::new(false),
            examined: Cache::new(PATCH_CACHE_BYTES),
            examining: Mutex::default(),
            repaired_bytes: Arc::default(),
        }
    }

    /// Mends the last footer at once, since the source's length may depend on that.
    pub fn new(raw: Arc<dyn Source>) -> Result<Self> {
        let mut mending = Self::lazy(raw);
        let last = mending.runs()?.last().copied();
        if let Some((run, footer)) = last.and_then(|run| Some((run, run.footer()?)))
            && matches!(
                Commit::read(&*mending.raw, footer.start),
                Err(Error::Damaged(_))
            )
            && !mending.examined(&run)?.within(&footer).is_empty()
        {
            mending.size = mending.size.max(footer.end);
        }
        Ok(mending)
    }

    fn runs(&self) -> Result<Arc<[Run]>> {
        let mut known = lock(&self.runs);
        if let Some(runs) = &*known {
            return Ok(runs.clone());
        }
        let mut runs = Runs::new(&*self.raw, self.raw.size()).all()?;
        // An update that is still writing its last run has not lost the rest of it.
        runs.pop_if(|run| {
            run.reach().end > self.raw.size()
                && (self.raw.local_file()).is_some_and(FileSource::is_being_updated)
        });
        Ok(known.insert(runs.into()).clone())
    }

    fn examined(&self, run: &Run) -> Result<Arc<Examined>> {
        if let Some(examined) = self.examined.get(&run.offset) {
            return Ok(examined);
        }
        let _turn = lock(&self.examining);
        self.examined.get_or_load(run.offset, || {
            // On one thread: the caller may be one of a pool's, and the others may be waiting here.
            let examined = examine(&*self.raw, run, 1, &Progress::new())?;
            let (mut patched, run) = (lock(&self.patched), Arc::new(*run));
            if (examined.patches.first()).is_some_and(|first| !patched.contains_key(&first.end())) {
                patched.extend(
                    examined
                        .patches
                        .iter()
                        .map(|it| (it.end(), (it.offset, run.clone()))),
                );
                (self.repaired_bytes).fetch_add(examined.repairable_bytes, Ordering::Relaxed);
                self.has_patches.store(true, Ordering::Release);
            }
            let weight = examined.patches.iter().map(|patch| patch.bytes.len()).sum();
            Ok((Arc::new(examined), weight))
        })
    }

    /// What no patch supplies of an end that was cut off is zeros.
    fn read_raw(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let present = self
            .raw
            .size()
            .saturating_sub(offset)
            .min(buffer.len() as u64);
        let (present, missing) = buffer.split_at_mut(present as usize);
        missing.fill(0);
        match present.is_empty() {
            true => Ok(()),
            false => self.raw.read_exact_at(present, offset),
        }
    }
}

impl Source for Mending {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if !self.has_patches.load(Ordering::Acquire) {
            return self.raw.read_exact_at(buffer, offset);
        }
        let wanted = offset..offset + buffer.len() as u64;
        let mut runs: Vec<Arc<Run>> = (lock(&self.patched).range(offset + 1..))
            .take_while(|(_, (start, _))| *start < wanted.end)
            .map(|(_, (_, run))| run.clone())
            .collect();
        runs.dedup_by_key(|run| run.offset);
        // The bytes under a patch are not read, since the disk may refuse them.
        let (mut at, local) = (offset, |at: u64| (at - offset) as usize);
        for run in runs {
            for patch in self.examined(&run)?.within(&wanted) {
                let (start, end) = (patch.offset.max(at), patch.end().min(wanted.end));
                self.read_raw(&mut buffer[local(at)..local(start)], at)?;
                let bytes =
                    &patch.bytes[(start - patch.offset) as usize..][..(end - start) as usize];
                buffer[local(start)..local(end)].copy_from_slice(bytes);
                at = end;
            }
        }
        self.read_raw(&mut buffer[local(at)..], at)
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        match self.size == self.raw.size() {
            true => self.raw.prefetch(ranges),
            false => {
                let present = ranges
                    .iter()
                    .map(|it| it.start..it.end.min(self.raw.size()));
                self.raw
                    .prefetch(&Vec::from_iter(present.filter(|it| !it.is_empty())));
            }
        }
    }

    fn is_remote(&self) -> bool {
        self.raw.is_remote()
    }

    fn is_secret(&self) -> bool {
        self.raw.is_secret()
    }

    fn past_failure(&self) -> Option<io::Error> {
        self.raw.past_failure()
    }

    fn local_file(&self) -> Option<&FileSource> {
        self.raw.local_file()
    }

    fn mends(&self) -> Option<&dyn Mends> {
        Some(self)
    }
}

impl Mends for Mending {
    fn mend(&self, range: Range<u64>) -> io::Result<bool> {
        let (runs, mut is_mended) = (self.runs()?, false);
        let later = &runs[runs.partition_point(|run| run.reach().end <= range.start)..];
        for run in later.iter().take_while(|run| run.reach().start < range.end) {
            is_mended |= !self.examined(run)?.within(&range).is_empty();
        }
        Ok(is_mended)
    }

    fn repaired_bytes(&self) -> &Arc<AtomicU64> {
        &self.repaired_bytes
    }

    fn unmended(&self) -> &Arc<dyn Source> {
        &self.raw
    }
}
