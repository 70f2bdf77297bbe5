//! Going from one generation of an archive to another.

use super::Explorer;
use crate::archive::Archive;
use crate::text;
use crate::tui::bindings::Action;
use crate::tui::editions;
use crate::tui::generations::{Age, Generations};
use crate::tui::marks::EntrySet;
use crate::tui::screen::{Effect, Message, Renewal, Shared};

/// Each mark is looked up by its path while the key waits, so no more than these go along.
const MOST_CARRIED_MARKS: usize = 20_000;

impl Explorer {
    /// The generation on screen, or why there are none.
    pub(super) fn age(&self) -> Result<Age, &'static str> {
        if self.is_repack && self.around.is_empty() {
            return Err("This is only a temporary archive of the input, with no history");
        }
        Age::of(&self.visit.shared.archive).ok_or("Only a .zva has generations")
    }

    /// Answers one of the keys that have to do with generations.
    pub(super) fn step(&self, action: Action) -> Effect {
        let shared = &self.visit.shared;
        let age @ Age { shown, latest } = match self.age() {
            Ok(age) => age,
            Err(why) => return Effect::note(why),
        };
        match action {
            _ if !editions::is_whole(&shared.archive) => {
                Effect::note("The archive is still being read")
            }
            Action::Generations => Effect::descend(Generations::new(age, shared)),
            _ if latest == 1 => Effect::note("This archive has only one generation"),
            Action::Earlier if shown > 1 => Effect::ShowGeneration(shown - 1),
            Action::Earlier => Effect::note("This is the first generation"),
            _ if shown < latest => Effect::ShowGeneration(shown + 1),
            _ => Effect::note("This is the latest generation"),
        }
    }

    pub(super) fn show_generation(&mut self, number: u64) -> Message {
        // Both know their entries by the present ids.
        if let Some(why) = self.why_entries_are_busy() {
            return Message::Note(why.to_owned());
        }
        let latest = self.visit.shared.archive.latest();
        let last = latest.generation_number().unwrap_or(number);
        let archive = match number == last {
            // It alone knows of an unfinished update, which deleting has to warn of.
            true => Ok(latest.clone()),
            false => latest.at_generation(number),
        };
        // A generation without a root would leave no place to come back to.
        let archive = match archive.and_then(|it| it.root().map(|_| it)) {
            Ok(archive) => archive,
            Err(error) => {
                return Message::Problem(format!("Cannot show generation {number}: {error}"));
            }
        };
        self.stay();
        let path = self.path_in_view();
        let earlier = self.renew(archive, &EntrySet::default());
        let mut note = match number == last {
            true => format!("Generation {number}, the latest"),
            false => format!("Generation {number} of {last}"),
        };
        if let Some(path) = path.filter(|path| self.visit.shared.archive.lookup(path).is_err()) {
            note += &format!(", which has no {}", text::escape(&path));
        }
        if let lost @ 1.. = self.carry_marks_from(&earlier) {
            let lost = text::counted(lost as u64, "mark is", "marks are");
            note += &format!("; {lost} gone");
        }
        Message::Note(note)
    }

    fn path_in_view(&self) -> Option<Vec<u8>> {
        let shared = &self.visit.shared;
        let entry = self.visit.tabs.screen().current(shared)?;
        shared.archive.path_of(&entry).ok()
    }

    /// Shows another generation at the same place, and returns all that was of the one before.
    /// Each numbers its entries afresh, so nothing that was derived from the archive is kept.
    pub(super) fn renew(&mut self, archive: Archive, deleted: &EntrySet) -> Shared {
        let earlier = self.visit.shared.move_on_to(archive);
        self.visit.tabs = self.visit.tabs.renewed(&Renewal {
            earlier: &earlier.archive,
            deleted,
            shared: &self.visit.shared,
        });
        earlier
    }

    /// Marks the paths that were marked in `earlier`, and returns how many marks that loses.
    fn carry_marks_from(&mut self, earlier: &Shared) -> usize {
        let renewal = Renewal {
            earlier: &earlier.archive,
            deleted: &EntrySet::default(),
            shared: &self.visit.shared,
        };
        let marked = earlier.marks.snapshot();
        let carried = marked.iter().take(MOST_CARRIED_MARKS);
        let found = Vec::from_iter(carried.filter_map(|id| renewal.find(id)));
        let marks = &mut self.visit.shared.marks;
        found.iter().for_each(|entry| marks.toggle(entry.id()));
        marked.len() - marks.len()
    }
}
