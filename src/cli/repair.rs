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
use crate::foreign::sniff::sniff;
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
            if matches!(file.source().and_then(|it| sniff(&*it)), Ok(Some(_))) =>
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

/// Parity restores the end of one generation, and knows nothing of any that followed it.
fn note_on_cut(archive: &Archive) -> &'static str {
    let source = archive.source();
    match source
        .mends()
        .is_some_and(|it| it.unmended().size() < source.size())
    {
        true => "\nits end had been cut off, and any later generations are lost",
        false => "",
    }
}

fn is_local(path: &Path) -> bool {
    !is_standard(path) && !urls::is_url(path)
}

/// The line that says how the archive at `path` gets its bytes back.
pub fn repair_advice(path: &Path) -> String {
    match is_local(path) && path.exists() {
        true => format!(
            "`zivar repair {}` restores the bytes in the file",
            quoted(path)
        ),
        false => "`zivar repair` restores the bytes in a copy that is saved as a file".to_owned(),
    }
}

/// An archive that the job reads, and how many of its bytes have been repaired in memory.
pub struct Repairs(PathBuf, Arc<AtomicU64>);

impl Context {
    /// Has the job end with a warning, if it could read `archive` only thanks to its parity.
    pub fn mind_repairs(&self, archive: &Archive, path: &Path) {
        if let Some(mends) = archive.source().mends() {
            lock(&self.repairs).push(Repairs(path.to_owned(), mends.repaired_bytes().clone()));
        }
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
        let is_repaired = |repairs: &mut Repairs| repairs.1.load(Relaxed) > 0;
        for Repairs(path, bytes) in lock(&self.repairs).extract_if(.., is_repaired) {
            self.warn(format_args!(
                "{}: is damaged; {} repaired from its parity, in memory only\n{}",
                input_name(&path),
                text::counted(bytes.load(Relaxed), "byte was", "bytes were"),
                repair_advice(&path)
            ));
        }
    }
}
