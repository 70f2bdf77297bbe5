//! Giving an archive a new generation: by appending to its file, or to a copy if it is encrypted.

use std::fs::File;
use std::io;
use std::path::Path;

use anyhow::{anyhow, ensure};

use super::Context;
use super::create::commit;
use super::encrypt::{EncryptArgs, Rewrite};
use super::opening::urls;
use super::streams::{archive_error, input_name, is_standard, opening_error, quoted};
use crate::archive::{Archive, Error, WriteOptions, Writer};
use crate::transfer::Output;

/// Either way the archive is locked, and stays as it was unless this is finished.
pub enum Update {
    InPlace(Writer<File>),
    OfACopy(Writer<Output>),
}

/// Refuses a URL, a pipe, a disk or a folder.
pub fn check_can_be_updated(path: &Path) -> anyhow::Result<()> {
    urls::refuse_to_write(path)?;
    let is_other = is_standard(path) || path.metadata().is_ok_and(|found| !found.is_file());
    ensure!(
        !is_other,
        "{}: only an archive in a regular file can be updated",
        input_name(path)
    );
    Ok(())
}

/// The first step of an update, which may ask for a passphrase.
pub fn rewrite_if_encrypted(
    path: &Path,
    args: &EncryptArgs,
    context: &Context,
) -> anyhow::Result<Option<Rewrite>> {
    check_can_be_updated(path)?;
    let rewrite = context.rewrite(path, args)?;
    ensure!(
        rewrite.is_some() || !args.is_asked() || !path.exists(),
        "{}: is not encrypted, and an update cannot make it so\n\
         `zivar compact {}` with --encrypt or --recipient encrypts it",
        input_name(path),
        quoted(path)
    );
    Ok(rewrite)
}

impl Update {
    pub fn begin(
        path: &Path,
        rewrite: Option<Rewrite>,
        options: WriteOptions,
        context: &Context,
    ) -> anyhow::Result<Self> {
        let name = input_name(path);
        let begun = match rewrite {
            Some(Rewrite { plain, output }) => (context.keyless_options().fall_back(false))
                .open_source(plain)
                .and_then(|base| Writer::continuing(base, output, &options.for_encryption(true)))
                .map(Self::OfACopy),
            None => Writer::append(path, &options).map(Self::InPlace),
        };
        let update = begun.map_err(|error| match (error, File::open(path)) {
            (Error::Io(error), _) if error.kind() == io::ErrorKind::NotFound => {
                anyhow!("{name}: {error}\n`zivar create` makes a new archive")
            }
            (error, Ok(file)) => opening_error(path, &file, error),
            (error, Err(_)) => archive_error(path, error),
        })?;
        for warning in update.base().map(Archive::warnings).unwrap_or_default() {
            context.warn(format_args!(
                "{name}: {warning}\nany change drops the unfinished update, and `zivar salvage` then no longer finds its files"
            ));
        }
        // A copy is made of the repaired bytes, so only a file that is appended to stays damaged.
        match (&update, update.base()) {
            (Self::InPlace(_), Some(base)) => context.mind_repairs_in_update(base, path),
            (Self::OfACopy(_), Some(base)) => context.tell_of_repairs_in_copy(base, path),
            (_, None) => {}
        }
        Ok(update)
    }

    /// The archive as it was before.
    pub fn base(&self) -> Option<&Archive> {
        match self {
            Self::InPlace(writer) => writer.base(),
            Self::OfACopy(writer) => writer.base(),
        }
    }

    /// Gives the new length of the file.
    pub fn finish(self, path: &Path, context: &Context) -> anyhow::Result<u64> {
        let failed = |error| archive_error(path, error);
        match self {
            Self::InPlace(writer) => Ok(writer.finish().map_err(failed)?.1.archive_bytes),
            Self::OfACopy(writer) => {
                let (output, summary) = writer.finish().map_err(failed)?;
                let len = output.stored_len(summary.archive_bytes);
                commit(output, path, context).map(|()| len)
            }
        }
    }
}
