//! Opens an archive of any format.

use std::fs::File;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;

use super::compressed::Contents;
use super::compression::Decoding;
use super::decoded::{DEFAULT_TEMPORARY_LIMIT, Workspace};
use super::job::Job;
use super::zip::NameEncoding;
use super::{Kind, ar, compressed, png, seven_zip, tar, zip};
use crate::archive::{
    Archive, Entry, Error, Metadata, OpenOptions, Owner, Result, Timestamp, is_within,
};
use crate::progress::Progress;
use crate::source::{FileSource, Source, Suffix, Witness};

/// How many archives may lie around the one that is read. A zip can be made that holds itself.
pub const MAX_NESTING: usize = 8;

/// A file that may be an archive.
#[derive(Clone)]
pub struct Input {
    pub source: Arc<dyn Source>,
    /// Its last name, if it has one. One compressed file is named after it.
    pub name: Option<Vec<u8>>,
    /// That file gets this too.
    pub metadata: Metadata,
}

impl Input {
    pub fn unnamed(source: Arc<dyn Source>) -> Self {
        Self {
            source,
            name: None,
            metadata: Metadata::new(0o644, Timestamp::now()),
        }
    }

    /// A local file, which is not mapped. Without a `name` its metadata is not taken either.
    pub fn of_file(file: File, name: Option<&[u8]>) -> io::Result<Self> {
        let status = file.metadata()?;
        let mut input = Self::unnamed(Arc::new(FileSource::new(file, false)?));
        if let Some(name) = name {
            let mtime = Timestamp::new(status.mtime(), status.mtime_nsec() as u32);
            input.metadata = Metadata::new(status.mode() & 0o777, mtime);
            input.metadata.owner = Arc::new(Owner {
                uid: status.uid(),
                gid: status.gid(),
                ..Owner::default()
            });
            input.name = Some(name.to_vec());
        }
        Ok(input)
    }

    /// What an encrypted file holds, which is `plain`.
    #[must_use]
    pub fn decrypted(mut self, plain: Arc<dyn Source>) -> Self {
        if let Some(name) = &mut self.name
            && let Some(stem @ [_, ..]) = name.strip_suffix(b".age")
        {
            name.truncate(stem.len());
        }
        self.source = plain;
        self
    }

    pub fn of_entry(archive: &Archive, file: &Entry) -> Result<Self> {
        let mut metadata = file.metadata().clone();
        metadata.mode &= 0o777;
        Ok(Self {
            source: Arc::new(archive.open_entry(file)?),
            name: Some(file.name().to_vec()),
            metadata,
        })
    }
}

/// What the user has said about how to read.
#[derive(Clone, Copy, Debug)]
pub struct ReadOptions {
    /// For zip names that are not marked as UTF-8. `None` goes by the system that made the zip.
    pub name_encoding: Option<NameEncoding>,
    /// Reads a tar to the end of the input: past end-of-archive markers, and without needing one.
    pub ignore_end_marker: bool,
    /// The most that all temporary files together may take.
    pub temporary_limit: u64,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            name_encoding: None,
            ignore_end_marker: false,
            temporary_limit: DEFAULT_TEMPORARY_LIMIT,
        }
    }
}

/// Which files' bytes a job is going to read, so that opening can prepare for that and no more.
/// Any file that is listed can be read all the same.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reads {
    Nothing,
    /// In order, only what opening has not checked already.
    Checks,
    /// These paths, in their stored form, and all below them. If each is there, and no link lies on
    /// the way to it, other entries may be left out.
    Paths(Vec<Vec<u8>>),
    /// Any, in the archive's [order](crate::archive::Order).
    InOrder,
    /// Any, in any order.
    Anywhere,
}

impl Reads {
    /// Whether a stream that opening decodes will be wanted again.
    pub(super) fn comes_back(&self) -> bool {
        !matches!(self, Self::Nothing | Self::Checks)
    }

