//! What is wrong or odd about an archive, to be told once, when it becomes known.

use std::collections::HashSet;

use super::dialog::{Dialog, MOST_LISTED};
use super::editions::may_grow;
use crate::archive::Archive;
use crate::text;

#[derive(Default)]
pub struct Notices {
    known: HashSet<String>,
    untold: Vec<String>,
}

impl Notices {
    pub fn add(&mut self, notices: impl IntoIterator<Item = String>) {
        for notice in notices {
            if self.known.insert(notice.clone()) {
                self.untold.push(notice);
            }
        }
    }

    /// Adds what an edition's format has to say.
    pub fn add_from(&mut self, archive: &Archive) {
        let profile = archive.profile();
        self.add(profile.problems.iter().cloned());
        // These count entries, so their words change until all are found.
        if !may_grow(archive) {
            self.add(profile.omissions.iter().chain(&profile.warnings).cloned());
        }
    }

    /// Tells of damage that parity has hidden from the screens.
    pub fn add_repairs(&mut self, archive: &Archive) {
        let notice = "The archive is damaged. What was read has been repaired from its parity, \
                      in memory only: `zivar repair` mends the file itself.";
        self.add((archive.repaired_bytes() > 0).then(|| notice.to_owned()));
    }

    /// A box with all that has not been told yet.
    pub fn take(&mut self) -> Option<Dialog> {
        let untold = std::mem::take(&mut self.untold);
        let more = untold.len().saturating_sub(MOST_LISTED) as u64;
        let listed = untold.iter().take(MOST_LISTED);
        let mut lines: Vec<_> = listed
            .map(|it| text::without_error_number(&it.replace('\n', "; ")))
            .collect();
        lines.extend((more > 0).then(|| format!("and {} more", text::count(more))));
        (!lines.is_empty()).then(|| Dialog::text("Warning".to_owned(), lines))
    }
}
