//! Verifying in the background, and the damage known so far.

use std::collections::BTreeSet;

use super::dialog::{Dialog, MOST_LISTED, listed};
use super::editions;
use super::jobs::{Job, Workers};
use super::screen::{Activity, Message, News};
use crate::archive::{Archive, BlockNumber, Damage, Error, Part, Protection, Result, Verification};
use crate::progress::Progress;
use crate::{foreign, text};

/// What verifying has found, in any format.
pub struct Outcome {
    pub summary: String,
    /// Empty if nothing is wrong.
    report: Vec<String>,
    /// What there is to say of the parity of an archive that is intact.
    remarks: Vec<String>,
    /// Whether a checksum covers every byte.
    pub is_thorough: bool,
    damage: Vec<Damage>,
}

#[derive(Default)]
pub struct Verifier {
    /// Set from the user's wish until the last edition has come. It counts nothing.
    waiting: Option<Progress>,
    job: Option<Job<Result<Outcome>>>,
    pub outcome: Option<Outcome>,
    /// Found by verifying, or run into while browsing.
    pub damaged_blocks: BTreeSet<BlockNumber>,
}

impl Verifier {
    pub fn ask(&mut self) {
        self.waiting = self.job.is_none().then(Progress::new);
    }

    pub fn update(&mut self, archive: &Archive, workers: &Workers, threads: usize) -> Option<News> {
        if (self.waiting.take_if(|_| editions::is_whole(archive))).is_some() {
            let archive = archive.clone();
            self.job =
                Some(workers.spawn(move |progress| Outcome::of(&archive, threads, progress)));
        }
        let outcome = match Job::collect(&mut self.job)? {
            Ok(outcome) => outcome,
            Err(error) => return Some(News::Message(error.into())),
        };
        outcome.damage.iter().for_each(|damage| self.mark(damage));
        let outcome = self.outcome.insert(outcome);
        let summary = outcome.summary.clone();
        Some(match (outcome.is_intact(), outcome.is_thorough) {
            (true, _) if !outcome.remarks.is_empty() => {
                News::Problems(Dialog::text(summary, outcome.remarks.clone()))
            }
            (true, true) => News::Message(Message::Success(summary)),
            (true, false) => News::Message(Message::Note(summary)),
            (false, _) => News::Problems(Dialog::text(summary, outcome.report.clone())),
        })
    }

    pub fn mark(&mut self, damage: &Damage) {
        if let Part::Block(block) = damage.part {
            self.damaged_blocks.insert(block);
        }
    }

    /// Remembers the damage, if that is what `error` is.
    pub fn notice(&mut self, error: &Error) {
        if let Error::Damaged(damage) = error {
            self.mark(damage);
        }
    }

    pub fn activity(&self) -> Option<Activity<'_>> {
        let (label, progress) = match &self.waiting {
            Some(progress) => ("Verifying once all has been read", progress),
            None => ("Verifying", self.job.as_ref()?.progress()),
        };
        Some(Activity { label, progress })
    }

    pub fn cancel(&mut self) -> bool {
        self.job.take().is_some() | self.waiting.take().is_some()
    }
}

impl Outcome {
    pub fn is_intact(&self) -> bool {
        self.report.is_empty()
    }

    fn of(archive: &Archive, threads: usize, progress: &Progress) -> Result<Self> {
        let profile = archive.profile();
        let losses = profile.losses().cloned().collect();
        if !profile.is_foreign() {
            return Ok(Self::of_zva(archive.verify(threads, progress)?, losses));
        }
        let checked = foreign::verify(archive, threads, progress)?;
        Ok(Self::of_foreign(
            &checked,
            losses,
            profile.unchecked.as_deref(),
        ))
    }

    fn intact(files: u64, unchecked: Option<&str>) -> Self {
        let files = text::counted(files, "file", "files");
        Self {
            summary: match unchecked {
                None => format!("Verified: every byte of {files} is intact"),
                Some(why) => format!("No damage found, but {why}"),
            },
            report: Vec::new(),
            remarks: Vec::new(),
            is_thorough: unchecked.is_none(),
            damage: Vec::new(),
        }
    }

