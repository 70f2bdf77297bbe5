//! Turns a warning that comes up for entry after entry into a count.

use super::problem::Problem;
use crate::text;

/// Up to this many problems of one sort are each named.
const MOST_NAMED: usize = 3;
/// Problems of further sorts are only counted, which bounds the memory and the output.
const MOST_SORTS: usize = 32;

/// Warnings and notes, held back until it is known how often each comes up.
#[derive(Default)]
pub struct Repeats {
    sorts: Vec<Sort>,
    /// The first problem that found no room in `sorts`, and how many followed it.
    rest: Option<(Problem, u64)>,
}

/// Problems that differ only in which entry, or which of its attributes, they are about.
struct Sort {
    /// Never empty.
    first: Vec<Problem>,
    count: u64,
}

impl Repeats {
    /// Counts one more problem.
    pub fn add(&mut self, problem: Problem) {
        let is_like = |sort: &Sort| sort.first[0].is_like(&problem);
        match self.sorts.iter().position(is_like) {
            Some(index) => {
                let sort = &mut self.sorts[index];
                sort.count += 1;
                if sort.first.len() < MOST_NAMED {
                    sort.first.push(problem);
                }
            }
            None if self.sorts.len() < MOST_SORTS => {
                let first = vec![problem];
                self.sorts.push(Sort { first, count: 1 });
            }
            None => match &mut self.rest {
                Some((_, more)) => *more += 1,
                None => self.rest = Some((problem, 0)),
            },
        }
    }

    /// Whether the [`messages`](Self::messages) leave any problem unnamed.
    pub fn is_abridged(&self) -> bool {
        self.rest.as_ref().is_some_and(|rest| rest.1 > 0) || self.sorts.iter().any(Sort::is_many)
    }

    /// What to say, each message with the problem that it names.
    pub fn messages(&self) -> Vec<(&Problem, String)> {
        let counted = |problem: &Problem, more, which| match more {
            0 => problem.to_string(),
            _ => format!("{problem} (and {} more {which})", text::count(more)),
        };
        let mut messages = Vec::new();
        for sort in &self.sorts {
            let (named, more) = match sort.is_many() {
                true => (&sort.first[..1], sort.count - 1),
                false => (&sort.first[..], 0),
            };
            messages.extend(named.iter().map(|it| (it, counted(it, more, "like it"))));
        }
        let rest = self.rest.iter();
        messages.extend(rest.map(|(it, more)| (it, counted(it, *more, "of other kinds"))));
        messages
    }
}

impl Sort {
    fn is_many(&self) -> bool {
        self.count > MOST_NAMED as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transfer::problem::{Event, ProblemKind, Reporter};

    fn messages(causes: impl IntoIterator<Item = String>) -> Vec<String> {
        let mut repeats = Repeats::default();
        let mut on_event = |event: Event<'_>| {
            if let Event::Problem(problem) = event {
                repeats.add(problem);
            }
        };
        let mut reporter = Reporter::new(&mut on_event);
        for cause in causes {
            reporter.problem(b"f", ProblemKind::Metadata, cause);
        }
        repeats.messages().into_iter().map(|it| it.1).collect()
    }

    #[test]
    fn a_few_are_named_and_many_are_counted() {
        let cause = |number| format!("the attribute user.{number} is not stored: no room");
        assert_eq!(
            messages((0..3).map(cause)),
            [0, 1, 2].map(|number| format!("f: {}", cause(number)))
        );
        assert_eq!(
            messages((0..4).map(cause)),
            ["f: the attribute user.0 is not stored: no room (and 3 more like it)"]
        );
    }

    #[test]
    fn ever_new_causes_are_counted_too() {
        let messages = messages((0..100).map(|number| format!("cause {number}")));
        assert_eq!(
            messages[MOST_SORTS..],
            ["f: cause 32 (and 67 more of other kinds)"]
        );
    }
}
