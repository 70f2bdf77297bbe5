//! The files that arguments name: archives to read and outputs to write, `-` included.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek};
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context as _, anyhow, bail};

use super::opening::{Given, urls};
use super::{Context, signals};
use crate::archive::{Error, OpenOptions, Part};
use crate::foreign::compression::Compression;
use crate::foreign::sniff;
use crate::source::{ReadAt, ScratchFile, is_unavailable};
use crate::text::escape_path;
use crate::transfer::{Interruptible, Output, open_unless_cancelled};

/// Whether an argument stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// How messages name an input.
pub fn input_name(path: &Path) -> String {
    name_or(path, "standard input")
}

/// How messages name an output.
pub fn output_name(path: &Path) -> String {
    name_or(path, "standard output")
}

fn name_or(path: &Path, standard: &str) -> String {
    match is_standard(path) {
        true => standard.to_owned(),
        false => escape_path(&urls::public(path)).into_owned(),
    }
}

/// A path as it can be pasted into a shell, for the commands that messages suggest.
pub fn quoted(path: &Path) -> String {
    let path = urls::public(path);
    let shown = escape_path(&path);
    let is_plain = |character: char| character.is_alphanumeric() || "-_./+,@:".contains(character);
    if shown.chars().all(is_plain) {
        shown.into_owned()
    } else if shown.contains('\\') {
        format!("$'{}'", shown.replace('\'', r"\'"))
    } else {
        format!("'{}'", shown.replace('\'', r"'\''"))
    }
}

/// The command that recovers what is left of the archive at `path`.
pub fn salvage_line(path: &Path) -> String {
    format!("`zivar salvage {} rescued.zva`", quoted(path))
}

/// Names the archive in an error, and adds the way out of damage.
pub fn archive_error(path: &Path, error: Error) -> anyhow::Error {
    let name = input_name(path);
    match error {
        Error::Damaged(damage) if damage.part == Part::Foreign => anyhow!("{name}: {damage}"),
        Error::Damaged(damage) if damage.part == Part::Encryption => {
            anyhow!("{name}: {damage}\nnothing can be read without it, so another copy is needed")
        }
        Error::NeedsKey { passphrase, .. } => match passphrase {
            true => anyhow!(
                "{name}: {error}\nthere is no terminal to ask on; --passphrase-file reads it from a file"
            ),
            false => anyhow!("{name}: {error}\n--identity names the file of a private key"),
        },
        Error::OutOfRange {
            what: "generation", ..
        } => anyhow!(
            "{name}: {error}\n`zivar history {}` lists those that it has",
            quoted(path)
        ),
        Error::Damaged(_) | Error::Truncated { .. } => {
            anyhow!(
                "{name}: {error}\n{} recovers what is intact",
                salvage_line(path)
            )
        }
        Error::Locked => anyhow!("{name}: {error}\ntry again when it has finished"),
        Error::Io(error) => anyhow!(error).context(name),
        _ => anyhow!(error).context(name),
    }
}

/// Explains why `file`, which came from `path`, does not open as a `.zva`, for a command that
/// takes no other format.
pub fn opening_error(path: &Path, file: &dyn Given, error: Error) -> anyhow::Error {
    if matches!(error, Error::NotAnArchive)
        && let Ok(Some(format)) = file.source().and_then(|it| sniff::sniff(&*it))
    {
        let own_name = urls::file_name(path).filter(|_| !is_standard(path));
        let converted = match own_name.as_ref().and_then(|it| Path::new(it).file_prefix()) {
            Some(stem) => Path::new(stem).with_extension("zva"),
            None => "archive.zva".into(),
        };
        let (name, input, output) = (input_name(path), quoted(path), quoted(&converted));
        return anyhow!(
            "{name}: is {format}, not a zivar archive\n`zivar convert {input} {output}` makes one of it"
        );
    }
    if matches!(error, Error::NotAnArchive)
        && let Ok(head) = (file.source()).and_then(|it| sniff::read_head(ReadAt::new(it, 0)))
        && let Some(compression) = Compression::of(&head)
    {
        return anyhow!(
            "{}: is compressed with {}, and this command takes only a zivar archive as it is\n\
             if it holds one, decompress it first",
            input_name(path),
            compression.name()
        );
    }
    archive_error(path, error)
}

/// Names the output in an error from writing it.
pub fn output_error(path: &Path, error: impl Into<io::Error>) -> anyhow::Error {
    let (name, error) = (output_name(path), error.into());
    match error.kind() {
        io::ErrorKind::AlreadyExists => anyhow!("{name}: already exists\n--force replaces it"),
        io::ErrorKind::ResourceBusy if error.raw_os_error().is_none() => {
            anyhow!("{name}: {error}\ntry again when it has finished")
        }
        io::ErrorKind::NotFound => anyhow!("{name}: the folder to put it in does not exist"),
        // Quietly, but not with a status that passes off a cut archive as whole.
        io::ErrorKind::BrokenPipe => signals::die_of(signal_hook::consts::SIGPIPE),
        _ => anyhow!(error).context(name),
    }
}