    /// Whether `path`, in its stored form, is wanted or lies on the way to what is.
    pub(super) fn has(&self, path: &[u8]) -> bool {
        match self {
            Self::Nothing | Self::Checks => false,
            Self::Paths(paths) => {
                (paths.iter()).any(|it| is_within(path, it) || is_within(it, path))
            }
            Self::InOrder | Self::Anywhere => true,
        }
    }
}

/// Opens archives for one job. Its clones, and those for the archives inside, share their memory
/// and their limit on temporary files.
#[derive(Clone)]
pub struct Opener {
    pub(super) zva: OpenOptions,
    pub(super) options: ReadOptions,
    threads: usize,
    pub(super) reads: Reads,
    pub(super) wants_tokens: bool,
    pub(super) workspace: Arc<Workspace>,
    depth: usize,
}

impl Opener {
    /// For reading [anywhere](Reads::Anywhere), without tokens. 0 `threads` means one for each core.
    pub fn new(zva: OpenOptions, options: ReadOptions, threads: usize) -> Self {
        Self {
            zva,
            options,
            threads,
            reads: Reads::Anywhere,
            wants_tokens: false,
            workspace: Arc::new(Workspace::new(options.temporary_limit)),
            depth: 0,
        }
    }

    /// Counting the cores takes a part of a short job that can be measured, so it waits until now.
    pub(super) fn threads(&self) -> usize {
        crate::pool::thread_count(self.threads)
    }

    pub fn zva(&self) -> &OpenOptions {
        &self.zva
    }

    pub fn reads(&self) -> &Reads {
        &self.reads
    }

    #[must_use]
    pub fn reading(mut self, reads: Reads) -> Self {
        self.reads = reads;
        self
    }

    /// Whether blocks are to be the format's own, so that they have tokens. That takes a pass over
    /// all the data.
    #[must_use]
    pub fn with_tokens(mut self, wants_tokens: bool) -> Self {
        self.wants_tokens = wants_tokens;
        self
    }

    /// The opener for this generation of a `.zva`, or for the latest.
    #[must_use]
    pub fn at_generation(mut self, number: Option<u64>) -> Self {
        self.zva = self.zva.generation(number);
        self
    }

    /// The opener for the files in an archive that this one has opened.
    pub fn inside(&self) -> Result<Self> {
        if self.depth == MAX_NESTING {
            return Err(Error::unreadable(format_args!(
                "it lies inside more than {MAX_NESTING} archives, and zivar goes no deeper"
            )));
        }
        Ok(Self {
            depth: self.depth + 1,
            zva: self.zva.clone().generation(None),
            ..self.clone()
        })
    }

    /// Opens `input`, or fails with [`Error::NotAnArchive`] or [`Error::Empty`].
    ///
    /// Damage that leaves anything to read is no error: the [profile](Archive::profile) tells of it.
    /// `progress` counts bytes of the input.
    pub fn open(&self, input: &Input, progress: &Progress) -> Result<Archive> {
        self.open_any(input, &mut Job::new(self, progress, None))
    }

    /// [`open`](Self::open), which hands `show` the archive as far as it is known whenever that
    /// takes a while. Each such edition numbers its entries and blocks afresh.
    pub fn open_gradually(
        &self,
        input: &Input,
        progress: &Progress,
        show: &mut dyn FnMut(Archive),
    ) -> Result<Archive> {
        self.open_any(input, &mut Job::new(self, progress, Some(show)))
    }

    /// [`open`](Self::open) for an input that is known to be no `.zva`.
    pub fn open_foreign(&self, input: &Input, progress: &Progress) -> Result<Archive> {
        open_foreign(input, &mut Job::new(self, progress, None))
    }

