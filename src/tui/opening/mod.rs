//! Opening a file in another program: copy it out, let the program run, and remove the copy.

mod copy;
mod program;

use std::io;
use std::process::{Command, ExitStatus};
use std::time::SystemTime;

use super::editions;
use super::jobs::Job;
use super::screen::{Activity, Effect, Message, Shared};
use crate::archive::{Entry, Error, Result};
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

#[derive(Default)]
pub struct Opening {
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
    pub fn begin(&mut self, program: Program, entry: Option<Entry>, shared: &Shared) -> Effect {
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
        let (copy, file) = match PrivateCopy::empty(entry.name()) {
            Ok(made) => made,
            Err(error) => return Effect::Say(failure(&error)),
        };
        self.pending = Some(Launch { invocation, copy });
        let fill = move |archive: &_, progress: &_| copy::fill(&file, archive, &entry, progress);
        self.copying = Some(shared.spawn(fill));
        Effect::None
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
