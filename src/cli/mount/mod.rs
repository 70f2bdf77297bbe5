//! `zivar mount`.

mod background;

use std::ffi::{OsString, c_int};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use anyhow::{Context as _, anyhow, bail};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::opening::Part;
use super::streams::{archive_error, input_name, quoted};
use super::{Context, ReadArgs, Status, signals};
use crate::archive::{self, Archive, Error, Order};
use crate::mount::{Mount, MountOptions, check_mount_point};
use crate::text::{counted, escape, escape_path};

/// How soon a mount in the foreground tells that parity has repaired something.
const REPAIR_NOTICE: Duration = Duration::from_millis(250);

const EXAMPLES: &str = "\
Examples:
  zivar mount photos.zva mnt
  zivar mount linux.tar.xz mnt linux-6.1/Documentation
  zivar mount hello.deb mnt data.tar.xz
  zivar mount site.zva /srv/www --allow-other --foreground

It returns once the mount works. `umount DIR` or `fusermount3 -u DIR` ends it.";

/// Show an archive as a read-only folder that every program can read
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive; `-` is standard input
    archive: PathBuf,
    /// The existing folder to show it in
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    directory: PathBuf,
    /// Show only this folder of the archive, or what this archive inside it holds [default: all]
    path: Option<OsString>,
    /// Stay until it is unmounted, and name the files that cannot be read; Ctrl-C unmounts it
    #[arg(long, short)]
    foreground: bool,
    /// Let other users in, as far as the modes and access lists allow
    #[arg(long)]
    allow_other: bool,
    /// Show yourself as the owner of everything
    #[arg(long)]
    no_same_owner: bool,
    /// Show owners by their stored ids instead of their names
    #[arg(long)]
    numeric_owner: bool,
    #[command(flatten)]
    read: ReadArgs,
}

/// What the program waits for while the archive is mounted.
enum Event {
    Unreadable(String),
    Signal(c_int),
    Unmounted(archive::Result<()>),
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    // Before opening, which for a compressed stream takes a pass over all of it.
    check_mount_point(&args.directory).map_err(|error| args.cannot_mount(error))?;
    if !args.foreground && !background::is_server() {
        return background::start();
    }
    context.warn_of_idle(
        [("--numeric-owner", args.numeric_owner && args.no_same_owner)],
        "with --no-same-owner",
    );
    let (archive, name, subtree) = args.open(context)?;
    if archive.profile().order == Order::Strict {
        context.warn(format_args!(
            "{}: it is read best in order, and going back in it may be slow or fail\n\
             a larger --max-temp, or more room in TMPDIR, may help",
            input_name(&name)
        ));
    }
    let top = archive.lookup(&subtree);
    let entries = top
        .map_err(|error| archive_error(&name, error))?
        .totals()
        .entries;
    let hides_files = (args.directory.read_dir()).is_ok_and(|mut it| it.next().is_some());

    let (sender, events) = mpsc::channel();
    args.forward_signals(sender.clone())?;
    // From here on, a second signal ends a process that is stuck.
    context.progress();
    let options = args.options(&name, sender.clone()).subtree(subtree);
    let options = options.threads(context.options.threads.map_or(0, usize::from));
    let mount = Mount::new(&archive, &args.directory, &options);
    let mount = Arc::new(mount.map_err(|error| args.cannot_mount(error))?);

    let folder = escape_path(&args.directory);
    if hides_files {
        context.note(format_args!(
            "{folder}: what it held is hidden until it is unmounted"
        ));
    }
    context.report_last_problems();
    context.report_repairs();
    context.summary(format_args!(
        "mounted {} on {folder}; {} unmounts it",
        counted(entries, "entry", "entries"),
        args.way_out()
    ));
    let served = args.serve(&mount, sender, &events, context);
    mount.unmount().context(folder.into_owned())?;
    match served? {
        Some(signal) => signals::die_of(signal),
        None => Ok(Status::Done),
    }
}