    /// [`open_foreign`](Self::open_foreign), but one compressed file is left to be decoded as it is read.
    pub fn open_or_stream(&self, input: &Input, progress: &Progress) -> Result<Opened> {
        unless_unavailable(input, |input| {
            let (kind, start) = kind_of(input)?;
            let job = &mut Job::new(self, progress, None);
            if (kind, start) != (Kind::Compressed, 0) {
                return open_as(kind, start, input, job).map(Opened::Archive);
            }
            let contents = Contents::of(input)?;
            self.refuse_generation(contents.is_archive())?;
            if let Some(stream) = contents.stream_of_one_file(input) {
                return Ok(Opened::Stream(stream));
            }
            run(input, job, |job| compressed::open(input, contents, job)).map(Opened::Archive)
        })
    }

    /// Another format need not be read to learn that it has no generations.
    fn refuse_generation(&self, may_hold_zva: bool) -> Result<()> {
        match self.zva.chosen_generation() {
            Some(_) if !may_hold_zva => Err(Error::unreadable(
                "it is in another format, and only a .zva has generations",
            )),
            _ => Ok(()),
        }
    }

    pub(super) fn open_any(&self, input: &Input, job: &mut Job<'_>) -> Result<Archive> {
        let plain = self.zva.decrypted(input.source.clone())?;
        let input = &match Arc::ptr_eq(&plain, &input.source) {
            true => input.clone(),
            false => input.clone().decrypted(plain),
        };
        match self.zva.open_source(input.source.clone()) {
            Err(Error::NotAnArchive) => open_foreign(input, job),
            opened => opened,
        }
    }
}

/// See [`Opener::open_or_stream`].
pub enum Opened {
    Archive(Archive),
    Stream(Box<dyn Decoding>),
}

fn open_foreign(input: &Input, job: &mut Job<'_>) -> Result<Archive> {
    unless_unavailable(input, |input| {
        let (kind, start) = kind_of(input)?;
        open_as(kind, start, input, job)
    })
}

/// What `open` makes of `input`, or else the network's failure, which it may have taken for damage.
fn unless_unavailable<T>(input: &Input, open: impl FnOnce(&Input) -> Result<T>) -> Result<T> {
    if !input.source.is_remote() {
        return open(input);
    }
    let witness = Witness::new(input.source.clone());
    let result = open(&Input {
        source: witness.clone(),
        ..input.clone()
    });
    witness.check()?;
    result
}

fn kind_of(input: &Input) -> Result<(Kind, u64)> {
    Kind::of_foreign(&*input.source)?.ok_or(Error::NotAnArchive)
}

fn open_as(kind: Kind, start: u64, input: &Input, job: &mut Job<'_>) -> Result<Archive> {
    job.opener.refuse_generation(kind == Kind::Compressed)?;
    let mut input = input.clone();
    if start > 0 {
        let whole = input.source;
        input.source = Arc::new(Suffix { start, whole });
        job.warnings.push(format!(
            "a script of {start} bytes comes before the archive, and is in none of its figures"
        ));
    }
    run(&input, job, |job| match kind {
        Kind::Compressed => {
            let contents = Contents::of(&input)?;
            job.opener.refuse_generation(contents.is_archive())?;
            compressed::open(&input, contents, job)
        }
        Kind::Zva | Kind::Encrypted => Err(Error::NotAnArchive),
        Kind::Tar => tar::open(&input, job),
        Kind::Zip => zip::open(&input, job),
        Kind::SevenZip => seven_zip::open(&input, job),
        Kind::Ar => ar::open(&input, job),
        Kind::Png => png::open(&input, job),
    })
}

/// Runs a format's reader, and adds the job's warnings to what it has made.
fn run<'j>(
    input: &Input,
    job: &mut Job<'j>,
    read: impl FnOnce(&mut Job<'j>) -> Result<Archive>,
) -> Result<Archive> {
    job.progress.start(input.source.size());
    let mut archive = read(job)?;
    if let Some(number) = job.opener.zva.chosen_generation() {
        archive = archive.at_generation(number)?;
    }
    let mut profile = archive.profile().clone();
    profile.warnings.append(&mut job.warnings);
    Ok(archive.with_profile(profile))
}
