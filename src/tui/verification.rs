//! Verifying in the background, and the damage known so far.

use std::collections::BTreeSet;

use super::dialog::{Dialog, MOST_LISTED, listed};
use super::jobs::{Job, Workers};
use super::screen::{Activity, Message, News};
use crate::archive::{Archive, BlockNumber, Damage, Error, Part, Result, Verification};
use crate::text;

#[derive(Default)]
pub struct Verifier {
    job: Option<Job<Result<Verification>>>,
    pub outcome: Option<Verification>,
    /// Found by verifying, or run into while browsing.
    pub damaged_blocks: BTreeSet<BlockNumber>,
}

impl Verifier {
    pub fn start(&mut self, archive: &Archive, workers: &Workers, threads: usize) {
        let archive = archive.clone();
        let verify = move |progress: &_| archive.verify(threads, progress);
        self.job.get_or_insert_with(|| workers.spawn(verify));
    }

    pub fn update(&mut self) -> Option<News> {
        let outcome = match Job::collect(&mut self.job)? {
            Ok(outcome) => outcome,
            Err(error) => return Some(News::Message(error.into())),
        };
        outcome.damage.iter().for_each(|damage| self.mark(damage));
        let outcome = self.outcome.insert(outcome);
        Some(if outcome.is_intact() {
            News::Message(Message::Success(summary(outcome)))
        } else {
            News::Problems(report(outcome))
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
        let progress = self.job.as_ref()?.progress();
        let label = "Verifying";
        Some(Activity { label, progress })
    }

    pub fn cancel(&mut self) -> bool {
        self.job.take().is_some()
    }
}

fn report(outcome: &Verification) -> Dialog {
    let places = outcome.damage.iter().map(ToString::to_string);
    let files = outcome.damaged_files.iter();
    let files = files.map(|path| format!("affected: {}", text::escape(path)));
    let count = (places.len() + files.len()) as u64;
    let first = places.take(MOST_LISTED).chain(files.take(MOST_LISTED));
    let heading = "The map marks damaged blocks, and `zivar salvage` recovers the rest.";
    Dialog::text(
        summary(outcome),
        listed(heading.to_owned(), first.collect(), count),
    )
}

pub fn summary(outcome: &Verification) -> String {
    if outcome.is_intact() {
        let files = text::counted(outcome.files, "file", "files");
        return format!("Verified: every byte of {files} is intact");
    }
    format!(
        "Damage in {}, affecting {}",
        text::counted(outcome.damage.len() as u64, "place", "places"),
        text::counted(outcome.damaged_files.len() as u64, "file", "files"),
    )
}
