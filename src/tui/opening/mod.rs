//! Opening a file in another program: copy it out, let the program run, and remove the copy.

mod copy;
mod program;

use std::io;
use std::process::{Command, ExitStatus};
use std::time::SystemTime;

use super::canvas::elide_middle;
use super::dialog::Dialog;
use super::editions;
use super::jobs::Job;
use super::screen::{Activity, Effect, Message, Shared};
use crate::archive::{Archive, Entry, Error, Result};
use crate::text;
use copy::PrivateCopy;
use program::Invocation;
pub use program::Program;

/// A program, and the copy that it is to open.
pub struct Launch {
    invocation: Invocation,
    copy: PrivateCopy,
}

impl Launch {
    pub fn command(&self) -> Command {
        self.invocation.command(self.copy.path())
    }

    /// A line for the terminal, if the program may well show nothing there.
    pub(super) fn notice(&self) -> Option<String> {
        let is_elsewhere = self.invocation.program == Program::Opener;
        is_elsewhere.then(|| format!("zivar: waiting for {}", self.invocation.name()))
    }
}

fn failure(error: &Error) -> Message {
    Message::Problem(match error {
        Error::Io(error) => {
            let folder = std::env::temp_dir();
            format!(
                "Cannot copy the file to {}: {error}",
                text::escape_path(&folder)
            )
        }
        _ => format!("Cannot open the file: {error}"),
    })
}

/// What the user wants opened, and in what.
struct Wish {
    invocation: Invocation,
    /// Kept here, since a later edition may arrive while the question stands.
    archive: Archive,
    file: Entry,
}

impl Wish {
    fn question(&self) -> Dialog {
        let name = elide_middle(&text::escape(self.file.name()), 40);
        let (program, folder) = (self.invocation.name(), std::env::temp_dir());
        let until = match self.invocation.program {
            Program::Opener => "you quit".to_owned(),
            Program::Pager | Program::Editor => format!("{program} ends"),
        };
        let lines = vec![
            format!("The archive is encrypted. Write a plain copy of {name} for {program}?"),
            String::new(),
            format!(
                "The copy lies in {} until {until}. Its bytes may stay on the disk after that, \
                 and {program} may keep copies of its own.",
                text::escape_path(&folder)
            ),
        ];
        Dialog::text("Write a plain copy?".to_owned(), lines)
    }
}

#[derive(Default)]
pub struct Opening {
    asking: Option<(Wish, Dialog)>,
    /// The copy is not the job's, so that it can be removed without waiting for a slow read.
    pending: Option<Launch>,
    copying: Option<Job<Result<SystemTime>>>,
    ready: Option<Launch>,
    /// The system's opener may return before its application has read the file.
    kept: Vec<PrivateCopy>,
    /// Removing a large file takes longer than a key may.
    removing: Vec<Option<Job<()>>>,
}

impl Opening {
    /// Nothing is written of a file that `is_secret` until the user has agreed.
    pub fn begin(
        &mut self,
        program: Program,
        entry: Option<Entry>,
        is_secret: bool,
        shared: &Shared,
    ) -> Effect {
        let Some(entry) = entry.filter(Entry::is_file) else {
            return Effect::note("Only a file can be opened in another program");
        };
        if !editions::is_complete(&shared.archive, &entry) {
            return Effect::note("The end of this file has not been reached yet");
        }
        let invocation = match Invocation::of(program) {
            Ok(invocation) => invocation,
            Err(complaint) => return Effect::Say(Message::Problem(complaint)),
        };
        let wish = Wish {
            invocation,
            archive: shared.archive.clone(),
            file: entry,
        };
        if !is_secret {
            return self.start(wish, shared).map_or(Effect::None, Effect::Say);
        }
        let question = wish.question();
        self.asking = Some((wish, question));
        Effect::None
    }

    pub fn question(&self) -> Option<&Dialog> {
        self.asking.as_ref().map(|(_, question)| question)
    }

    pub fn answer(&mut self, agrees: bool, shared: &Shared) -> Option<Message> {
        let (wish, _) = self.asking.take().filter(|_| agrees)?;
        self.start(wish, shared)
    }

    /// Begins to copy, or says why it cannot.
    fn start(&mut self, wish: Wish, shared: &Shared) -> Option<Message> {
        let Wish {
            invocation,
            archive,
            file,
        } = wish;
        let (copy, handle) = match PrivateCopy::empty(file.name()) {
            Ok(made) => made,
            Err(error) => return Some(failure(&error)),
        };
        self.pending = Some(Launch { invocation, copy });
        let fill = move |progress: &_| copy::fill(&handle, &archive, &file, progress);
        self.copying = Some(shared.workers.spawn(fill));
        None
    }

    pub fn update(&mut self, shared: &Shared) -> Option<Message> {
        self.removing.retain_mut(|job| Job::collect(job).is_none());
        let (filled, mut launch) = (Job::collect(&mut self.copying)?, self.pending.take()?);
        match filled {
            Ok(time) => {
                launch.copy.written = Some(time);
                self.ready = Some(launch);
                None
            }
            Err(error) => {
                self.remove(launch.copy, shared);
                Some(failure(&error))
            }
        }
    }

    pub fn take_launch(&mut self) -> Option<Launch> {
        self.ready.take()
    }

    /// Disposes of the copy, and says what there is to say of how the program ended.
    pub fn finish(
        &mut self,
        Launch { invocation, copy }: Launch,
        ending: io::Result<ExitStatus>,
        shared: &Shared,
    ) -> Option<Message> {
        let message = match invocation.complaint(ending) {
            Some(complaint) => Some(Message::Problem(complaint)),
            None if invocation.program == Program::Opener => {
                self.kept.push(copy);
                let note = "Opened a read-only copy, which is removed when you quit";
                return Some(Message::Note(note.to_owned()));
            }
            None => copy.was_changed().then(|| {
                Message::Note("That was a copy: the changes are not in the archive".to_owned())
            }),
        };
        self.remove(copy, shared);
        message
    }

    fn remove(&mut self, copy: PrivateCopy, shared: &Shared) {
        (self.removing).push(Some(shared.workers.spawn(move |_| drop(copy))));
    }

    pub fn activity(&self) -> Option<Activity<'_>> {
        let progress = self.copying.as_ref()?.progress();
        let label = "Copying";
        Some(Activity { label, progress })
    }

    pub fn cancel(&mut self, shared: &Shared) -> Option<Message> {
        self.copying = None;
        let launch = self.pending.take()?;
        self.remove(launch.copy, shared);
        Some(Message::Note("Cancelled".to_owned()))
    }

    /// Returns once every copy is gone.
    pub fn stop(self) {
        for job in self.removing.into_iter().flatten() {
            job.stop();
        }
    }
}
