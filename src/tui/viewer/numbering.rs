//! The jobs that count lines for the Viewer: to number a page after a jump, or to go to a line.

use super::lines::{Goal, Landmark, LineIndex, LineNumber};
use super::page::Page;
use super::place::{LINE_COUNTING_REACH, Motion};
use crate::archive::{Entry, Result};
use crate::text;
use crate::tui::editions;
use crate::tui::jobs::Job;
use crate::tui::screen::{Activity, Message, Shared};

#[derive(Default)]
pub struct Numbering {
    index: LineIndex,
    /// The line that the user asked for, until the cursor is sent there.
    wanted: Option<LineNumber>,
    /// What the latest count was for. It stays after a failure, which is not tried again.
    goal: Option<Goal>,
    counting: Option<Job<Result<Landmark>>>,
    /// Whether the user has cancelled a count, and so would rather do without the numbers.
    is_declined: bool,
    /// Whether the latest count had only the start of the file.
    is_partial: bool,
}

impl Numbering {
    /// Counting lines reads all before them, which on a server has to be asked for.
    pub fn new(shared: &Shared) -> Self {
        Self {
            is_declined: !shared.allowance.is_given(),
            ..Self::default()
        }
    }

    pub fn go_to(&mut self, line: LineNumber) {
        (self.wanted, self.is_declined) = (Some(line), false);
        (self.goal, self.counting) = (None, None);
    }

    /// Lets a count that has failed be made again, since more of the file has been read.
    pub fn try_again(&mut self) {
        self.goal.take_if(|_| self.counting.is_none());
    }

    pub fn is_seeking(&self) -> bool {
        self.wanted.is_some()
    }

    /// Forgets a line that was asked for, since the user has gone elsewhere.
    pub fn stay(&mut self) {
        if self.wanted.take().is_some() {
            (self.goal, self.counting) = (None, None);
        }
    }

    /// Adds what a finished count has found to `motions`.
    pub fn collect(&mut self, motions: &mut Vec<Motion>) -> Option<Message> {
        match (Job::collect(&mut self.counting)?, self.wanted.take()) {
            (Ok(Landmark { offset, line }), Some(wanted)) => {
                motions.push(Motion::Jump(offset, Some(line)));
                let last = text::count(line.0);
                let what = if self.is_partial {
                    "What is read so far"
                } else {
                    "The file"
                };
                (line < wanted).then(|| Message::Note(format!("{what} ends at line {last}")))
            }
            (Ok(landmark), None) => {
                motions.push(Motion::Learn(landmark));
                None
            }
            (Err(error), Some(_)) => {
                Some(Message::Problem(format!("Cannot count the lines: {error}")))
            }
            (Err(_), None) => None,
        }
    }

    /// Starts the count that `page` calls for, and drops one that is of no more use.
    pub fn start(&mut self, page: &Page, entry: &Entry, shared: &Shared) {
        let top = page.place.top;
        let goal = match (self.wanted, self.goal) {
            (Some(line), _) => Goal::Line(line),
            _ if self.is_declined || !page.lacks_line_numbers() => {
                return (self.goal, self.counting) = (None, None);
            }
            (_, Some(Goal::Offset(near))) if near.abs_diff(top) <= LINE_COUNTING_REACH => return,
            _ => Goal::Offset(top),
        };
        if self.goal.replace(goal) != Some(goal) {
            self.is_partial = !editions::is_complete(&shared.archive, entry);
            let (index, entry, encoding) = (self.index.clone(), entry.clone(), page.encoding);
            self.counting = Some(shared.spawn(move |archive, progress| {
                index.locate(archive, &entry, encoding, goal, progress)
            }));
        }
    }

    pub fn activity(&self) -> Option<Activity<'_>> {
        let progress = self.counting.as_ref()?.progress();
        let label = "Counting lines";
        Some(Activity { label, progress })
    }

    pub fn cancel(&mut self) -> bool {
        let was_counting = self.counting.take().is_some();
        self.is_declined |= was_counting;
        self.wanted = None;
        was_counting
    }
}
