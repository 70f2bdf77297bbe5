//! Checking every byte of an archive.

use std::panic::resume_unwind;
use std::thread;

use super::data::DataCheck;
use super::findings::Findings;
use super::records::RecordCheck;
use crate::archive::error::{Damage, Part, Result};
use crate::archive::parity::{Protection, survey};
use crate::archive::read::Archive;
use crate::pool;
use crate::progress::Progress;

/// What [`Archive::verify`] found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Verification {
    /// Every damaged part, in the order in which they lie in the archive.
    pub damage: Vec<Damage>,
    /// The paths of the files that cannot be read whole.
    pub damaged_files: Vec<Vec<u8>>,
    /// How many regular files there are, damaged ones included.
    pub files: u64,
    /// What its parity can do, if it has any. A file that parity restores is not damaged.
    pub protection: Option<Protection>,
}

impl Verification {
    /// Whether every byte is as it was written.
    pub fn is_intact(&self) -> bool {
        self.damage.is_empty() && self.damaged_files.is_empty()
    }
}

impl Archive {
    /// Checks every byte, on `threads` threads (0: one for each core). Damage is a result, not an error.
    ///
    /// Where the index is damaged, the files are named from the manifests.
    pub fn verify(&self, threads: usize, progress: &Progress) -> Result<Verification> {
        let mut findings = Findings::default();
        findings.extend(self.warnings().iter().cloned());
        let threads = pool::thread_count(threads);
        let len = (self.generation()).map_or(0, |it| it.commit.header.end());
        let surveyed = survey(&**self.source(), len, threads, progress)?;
        let check_records = || RecordCheck::run(self, progress);
        let (report, records) = thread::scope(|scope| {
            let beside =
                (threads > 1).then(|| thread::Builder::new().spawn_scoped(scope, check_records));
            let report = DataCheck::run(self, threads, progress, &mut findings);
            match beside {
                Some(Ok(thread)) => (
                    report,
                    thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
                ),
                _ => (report, check_records()),
            }
        });
        let (mut report, (records, agreement)) = (report?, records?);
        findings.extend(records.into_list());
        // Any other damage would make the two copies disagree too.
        if findings.is_empty() {
            findings.note(agreement)?;
        }
        let mut damage = findings.into_list();
        if damage
            .iter()
            .any(|damage| damage.part == Part::Index && damage.offset.is_some())
            && let Some(recovery) = Findings::default().note(self.recovered(progress))?
        {
            (report.files, report.damaged) = (recovery.files, recovery.damaged_files);
        }
        Ok(Verification {
            protection: surveyed.add_to(&mut damage, report.damaged.is_empty()),
            damage,
            damaged_files: report.damaged,
            files: report.files,
        })
    }
}
