//! The targets of symbolic links, which lie among the files' bytes.
//!
//! Reaching one means decoding all that comes before it in its folder, so each job gets only those
//! that it needs.

use std::collections::HashMap;

use super::entry;
use super::folder::{Folders, Location};
use super::streams::FolderStreams;
use crate::archive::limits::MAX_PATH_LEN;
use crate::archive::tree::normalized;
use crate::archive::{Archive, Error, Result};
use crate::foreign::decoded::CHUNK_LEN;
use crate::foreign::job::Job;
use crate::foreign::table::{StreamNumber, Streams};
use crate::foreign::{Input, Reads};

/// This much is still among the recent chunks when the job starts, and is not decoded twice.
const NEAR_BYTES: u64 = 32 << 20;
/// The most that a listing decodes on the way to links, which takes a few seconds.
pub const LISTING_BYTES: u64 = 256 << 20;

pub enum Target {
    Known(Vec<u8>),
    /// It lies too deep for a listing.
    Unread,
    /// The entry is shown as a file that holds its target, to be checked or refused as files are.
    AsFile,
    Lost(Error),
}

/// By entry. A link that is not here is left out.
pub type Targets = HashMap<usize, Target>;

/// `edition` gives the archive without its links, to be shown meanwhile.
pub fn find(
    streams: &FolderStreams,
    input: &Input,
    job: &mut Job<'_>,
    edition: impl Fn() -> Result<Archive>,
) -> Result<Targets> {
    let (folders, opener) = (&*streams.folders, job.opener);
    let files = folders.parsed.files.iter().enumerate();
    let links: Vec<_> = files.filter(|(_, file)| entry::is_link(file)).collect();
    let is_wanted = |&(_, link): &(_, _)| opener.reads.has(&normalized(&entry::path(link, input)));
    let (budget, beyond): (_, fn() -> Target) = match opener.reads {
        // One link may lead through any other.
        Reads::Paths(_) if !links.iter().any(is_wanted) => return Ok(Targets::new()),
        Reads::Nothing if !opener.wants_tokens => (LISTING_BYTES, || Target::Unread),
        Reads::Checks => (NEAR_BYTES, || Target::AsFile),
        _ => (u64::MAX, || Target::Unread),
    };
    let mut reader = Reader {
        streams,
        held: None,
        chunk: Vec::new(),
        passed: 0,
    };
    let mut targets = Targets::new();
    for (index, _) in links {
        let target = match &folders.locations[index] {
            None => Target::AsFile,
            Some(at) if folders.all[at.folder.0].coding.refusal.is_some() => Target::AsFile,
            Some(at) if reader.passed.saturating_add(reader.distance(at)) > budget => beyond(),
            Some(at) => match reader.read(at, |position| job.tick(position, &edition)) {
                Ok(target) => Target::Known(target),
                Err(error @ (Error::Damaged(_) | Error::Unreadable { .. })) => Target::Lost(error),
                Err(error) => return Err(error),
            },
        };
        targets.insert(index, target);
    }
    if reader.passed > NEAR_BYTES {
        streams.rewind();
    }
    Ok(targets)
}

/// Goes forward through the folders.
struct Reader<'a> {
    streams: &'a FolderStreams,
    /// The folder of `chunk`, and where in it that starts.
    held: Option<(StreamNumber, u64)>,
    chunk: Vec<u8>,
    /// How many bytes of other files have been decoded on the way.
    passed: u64,
}

impl Reader<'_> {
    fn folders(&self) -> &Folders {
        &self.streams.folders
    }

    /// Where the first chunk starts that has to be read on the way to `link`.
    fn first_chunk(&self, link: &Location) -> u64 {
        match self.held {
            _ if self.folders().all[link.folder.0].stream.is_plain => chunk_start(link.raw.start),
            Some((folder, start)) if folder == link.folder => start,
            _ => 0,
        }
    }

    fn distance(&self, link: &Location) -> u64 {
        chunk_start(link.raw.start).saturating_sub(self.first_chunk(link))
    }

    /// As much of a link as a target can have. One byte more has the link refused.
    fn read(
        &mut self,
        link: &Location,
        mut tick: impl FnMut(u64) -> Result<()>,
    ) -> Result<Vec<u8>> {
        let stream = &self.streams.folders.all[link.folder.0].stream;
        let end = (link.raw.end).min(link.raw.start.saturating_add(MAX_PATH_LEN as u64 + 1));
        let mut target = Vec::new();
        for start in (self.first_chunk(link)..end).step_by(CHUNK_LEN as usize) {
            if self.held != Some((link.folder, start)) {
                tick(stream.stored.start + stream.share_of(0..start))?;
                self.passed += if start > 0 && !stream.is_plain {
                    CHUNK_LEN
                } else {
                    0
                };
                let (range, mut chunk) = (start..stream.raw_len.min(start + CHUNK_LEN), Vec::new());
                self.streams.read(link.folder, range, &mut chunk)?;
                (self.held, self.chunk) = (Some((link.folder, start)), chunk);
            }
            let within = |at: u64| at.saturating_sub(start).min(self.chunk.len() as u64) as usize;
            target.extend_from_slice(&self.chunk[within(link.raw.start)..within(end)]);
        }
        (self.streams.check(link.folder, link.raw.start..end)).map(|()| target)
    }
}

fn chunk_start(offset: u64) -> u64 {
    offset - offset % CHUNK_LEN
}
