//! What `create` and `add` take from the file system, and the options that they share.

use std::ffi::OsString;
use std::fs::Metadata;
use std::io::{self, IsTerminal, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, anyhow, bail, ensure};
use jiff::tz::TimeZone;

use super::path_list::PathList;
use super::selection::exclusions;
use super::streams::{input_name, is_standard, output_error};
use super::{Context, WriteArgs};
use crate::archive::{Error, Timestamp, WriteOptions};
use crate::text::{escape, escape_path};
use crate::transfer::{self, Event, PackOptions, Tally, Target};

const DEFAULT_STREAM_NAME: &str = "stdin";

#[derive(clap::Args)]
pub struct SourceArgs {
    /// Files and folders to store; `-` is standard input
    #[arg(value_name = "PATH", required_unless_present = "files_from", value_hint = clap::ValueHint::AnyPath)]
    paths: Vec<PathBuf>,
    /// Read the paths from DIR; `-C DIR .` stores its contents at the top
    #[arg(short = 'C', long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    directory: Option<PathBuf>,
    /// Leave out what matches GLOB, at any depth unless it begins with `./`; may be repeated
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<OsString>,
    /// Leave out folders that a CACHEDIR.TAG marks as caches
    #[arg(long)]
    exclude_caches: bool,
    /// Leave out what git ignores; tracked files and .git are kept
    #[arg(long)]
    gitignore: bool,
    /// Also store the paths that FILE lists, one a line; `-` is standard input
    #[arg(long, value_name = "FILE")]
    files_from: Option<PathBuf>,
    /// The names in that list end with NUL, as from `find -print0`
    #[arg(long, short = '0', requires = "files_from")]
    null: bool,
    /// Store what symbolic links lead to, instead of the links
    #[arg(long)]
    dereference: bool,
    /// Store the mount points of other file systems as empty folders
    #[arg(long)]
    one_file_system: bool,
    /// Give the same bytes for the same contents: no owners, plain modes, and one time
    /// (SOURCE_DATE_EPOCH, or 1970)
    #[arg(long)]
    reproducible: bool,
    /// The path to store standard input as [default: stdin]
    #[arg(long)]
    name: Option<OsString>,
}

/// Sources that have been checked, before any archive is touched.
pub struct Sources<'a> {
    args: &'a SourceArgs,
    list: Option<PathList>,
    options: PackOptions,
}

impl SourceArgs {
    /// The zone for formats that hold local times. A reproducible archive has none of its own.
    pub fn time_zone(&self) -> TimeZone {
        match self.reproducible {
            true => TimeZone::UTC,
            false => TimeZone::system(),
        }
    }

    pub fn last_path(&self) -> Option<&Path> {
        self.paths.last().map(PathBuf::as_path)
    }