    /// `places` is what is wrong with any compressed file around it.
    fn of_zva(found: Verification, mut places: Vec<String>) -> Self {
        if found.is_intact() && places.is_empty() {
            return Self {
                remarks: found.protection.iter().flat_map(on_parity).collect(),
                ..Self::intact(found.files, None)
            };
        }
        places.extend(found.damage.iter().map(ToString::to_string));
        let is_mendable = (found.protection.as_ref())
            .is_some_and(|it| it.repairs_all && places.len() == found.damage.len());
        let summary = match is_mendable {
            true => "Damage that parity can repair".to_owned(),
            false => format!(
                "Damage in {}, affecting {}",
                text::counted(places.len() as u64, "place", "places"),
                text::counted(found.damaged_files.len() as u64, "file", "files"),
            ),
        };
        let files = found.damaged_files.iter();
        let files = files.map(|path| format!("affected: {}", text::escape(path)));
        let count = (places.len() + files.len()) as u64;
        let first = places
            .into_iter()
            .take(MOST_LISTED)
            .chain(files.take(MOST_LISTED));
        let heading = match is_mendable {
            true => "Every file can still be read.",
            false => "The map marks damaged blocks, and `zivar salvage` recovers the rest.",
        };
        let mut report = Vec::from_iter(found.protection.iter().flat_map(on_parity));
        report.extend(listed(heading.to_owned(), first.collect(), count));
        Self {
            summary,
            report,
            remarks: Vec::new(),
            is_thorough: true,
            damage: found.damage,
        }
    }

    fn of_foreign(
        checked: &foreign::Checked,
        mut lines: Vec<String>,
        unchecked: Option<&str>,
    ) -> Self {
        let failed = checked.damaged.iter().chain(&checked.unreadable);
        let failed = failed.map(|(path, error)| format!("{}: {error}", text::escape(path)));
        let doubted = checked.in_doubt.iter();
        let doubted = doubted.map(|path| format!("{}: it may be wrong", text::escape(path)));
        let told: BTreeSet<_> = lines.iter().cloned().collect();
        lines.extend(failed.chain(doubted).filter(|line| !told.contains(line)));
        if lines.is_empty() {
            return Self::intact(checked.files, unchecked);
        }
        let mut summary = text::counted(
            checked.damaged.len() as u64,
            "damaged file",
            "damaged files",
        );
        let others = [
            (checked.in_doubt.len(), "in doubt"),
            (checked.unreadable.len(), "unreadable"),
        ];
        for (count, state) in others.into_iter().filter(|(count, _)| *count > 0) {
            summary += &format!(", {} {state}", text::count(count as u64));
        }
        let count = lines.len() as u64;
        lines.truncate(MOST_LISTED);
        let heading = "Extracting unpacks all that can be read.".to_owned();
        Self {
            summary: format!("Not intact: {summary}"),
            report: listed(heading, lines, count),
            remarks: Vec::new(),
            is_thorough: unchecked.is_none(),
            damage: Vec::new(),
        }
    }
}

/// Whether `zivar repair` can mend the archive, how much more it could take, and what has no parity.
fn on_parity(protection: &Protection) -> Vec<String> {
    let (share, margin) = (protection.parity, protection.margin_in_words());
    let verdict = match (protection.repairs_all, protection.repairable_bytes) {
        (true, 0) => format!("It has {share} parity, and {margin}."),
        (true, _) => {
            format!("`zivar repair` mends all of this from its {share} parity, and {margin}.")
        }
        (false, 0) => format!("Its {share} parity cannot repair this."),
        (false, _) => format!(
            "With its {share} parity, `zivar repair` {}.",
            protection.part_in_words()
        ),
    };
    let unprotected = (protection.unprotected_in_words())
        .map(|words| format!("But {words}. `zivar compact` gives parity to all of it."));
    [verdict].into_iter().chain(unprotected).collect()
}
