//! Extracting: ask where, look for files in the way, ask about them, and do it in the background.

use std::path::PathBuf;

use super::bindings::Action;
use super::canvas::elide_middle;
use super::dialog::{Dialog, MOST_LISTED, listed};
use super::jobs::{Job, Workers};
use super::marks::{Chosen, EntrySet, Marks};
use super::prompt::{Prompt, Purpose};
use super::renumbering::Renumbering;
use super::screen::{Activity, Effect, Message, News, Shared};
use super::{editions, folders};
use crate::archive::{Archive, Error, Result, stop_if_cancelled};
use crate::progress::Progress;
use crate::text;
use crate::transfer::{self, Event, Existing, ExtractOptions, Repeats, Selection, Severity, Tally};

/// What to extract, and where to.
#[derive(Clone)]
struct Order {
    /// Kept here, since the user may leave it meanwhile.
    archive: Archive,
    workers: Workers,
    threads: usize,
    entries: EntrySet,
    /// Whether an edition has come since they were chosen.
    are_renumbered: bool,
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
    /// Set while the entries are not all read yet. It counts nothing.
    waiting: Option<Progress>,
    /// Makes the question, if files are in the way.
    checking: Option<Job<Result<Option<Dialog>>>>,
    question: Option<Dialog>,
    running: Option<Job<Outcome>>,
}

impl Extraction {
    /// Asks where to extract them.
    pub fn begin(&mut self, chosen: Chosen, shared: &Shared) -> Effect {
        let what = match &chosen {
            Chosen::Marked(set) => {
                text::counted(set.len() as u64, "marked entry", "marked entries")
            }
            Chosen::Current(entry) => elide_middle(&text::escape(entry.name()), 28),
        };
        self.order = Some(Order {
            archive: shared.archive.clone(),
            workers: shared.workers.clone(),
            threads: shared.settings.threads,
            are_renumbered: false,
            are_marked: matches!(chosen, Chosen::Marked(_)),
            entries: chosen.into_set(),
            folder: PathBuf::new(),
        });
        let label = format!("Extract {what} into");
        let hint = "the current folder; tab completes";
        let prompt = Prompt::new(Purpose::Destination, label, hint);
        Effect::Ask(prompt.with_text(&self.typed_folder))
    }

    pub fn choose_folder(&mut self, typed: &str) {
        let Some(order) = &mut self.order else { return };
        self.typed_folder = typed.to_owned();
        order.folder = folders::named(typed);
        self.check();
    }

    pub fn is_waiting(&self) -> bool {
        self.waiting.is_some()
    }

    /// Work that is running goes on in the edition that it began with.
    pub fn carry_over(&mut self, renumbering: &Renumbering) {
        if let Some(order) = &mut self.order {
            order.archive = renumbering.later.clone();
            (order.entries, order.are_renumbered) = (order.entries.renumbered(renumbering), true);
        }
        if self.is_waiting() {
            self.check();
        }
    }

    /// Looks for files in the way, as soon as no later edition can add to the entries.
    fn check(&mut self) {
        self.waiting = (self.order.iter().any(Order::may_grow)).then(Progress::new);
        let Some(order) = self.order.clone().filter(|_| self.waiting.is_none()) else {
            return;
        };
        self.checking = Some(order.workers.clone().spawn(move |progress| {
            let (selection, options) = order.prepare(progress)?;
            let conflicts = transfer::conflicts(&selection, &order.folder, &options)?;
            let folder = text::escape_path(&order.folder);
            Ok((!conflicts.is_empty()).then(|| question(&conflicts, &folder)))
        }));
    }

    pub fn question(&self) -> Option<&Dialog> {
        self.question.as_ref()
    }

    pub fn answer(&mut self, action: Action) {
        self.question = None;
        match action {
            Action::Overwrite => self.start(Existing::Overwrite),
            Action::Skip => self.start(Existing::Skip),
            _ => {}
        }
    }

