//! Extracting: ask where, look for files in the way, ask about them, and do it in the background.

use std::path::{Path, PathBuf};

use super::bindings::Action;
use super::canvas::elide_middle;
use super::dialog::{Dialog, MOST_LISTED, listed};
use super::jobs::Job;
use super::prompt::{Prompt, Purpose};
use super::screen::{Activity, Effect, Message, News, Shared};
use crate::archive::{Archive, Entry, EntryId, Error, Result};
use crate::progress::Progress;
use crate::text;
use crate::transfer::{self, Event, Existing, ExtractOptions, Repeats, Selection, Severity, Tally};

/// What to extract, and where to.
#[derive(Clone)]
struct Order {
    entries: Vec<EntryId>,
    /// Whether they are the marked ones, whose marks go once they are extracted.
    are_marked: bool,
    folder: PathBuf,
}

struct Outcome {
    tally: Result<Tally>,
    messages: Vec<String>,
    /// The errors for which `messages` had no room.
    unlisted: u64,
    problem_count: u64,
}

#[derive(Default)]
pub struct Extraction {
    order: Option<Order>,
    /// The folder as it was last typed, offered again the next time.
    typed_folder: String,
    checking: Option<Job<Result<Vec<Vec<u8>>>>>,
    question: Option<Dialog>,
    running: Option<Job<Outcome>>,
}

impl Extraction {
    /// Asks where to extract the marked entries or, failing that, `current`.
    pub fn begin(&mut self, current: Option<Entry>, use_marks: bool, shared: &Shared) -> Effect {
        if self.activity().is_some() {
            return Effect::note("An extraction is still running");
        }
        let are_marked = use_marks && !shared.marks.is_empty();
        let (entries, what) = match current {
            _ if are_marked => {
                let count =
                    text::counted(shared.marks.len() as u64, "marked entry", "marked entries");
                (shared.marks.iter().copied().collect(), count)
            }
            Some(entry) => {
                let name = elide_middle(&text::escape(entry.name()), 28);
                (vec![entry.id()], name)
            }
            None => return Effect::note("There is nothing here to extract"),
        };
        self.order = Some(Order {
            entries,
            are_marked,
            folder: PathBuf::new(),
        });
        let label = format!("Extract {what} into");
        let prompt = Prompt::new(Purpose::Destination, label, "the current folder");
        Effect::Ask(prompt.with_text(&self.typed_folder))
    }

    pub fn choose_folder(&mut self, typed: &str, shared: &Shared) {
        let Some(order) = &mut self.order else { return };
        self.typed_folder = typed.to_owned();
        order.folder = folder_named(typed);
        let order = order.clone();
        self.checking = Some(shared.spawn(move |archive, progress| {
            let (selection, options) = order.prepare(archive, progress)?;
            transfer::conflicts(&selection, &order.folder, &options)
        }));
    }

    pub fn question(&self) -> Option<&Dialog> {
        self.question.as_ref()
    }

    pub fn answer(&mut self, action: Action, shared: &Shared) {
        self.question = None;
        match action {
            Action::Overwrite => self.start(Existing::Overwrite, shared),
            Action::Skip => self.start(Existing::Skip, shared),
            _ => {}
        }
    }

    fn start(&mut self, existing: Existing, shared: &Shared) {
        let threads = shared.threads;
        self.running = self.order.clone().map(|order| {
            shared
                .spawn(move |archive, progress| order.extract(archive, existing, threads, progress))
        });
    }

    pub fn update(&mut self, shared: &mut Shared) -> Option<News> {
        let order = self.order.as_ref()?;
        let folder = || text::escape_path(&order.folder).into_owned();
        if let Some(outcome) = Job::collect(&mut self.running) {
            if order.are_marked && outcome.tally.is_ok() && outcome.problem_count == 0 {
                for id in &order.entries {
                    shared.marks.remove(id);
                }
            }
            return Some(outcome.news(&folder()));
        }
        match Job::collect(&mut self.checking)? {
            Ok(conflicts) if conflicts.is_empty() => self.start(Existing::Refuse, shared),
            Ok(conflicts) => self.question = Some(question(&conflicts, &folder())),
            Err(error) => return Some(News::Message(failure(&error, &folder()))),
        }
        None
    }

