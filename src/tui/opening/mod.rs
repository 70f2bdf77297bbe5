//! Opening a file in another program: copy it out, let the program run, and remove the copy.

mod copy;
mod program;

use std::io;
use std::process::{Command, ExitStatus};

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

#[derive(Default)]
pub struct Opening {
    copying: Option<Job<Result<Launch>>>,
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
        let invocation = match Invocation::of(program) {
            Ok(invocation) => invocation,
            Err(complaint) => return Effect::Say(Message::Problem(complaint)),
        };
        self.copying = Some(shared.spawn(move |archive, progress| {
            let copy = PrivateCopy::of(archive, &entry, progress)?;
            Ok(Launch { invocation, copy })
        }));
        Effect::None
    }

    pub fn update(&mut self, shared: &Shared) -> Option<Message> {
        self.removing.retain_mut(|job| Job::collect(job).is_none());
        let is_cancelled = self.copying.as_ref()?.progress().is_cancelled();
        match Job::collect(&mut self.copying)? {
            Ok(launch) if is_cancelled => self.remove(launch.copy, shared),
            Ok(launch) => {
                self.ready = Some(launch);
                return None;
            }
            Err(Error::Cancelled) => {}
            Err(Error::Io(error)) => {
                let folder = std::env::temp_dir();
                let folder = text::escape_path(&folder);
                return Some(Message::Problem(format!(
                    "Cannot copy the file to {folder}: {error}"
                )));
            }
            Err(error) => return Some(Message::Problem(format!("Cannot open the file: {error}"))),
        }
        Some(Message::Note("Cancelled".to_owned()))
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

    /// Asks the copying to stop. It reports when it has tidied up.
    pub fn cancel(&self) {
        self.copying.iter().for_each(|job| job.progress().cancel());
    }

    /// Returns once every copy is gone.
    pub fn stop(self) {
        self.copying.and_then(Job::stop);
        for job in self.removing.into_iter().flatten() {
            job.stop();
        }
    }
}