    fn start(&mut self, existing: Existing) {
        self.running = self.order.clone().map(|order| {
            (order.workers.clone()).spawn(move |progress| order.extract(existing, progress))
        });
    }

    /// `marks` are those of the archive that is extracted from, unless that has been left.
    pub fn update(&mut self, marks: Option<&mut Marks>) -> Option<News> {
        if let Some(outcome) = Job::collect(&mut self.running) {
            let order = self.order.take()?;
            let is_done = outcome.tally.is_ok() && outcome.problem_count == 0;
            match marks.filter(|_| order.are_marked && is_done) {
                Some(marks) if order.are_renumbered => marks.remove_each(&order.entries),
                Some(marks) => marks.remove(&order.entries),
                None => {}
            }
            return Some(outcome.news(&order));
        }
        match Job::collect(&mut self.checking)? {
            Ok(None) => self.start(Existing::Refuse),
            Ok(question) => self.question = question,
            Err(error) => return Some(News::Message(failure(&error, self.order.as_ref()?))),
        }
        None
    }

    pub fn activity(&self) -> Option<Activity<'_>> {
        let doing = |label, progress| Activity { label, progress };
        let checking = self.checking.as_ref();
        let checking = checking.map(|job| doing("Looking for files in the way", job.progress()));
        let waiting = self.waiting.as_ref();
        let waiting = waiting.map(|it| doing("Extracting once all has been read", it));
        waiting.or(checking).or(self
            .running
            .as_ref()
            .map(|job| doing("Extracting", job.progress())))
    }

    /// Asks the work to stop, and returns whether there was any. It reports when it has tidied up.
    pub fn cancel(&mut self) -> bool {
        let running = self.running.as_ref().inspect(|job| job.progress().cancel());
        running.is_some() || self.checking.take().is_some() || self.waiting.take().is_some()
    }

    /// Cancels and waits, and says so if that cut an extraction short.
    pub fn stop(self) -> Option<&'static str> {
        let has_not_begun = self.waiting.is_some() || self.checking.is_some();
        let outcome = self.running.and_then(Job::stop);
        // Reads from a server fail at the end, perhaps before the job has seen that it is cancelled.
        let is_unfinished = |it: Outcome| it.tally.is_err() || it.problem_count > 0;
        let is_cut_short = has_not_begun || outcome.is_some_and(is_unfinished);
        is_cut_short.then_some("the extraction was cancelled; the files already whole stay")
    }
}

impl Order {
    fn may_grow(&self) -> bool {
        let archive = &self.archive;
        let mut entries = self.entries.iter().flat_map(|id| archive.entry(id));
        editions::may_grow(archive) && !entries.all(|it| editions::is_complete(archive, &it))
    }

    /// The entries arrive without the directories that they all lie in.
    fn prepare(&self, progress: &Progress) -> Result<(Selection, ExtractOptions)> {
        let archive = &self.archive;
        let entries = self.entries.iter().map(|id| archive.entry(id));
        let entries = entries.collect::<Result<Vec<_>>>()?;
        let mut common: Option<Vec<Vec<u8>>> = None;
        for entry in &entries {
            stop_if_cancelled(progress)?;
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

    fn extract(&self, existing: Existing, progress: &Progress) -> Outcome {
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
        let tally = self.prepare(progress).and_then(|(selection, options)| {
            let options = options.existing(existing).threads(self.threads);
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
    fn news(self, order: &Order) -> News {
        let folder = text::escape_path(&order.folder);
        let tally = match self.tally {
            Ok(tally) => tally,
            Err(error) => return News::Message(failure(&error, order)),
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

fn failure(error: &Error, order: &Order) -> Message {
    let folder = text::escape_path(&order.folder);
    match error {
        Error::Cancelled => {
            Message::Note("Extraction cancelled; the files already whole stay".to_owned())
        }
        // The way out comes first, since the line may be cut.
        Error::Damaged(_) if !order.archive.profile().is_foreign() => Message::Problem(format!(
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