impl Context {
    fn open_input(&self, path: &Path) -> anyhow::Result<File> {
        let file = match is_standard(path) {
            true => io::stdin().as_fd().try_clone_to_owned().map(File::from),
            false => open_unless_cancelled(path, self.passive_progress()),
        };
        file.with_context(|| input_name(path))
    }

    /// The options for opening archives to read them, as the command line asks.
    pub fn open_options(&self) -> OpenOptions {
        // A key file that cannot be read is reported as the archive is named.
        (self.keyless_options()).keys(self.keys().cloned().unwrap_or_default())
    }

    /// The same for a mere look at a file, which must not ask for a passphrase.
    pub fn keyless_options(&self) -> OpenOptions {
        OpenOptions::new()
            .mmap(!self.options.no_mmap)
            .fall_back(true)
    }

    /// Opens a file, a pipe or a URL to be read at any offset, and decrypts it if it is encrypted.
    pub fn given(&self, path: &Path) -> anyhow::Result<Box<dyn Given>> {
        // Before a pipe is drained, since it may be the one that the keys come through.
        self.keys()?;
        let file = match urls::is_url(path) {
            true => self.open_url(path),
            false => self.input_file(path),
        };
        self.decrypted(file?, path)
    }

    /// Opens a path that is no URL. A pipe is first spooled.
    fn input_file(&self, path: &Path) -> anyhow::Result<Box<dyn Given>> {
        let mut file = self.open_input(path)?;
        let kind = file
            .metadata()
            .with_context(|| input_name(path))?
            .file_type();
        if kind.is_dir() {
            bail!("{}: is a folder, not an archive", input_name(path));
        }
        if file.is_terminal() {
            bail!(
                "{}: is a terminal\nname an archive, or pipe one in",
                input_name(path)
            );
        }
        let has_offsets = kind.is_file() || kind.is_block_device();
        if has_offsets && (!is_standard(path) || file.stream_position().is_ok_and(|at| at == 0)) {
            return Ok(Box::new(file));
        }
        if kind.is_char_device() && !is_standard(path) {
            // Such as /dev/zero, which would fill the disk.
            bail!("{}: is a device, not an archive", input_name(path));
        }
        let pipe = Interruptible::new(file, self.passive_progress());
        Ok(Box::new(self.spool(pipe, path)?))
    }

    /// Copies `input`, which came from `path`, to a file without a name.
    pub fn spool(&self, mut input: impl Read, path: &Path) -> anyhow::Result<Arc<ScratchFile>> {
        let mut copy = || {
            let mut file = ScratchFile::new()?;
            io::copy(
                &mut io::BufReader::with_capacity(256 << 10, &mut input),
                &mut file,
            )?;
            Ok(Arc::new(file))
        };
        copy().map_err(|error: io::Error| {
            let (name, folder) = (input_name(path), std::env::temp_dir());
            if is_unavailable(&error) {
                return anyhow!(error).context(name);
            }
            let folder = escape_path(&folder);
            anyhow!("{name}: cannot be spooled to {folder}: {error}\nTMPDIR chooses another folder")
        })
    }

    /// Opens an input to be read once, in a way that Ctrl-C can interrupt.
    pub fn input_stream(&self, path: &Path) -> anyhow::Result<Interruptible> {
        Ok(Interruptible::new(
            self.open_input(path)?,
            self.passive_progress(),
        ))
    }

    /// Prepares to write an archive. An existing file is replaced only with `force`.
    pub fn create_output(&self, path: &Path, force: bool) -> anyhow::Result<Output> {
        urls::refuse_to_write(path)?;
        if is_standard(path) || path.metadata().is_ok_and(|found| !found.is_file()) {
            // Before it is opened, since that waits for a FIFO's reader.
            signals::skip_tidying_up();
        }
        self.warn_of_idle(
            [("--force", force && is_standard(path))],
            "on standard output",
        );
        let output = match is_standard(path) {
            true => io::stdout()
                .as_fd()
                .try_clone_to_owned()
                .map(File::from)
                .and_then(Output::stream),
            false => Output::create(path, force, |warning| {
                self.warn(format_args!("{}: {warning}", output_name(path)));
            }),
        };
        let output = output.map_err(|error| output_error(path, error))?;
        if output.file().is_terminal() {
            bail!(
                "{}: is a terminal, which is no place for an archive\nname a file, or redirect the output",
                output_name(path)
            );
        }
        // From here on there is a file to remove on Ctrl-C.
        self.progress();
        Ok(output)
    }
}