    /// Checks the arguments and reads the list. A mistyped path must not cost an existing archive.
    pub fn check(&self, context: &Context) -> anyhow::Result<Sources<'_>> {
        self.check_standard_input()?;
        self.warn_of_idle_options(context);
        let mut options = PackOptions::new()
            .exclude(exclusions(&self.exclude)?)
            .exclude_caches(self.exclude_caches)
            .gitignore(self.gitignore)
            .dereference(self.dereference)
            .one_file_system(self.one_file_system);
        if self.reproducible {
            options = options.reproducible(source_date()?);
        }
        if let Some(directory) = &self.directory {
            let found = directory.join(".").metadata();
            found.with_context(|| format!("-C {}", escape_path(directory)))?;
            options = options.directory(directory);
        }
        for path in self.named_paths() {
            self.refuse_descriptor(path)?;
            if let Err(error) = self.resolve(path).symlink_metadata()
                && matches!(
                    error.kind(),
                    io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
                )
            {
                let is_archive = path.extension().is_some_and(|extension| extension == "zva");
                let hint = if is_archive {
                    "\nthe archive comes first, then the paths to store"
                } else {
                    ""
                };
                bail!("{}: {error}{hint}", escape_path(&self.resolve(path)));
            }
        }
        let list = self
            .files_from
            .as_deref()
            .map(|path| self.read_list(path, context));
        Ok(Sources {
            args: self,
            list: list.transpose()?,
            options,
        })
    }

    /// Whether there is neither a path nor a list.
    pub fn is_empty(&self) -> bool {
        self.paths.is_empty() && self.files_from.is_none()
    }

    /// Whether anything but standard input is to be stored.
    pub fn has_files(&self) -> bool {
        self.named_paths().next().is_some() || self.files_from.is_some()
    }

    pub fn add_path(&mut self, path: PathBuf) {
        self.paths.push(path);
    }

    fn warn_of_idle_options(&self, context: &Context) {
        let directory = ("-C", self.directory.is_some());
        if !self.has_files() {
            let options = [
                directory,
                ("--exclude", !self.exclude.is_empty()),
                ("--exclude-caches", self.exclude_caches),
                ("--gitignore", self.gitignore),
                ("--dereference", self.dereference),
                ("--one-file-system", self.one_file_system),
            ];
            context.warn_of_idle(options, "when only standard input is stored");
        } else if self.files_from.is_none() && self.named_paths().all(Path::is_absolute) {
            context.warn_of_idle([directory], "on paths that begin with /");
        }
    }

    /// `<(command)` and `/dev/stdin` are links, of which only the link itself would be stored.
    fn refuse_descriptor(&self, path: &Path) -> anyhow::Result<()> {
        let is_descriptor = path == Path::new("/dev/stdin")
            || path.parent().is_some_and(|above| {
                above == Path::new("/dev/fd") || above == Path::new("/proc/self/fd")
            });
        if is_descriptor && let Ok(behind) = path.metadata() {
            let kind = behind.file_type();
            let is_lost =
                kind.is_fifo() || kind.is_socket() || (kind.is_file() && !self.dereference);
            ensure!(
                !is_lost,
                "{}: is a link to an open pipe or file, whose contents would not be stored\n\
                 send them to standard input, and give `- --name NAME` as the path",
                escape_path(path)
            );
        }
        Ok(())
    }

    fn check_standard_input(&self) -> anyhow::Result<()> {
        let readers = self
            .paths
            .iter()
            .chain(&self.files_from)
            .filter(|path| is_standard(path));
        ensure!(
            readers.count() <= 1,
            "standard input can be read only once, but `-` is given twice"
        );
        ensure!(
            self.name.is_none() || self.has_stream(),
            "--name names standard input, but no PATH is `-`"
        );
        if let Some(name) = self.name.as_ref().map(|name| name.as_bytes()) {
            let mut names = name.rsplit(|&byte| byte == b'/');
            ensure!(
                !matches!(names.clone().next(), Some(b"" | b"."))
                    && names.all(|name| name != b".."),
                "--name '{}' is not a path that a file in an archive can have",
                escape(name)
            );
        }
        Ok(())
    }

    fn has_stream(&self) -> bool {
        self.paths.iter().any(|path| is_standard(path))
    }

    fn named_paths(&self) -> impl Iterator<Item = &Path> {
        self.paths
            .iter()
            .map(PathBuf::as_path)
            .filter(|path| !is_standard(path))
    }

    /// Where `path` is read from.
    pub fn resolve(&self, path: &Path) -> PathBuf {
        self.directory
            .as_deref()
            .unwrap_or(Path::new(""))
            .join(path)
    }

    fn exists(&self, path: &Path) -> bool {
        self.resolve(path).symlink_metadata().is_ok()
    }

    fn read_list(&self, path: &Path, context: &Context) -> anyhow::Result<PathList> {
        let mut bytes = Vec::new();
        let name = || input_name(path);
        context
            .input_stream(path)?
            .read_to_end(&mut bytes)
            .with_context(name)?;
        let list = PathList::decode(bytes, self.null).with_context(name)?;
        let is_misread = |path: &Path| path.to_str().is_none() && !self.exists(path);
        if !list.is_utf8() && list.paths(|path| self.exists(path)).any(is_misread) {
            context.warn(format_args!(
                "{}: it is not UTF-8, and some of its names are not found\nif it was saved in a code page, save it as UTF-8", name()));
        }
        Ok(list)
    }
}

/// The time of every entry in a reproducible archive.
fn source_date() -> anyhow::Result<Timestamp> {
    let Some(value) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|value| !value.is_empty())
    else {
        return Ok(Timestamp::default());
    };
    match value.to_str().and_then(|text| text.trim().parse().ok()) {
        Some(seconds) => Ok(Timestamp::new(seconds, 0)),
        None => bail!(
            "SOURCE_DATE_EPOCH is '{}', not a whole number of seconds since 1970",
            escape(value.as_bytes())
        ),
    }
}