    pub fn activity(&self) -> Option<Activity<'_>> {
        let doing = |label, progress| Activity { label, progress };
        let checking = self.checking.as_ref();
        let checking = checking.map(|job| doing("Looking for files in the way", job.progress()));
        checking.or(self
            .running
            .as_ref()
            .map(|job| doing("Extracting", job.progress())))
    }

    /// Asks the work to stop, and returns whether there was any. It reports when it has tidied up.
    pub fn cancel(&mut self) -> bool {
        let running = self.running.as_ref().inspect(|job| job.progress().cancel());
        running.is_some() || self.checking.take().is_some()
    }

    /// Cancels and waits. Returns whether that cut an extraction short.
    pub fn stop(self) -> bool {
        let outcome = self.running.and_then(Job::stop);
        self.checking.is_some() || outcome.is_some_and(|outcome| outcome.tally.is_err())
    }
}

/// No shell reads what is typed here, so `~` is expanded.
fn folder_named(typed: &str) -> PathBuf {
    let path = Path::new(if typed.is_empty() { "." } else { typed });
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path.to_owned(),
    }
}

impl Order {
    /// The entries arrive without the directories that they all lie in.
    fn prepare(
        &self,
        archive: &Archive,
        progress: &Progress,
    ) -> Result<(Selection, ExtractOptions)> {
        let entries = self.entries.iter().map(|&id| archive.entry(id));
        let entries = entries.collect::<Result<Vec<_>>>()?;
        let mut common: Option<Vec<Vec<u8>>> = None;
        for entry in &entries {
            let path = archive.path_of(entry)?;
            let mut parents: Vec<_> = path.split(|&byte| byte == b'/').map(Vec::from).collect();
            parents.pop();
            let common = common.get_or_insert_with(|| parents.clone());
            let shared = common
                .iter()
                .zip(&parents)
                .take_while(|(one, other)| one == other);
            common.truncate(shared.count());
        }
        let options = ExtractOptions::new()
            .strip_components(common.map_or(0, |common| common.len()))
            .progress(progress.clone());
        Ok((Selection::from_entries(archive, entries)?, options))
    }

    fn extract(
        &self,
        archive: &Archive,
        existing: Existing,
        threads: usize,
        progress: &Progress,
    ) -> Outcome {
        let (mut problems, mut problem_count) = (Vec::new(), 0);
        let (mut warnings, mut unlisted) = (Repeats::default(), 0);
        let on_event = |event: Event<'_>| match event {
            Event::Problem(problem) if problem.severity() != Severity::Note => {
                problem_count += 1;
                match problem.severity() {
                    Severity::Warning => warnings.add(problem),
                    _ if problems.len() < MOST_LISTED => problems.push(problem.to_string()),
                    _ => unlisted += 1,
                }
            }
            _ => {}
        };
        let tally = self
            .prepare(archive, progress)
            .and_then(|(selection, options)| {
                let options = options.existing(existing).threads(threads);
                transfer::extract(&selection, &self.folder, &options, on_event)
            });
        problems.extend(warnings.messages().into_iter().map(|(_, message)| message));
        Outcome {
            tally,
            messages: problems
                .iter()
                .map(|it| text::without_error_number(it))
                .collect(),
            unlisted,
            problem_count,
        }
    }
}

impl Outcome {
    fn news(self, folder: &str) -> News {
        let tally = match self.tally {
            Ok(tally) => tally,
            Err(error) => return News::Message(failure(&error, folder)),
        };
        let kept = match tally.kept {
            0 => String::new(),
            kept => format!(", skipping {},", text::count(kept)),
        };
        let done = format!(
            "Extracted {} ({}){kept} into {folder}",
            text::counted(tally.entries, "entry", "entries"),
            text::size(tally.bytes),
        );
        if self.problem_count == 0 {
            return News::Message(Message::Success(done));
        }
        let title = text::counted(self.problem_count, "problem", "problems");
        let message_count = self.messages.len() as u64 + self.unlisted;
        let lines = listed(done + ", but:", self.messages, message_count);
        News::Problems(Dialog::text(title, lines))
    }
}

fn failure(error: &Error, folder: &str) -> Message {
    match error {
        Error::Cancelled => {
            Message::Note("Extraction cancelled; the files already whole stay".to_owned())
        }
        // The way out comes first, since the line may be cut.
        Error::Damaged(_) => Message::Problem(format!(
            "Cannot extract; `zivar salvage` recovers what is intact: {error}"
        )),
        _ => Message::Problem(format!("Cannot extract into {folder}: {error}")),
    }
}

fn question(conflicts: &[Vec<u8>], folder: &str) -> Dialog {
    let count = conflicts.len() as u64;
    let files = text::counted(count, "file exists", "files exist");
    let paths = conflicts.iter().take(8);
    let paths = paths.map(|path| text::escape(path).into_owned()).collect();
    let lines = listed(format!("{files} already in {folder}:"), paths, count);
    Dialog::text("Overwrite?".to_owned(), lines)
}
