//! `zivar repair`, and the warning of the other commands that it is needed.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::ensure;

use super::create::commit;
use super::encrypt::{EncryptArgs, Rewrite, only_recipients};
use super::opening::{Given, urls};
use super::streams::{archive_error, input_name, is_standard, opening_error, quoted};
use super::{Context, Status, verify};
use crate::archive::{Archive, Error};
use crate::foreign::Kind;
use crate::pool::lock;
use crate::text;

const EXAMPLES: &str = "\
Examples:
  zivar create --parity 5% photos.zva photos     An archive needs parity to be repaired
  zivar repair photos.zva

An encrypted archive is encrypted anew, for the same readers. The status is 0 if the archive is whole afterwards, and 1 if damage remains.";

/// Restore an archive's exact bytes from its parity, in place, and then verify it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_args(only_recipients))]
pub struct Args {
    /// The archive to repair
    archive: PathBuf,
    #[command(flatten)]
    encrypt: EncryptArgs,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let (path, name) = (&args.archive, input_name(&args.archive));
    ensure!(
        is_local(path),
        "{name}: only an archive in a file or on a disk can be repaired\nsave it as one first"
    );
    let file = context.given(path)?;
    let open = |file: &dyn Given| file.open_zva(&context.open_options().fall_back(false));
    let watch = context.watch("repairing");
    let opened = match open(&*file) {
        Err(error @ Error::NotAnArchive)
            if matches!(
                file.source().and_then(|it| Kind::of_foreign(&*it)),
                Ok(Some(_))
            ) =>
        {
            return Err(opening_error(path, &*file, error));
        }
        opened => opened,
    };
    let cut = opened.as_ref().map_or("", note_on_cut);
    let repaired = match opened {
        Ok(archive) if archive.is_encrypted() => repair_encrypted(&archive, &args, context)?,
        _ if file.source().is_ok_and(|it| it.is_secret()) => 0,
        _ => Archive::repair(path, context.progress()).map_err(|it| archive_error(path, it))?,
    };
    drop(watch);
    if repaired > 0 {
        let bytes = text::counted(repaired, "byte", "bytes");
        context.note(format_args!("{name}: {bytes} restored{cut}"));
    }
    let file = context.given(path)?;
    let opened = open(&*file);
    let has_no_parity = (opened.as_ref()).is_ok_and(|it| matches!(it.parity(), Ok(None)));
    let status = verify::check(opened, &*file, path, context)?;
    if has_no_parity {
        let advice = match status {
            Status::Done => format!("\n`zivar compact --parity 5% {}` adds some", quoted(path)),
            Status::Problems => String::new(),
        };
        context.note(format_args!(
            "{name}: no parity was found to repair it from{advice}"
        ));
    }
    Ok(status)
}

/// age cannot encrypt one chunk again, so the whole file is written anew, or else not at all.
fn repair_encrypted(archive: &Archive, args: &Args, context: &Context) -> anyhow::Result<u64> {
    let (path, progress) = (&args.archive, context.progress());
    let failed = |error| archive_error(path, error);
    let mend = |archive: &Archive| archive.repair_in_memory(context.threads(), progress);
    if mend(archive).map_err(failed)? == 0 {
        return Ok(0);
    }
    let Some(Rewrite { plain, mut output }) = context.rewrite(path, &args.encrypt)? else {
        return Ok(0);
    };
    // Only now is the file locked.
    let archive = context.open_options().open_source(plain).map_err(failed)?;
    let repaired = mend(&archive).map_err(failed)?;
    match archive.copy_to(&mut output, progress) {
        Ok(()) => commit(output, path, context).map(|()| repaired),
        Err(Error::Damaged(_)) => Ok(0),
        Err(error) => Err(failed(error)),
    }
}

/// How much of its end parity has supplied.
fn cut_len(archive: &Archive) -> u64 {
    let source = archive.source();
    let present = source.mends().map(|it| it.unmended().size());
    present.map_or(0, |present| source.size().saturating_sub(present))
}

/// Parity restores the end of one generation, and knows nothing of any that followed it.
pub fn note_on_cut(archive: &Archive) -> &'static str {
    match cut_len(archive) {
        0 => "",
        _ => "\nits end had been cut off, and any later generations are lost",
    }
}

fn is_local(path: &Path) -> bool {
    !is_standard(path) && !urls::is_url(path)
}

/// The line that says how `archive`, which came from `path`, gets its bytes back.
pub fn repair_advice(archive: &Archive, path: &Path) -> String {
    if archive.profile().wrapped_len.is_some() {
        "`zivar repair` restores the bytes in a copy that is decompressed".to_owned()
    } else if is_local(path) && path.exists() {
        format!(
            "`zivar repair {}` restores the bytes in the file",
            quoted(path)
        )
    } else {
        "`zivar repair` restores the bytes in a copy that is saved as a file".to_owned()
    }
}

/// An archive that the job reads, and what to say if parity turns out to repair any of it.
pub struct Repairs {
    name: String,
    /// How many bytes have been repaired, and how many of those the job has written to the file.
    bytes: Arc<AtomicU64>,
    written_bytes: u64,
    last_lines: String,
}

impl Repairs {
    fn of(archive: &Archive, path: &Path) -> Option<Self> {
        Some(Self {
            bytes: archive.source().mends()?.repaired_bytes().clone(),
            name: input_name(path),
            written_bytes: 0,
            last_lines: format!("{}\n{}", note_on_cut(archive), repair_advice(archive, path)),
        })
    }

    fn in_memory(&self) -> u64 {
        self.bytes.load(Relaxed).saturating_sub(self.written_bytes)
    }
}

impl Context {
    /// Has the job end with a warning, if it could read `archive` only thanks to its parity.
    pub fn mind_repairs(&self, archive: &Archive, path: &Path) {
        lock(&self.repairs).extend(Repairs::of(archive, path));
    }

    /// The same for an update in place, which has begun by writing any end that was cut off.
    pub fn mind_repairs_in_update(&self, base: &Archive, path: &Path) {
        let written_bytes = cut_len(base);
        if written_bytes > 0 {
            self.warn(format_args!(
                "{}: {} restored from its parity{}",
                input_name(path),
                text::counted(written_bytes, "byte was", "bytes were"),
                note_on_cut(base)
            ));
        }
        lock(&self.repairs).extend(Repairs::of(base, path).map(|repairs| Repairs {
            written_bytes,
            last_lines: format!("\n{}", repair_advice(base, path)),
            ..repairs
        }));
    }

    /// Warns of what parity has repaired in `archive`, for a job that writes it anew in its place.
    pub fn tell_of_repairs_in_copy(&self, archive: &Archive, path: &Path) {
        if let bytes @ 1.. = archive.repaired_bytes() {
            self.warn(format_args!(
                "{}: damage was found, and {} repaired from its parity{}",
                input_name(path),
                text::counted(bytes, "byte was", "bytes were"),
                note_on_cut(archive)
            ));
        }
    }

    /// Warns of each archive that has been repaired so far, but of none twice.
    pub fn report_repairs(&self) {
        for repairs in lock(&self.repairs).extract_if(.., |it| it.in_memory() > 0) {
            self.warn(format_args!(
                "{}: is damaged; {} repaired from its parity, in memory only{}",
                repairs.name,
                text::counted(repairs.in_memory(), "byte was", "bytes were"),
                repairs.last_lines
            ));
        }
    }
}