impl Sources<'_> {
    /// See [`PackOptions::compare_contents`].
    pub fn compare_contents(mut self, always: bool) -> Self {
        self.options = self.options.compare_contents(always);
        self
    }

    /// See [`PackOptions::delete`].
    pub fn delete(mut self, delete: bool) -> Self {
        self.options = self.options.delete(delete);
        self
    }

    pub fn write_options(
        &self,
        write: &WriteArgs,
        context: &Context,
    ) -> anyhow::Result<WriteOptions> {
        Ok(write
            .options(context)?
            .holes_from_contents(self.args.reproducible))
    }

    /// Stores the sources. `archive_files` are the files that hold the archive at `archive_path`.
    pub fn store(
        self,
        target: &mut impl Target,
        archive_path: &Path,
        archive_files: impl IntoIterator<Item = Metadata>,
        context: &Context,
    ) -> anyhow::Result<Tally> {
        let args = self.args;
        let options = archive_files
            .into_iter()
            .fold(self.options, |options, file| options.archive_file(&file));
        let exists = |path: &Path| args.exists(path);
        let listed = self.list.iter().flat_map(|list| list.paths(exists));
        let paths: Vec<_> = args.named_paths().chain(listed).collect();
        let mut stream = args.has_stream().then(|| Stream::new(args));
        let options = options.stream_path(stream.as_ref().map(|stream| stream.path));
        let on_event = |event: Event<'_>| {
            if let (Some(stream), Event::Entry(path)) = (&mut stream, &event) {
                stream.mind(path);
            }
            context.report(event);
        };
        let packed = transfer::pack_into(target, &paths, &options, on_event);
        let mut tally = packed.map_err(|error| output_error(archive_path, error))?;
        if let Some(stream) = stream {
            let bytes = stream.store(target, &options, archive_path, context)?;
            (tally.entries, tally.bytes) = (tally.entries + 1, tally.bytes.saturating_add(bytes));
        }
        if tally.entries + tally.kept + tally.removed == 0 && tally.errors > 0 {
            bail!("nothing could be stored, so the archive was not written");
        }
        Ok(tally)
    }
}

/// Standard input, as one more file.
struct Stream<'a> {
    path: &'a Path,
    is_named: bool,
    /// Whether one of the other sources was stored at or below its path.
    is_taken: bool,
}

impl<'a> Stream<'a> {
    fn new(args: &'a SourceArgs) -> Self {
        let path = args
            .name
            .as_ref()
            .map_or(Path::new(DEFAULT_STREAM_NAME), Path::new);
        let path = path
            .strip_prefix("/")
            .or_else(|_| path.strip_prefix("."))
            .unwrap_or(path);
        Self {
            path,
            is_named: args.name.is_some(),
            is_taken: false,
        }
    }

    fn mind(&mut self, stored: &[u8]) {
        self.is_taken |= Path::new(std::ffi::OsStr::from_bytes(stored)).starts_with(self.path);
    }

    fn store(
        self,
        target: &mut impl Target,
        options: &PackOptions,
        archive_path: &Path,
        context: &Context,
    ) -> anyhow::Result<u64> {
        use crate::archive::EntryKind::Directory;
        let kind_of = |path: &Path| target.kind_of(path.as_os_str().as_bytes());
        let is_below_file = self
            .path
            .ancestors()
            .skip(1)
            .any(|above| kind_of(above).is_some_and(|kind| kind != Directory));
        let shown = escape_path(self.path);
        if self.is_taken || is_below_file || kind_of(self.path) == Some(Directory) {
            bail!(
                "standard input cannot be stored as {shown}: another entry is in the way\n--name gives it another path"
            );
        }
        if !self.is_named {
            context.note(format_args!(
                "standard input is stored as {shown}; --name gives it another path"
            ));
        }
        if io::stdin().is_terminal() {
            context.note("reading standard input; Ctrl-D ends it");
        }
        let (path, input) = (
            self.path.as_os_str().as_bytes(),
            context.input_stream(Path::new("-"))?,
        );
        let bytes =
            transfer::pack_stream(target, path, input, options).map_err(|error| match error {
                Error::Source(error) => anyhow!(error).context("standard input"),
                _ => output_error(archive_path, error),
            })?;
        context.report(Event::Entry(path));
        Ok(bytes)
    }
}