impl Args {
    /// The innermost archive that PATH leads to, its name for messages, and the folder in it.
    fn open(&self, context: &Context) -> anyhow::Result<(Archive, PathBuf, Vec<u8>)> {
        let opener = self.read.opener(context);
        let parts = context.open_parts(&self.archive, self.path.as_slice(), opener)?;
        let part = context.only_part(parts)?;
        let Some(path) = part.paths.first() else {
            return Ok((part.level.archive, part.name, Vec::new()));
        };
        let (path, entry) = context.select_one(part.archive(), &part.name, path)?;
        if entry.is_dir() {
            return Ok((part.level.archive, part.name, path));
        }
        let refusal = format!(
            "{}: {} is neither a folder nor an archive",
            input_name(&part.name),
            escape(&path)
        );
        // A PATH that goes on through the file opens it. If it does not open, the PATH is left.
        let paths = vec![OsString::from_vec([&path[..], b"/*"].concat())];
        let inner = context.only_part(context.divide(Part { paths, ..part })?)?;
        if inner.paths != ["*"] {
            bail!(refusal);
        }
        Ok((inner.level.archive, inner.name, Vec::new()))
    }

    fn options(&self, name: &Path, events: Sender<Event>) -> MountOptions {
        let whole_name = self.archive.canonicalize();
        let options = MountOptions::new()
            .name(input_name(whole_name.as_ref().unwrap_or(&self.archive)))
            .allow_other(self.allow_other)
            .same_owner(!self.no_same_owner)
            .numeric_owner(self.numeric_owner);
        let name = input_name(name);
        options.on_error(move |path, error| {
            let path = escape(if path.is_empty() { b"." } else { path });
            let _ = events.send(Event::Unreadable(format!("{name}: {path}: {error}")));
        })
    }

    /// A mount in the background has no terminal whose signals `nohup` or `&` could be keeping off.
    fn forward_signals(&self, events: Sender<Event>) -> std::io::Result<()> {
        let is_heeded = |&signal: &c_int| !self.foreground || !signals::is_ignored(signal);
        let mut heeded = Signals::new([SIGINT, SIGTERM, SIGHUP].into_iter().filter(is_heeded))?;
        let forward = move || {
            for signal in &mut heeded {
                let _ = events.send(Event::Signal(signal));
            }
        };
        thread::Builder::new().spawn(forward).map(drop)
    }

    /// Waits until it is unmounted, or for a signal.
    fn serve(
        &self,
        mount: &Arc<Mount>,
        sender: Sender<Event>,
        events: &Receiver<Event>,
        context: &Context,
    ) -> anyhow::Result<Option<c_int>> {
        let mount = mount.clone();
        thread::Builder::new().spawn(move || sender.send(Event::Unmounted(mount.wait())))?;
        if !self.foreground {
            background::detach(context.status())?;
        }
        loop {
            let event = match self.foreground {
                true => events.recv_timeout(REPAIR_NOTICE),
                false => events.recv().map_err(RecvTimeoutError::from),
            };
            context.report_repairs();
            if matches!(event, Err(RecvTimeoutError::Timeout)) {
                continue;
            }
            match event? {
                Event::Unreadable(message) => context.problem(message),
                Event::Signal(signal) => return Ok(Some(signal)),
                Event::Unmounted(result) => return Ok(result.map(|()| None)?),
            }
        }
    }

    fn way_out(&self) -> String {
        let folder = quoted(&self.directory);
        match self.foreground {
            true => "Ctrl-C".to_owned(),
            false if rustix::process::geteuid().is_root() => format!("`umount {folder}`"),
            false => format!("`fusermount3 -u {folder}`"),
        }
    }

    fn cannot_mount(&self, error: impl Into<Error>) -> anyhow::Error {
        let folder = escape_path(&self.directory);
        anyhow!("cannot mount on {folder}: {}", error.into())
    }
}
