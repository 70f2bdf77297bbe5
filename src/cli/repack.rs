//! Packing an input to a temporary archive, to show what zivar would make of it.

use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use anyhow::Context as _;

use super::opening::Given;
use super::streams::{input_name, is_standard};
use super::{Context, WriteArgs};
use crate::archive::{Archive, Writer};
use crate::format::description::check_name;
use crate::source::{ReadAt, ScratchFile, Source};
use crate::text::without_error_number;
use crate::transfer::{self, Event, PackOptions, Repeats, Severity, convert};

/// Packs what lies at `path` to a file that has no name, so that it goes away however the program
/// ends.
///
/// `file` is `None` for a folder. If `foreign` is given, its entries are packed and not the file's
/// own bytes. What could not be packed is added to `warnings`.
pub fn pack_for_a_look(
    path: &Path,
    file: Option<&dyn Given>,
    foreign: Option<&Archive>,
    write: &WriteArgs,
    context: &Context,
    warnings: &mut Vec<String>,
) -> anyhow::Result<Archive> {
    let mut pack = || {
        let mut temporary = ScratchFile::new()?;
        let mut writer = Writer::new(BufWriter::new(&mut temporary), &write.options(context)?)?;
        let _watch = context.watch("Packing");
        match foreign {
            Some(archive) => {
                let report = convert::repack(archive, &mut writer, context.progress())?;
                warnings.extend(report.messages());
            }
            None => pack_files(path, file, &mut writer, warnings)?,
        }
        writer.finish()?.0.flush()?;
        let (temporary, options) = (Arc::new(temporary), context.open_options());
        let is_secret = file.is_some_and(is_decrypted);
        anyhow::Ok(
            match is_secret || foreign.is_some_and(Archive::is_encrypted) {
                true => options.open_source(Secret(temporary))?,
                false => temporary.open_zva(&options)?,
            },
        )
    };
    pack().with_context(|| format!("cannot pack {} to a temporary archive", input_name(path)))
}

fn is_decrypted(file: &dyn Given) -> bool {
    file.source().is_ok_and(|it| it.is_secret())
}

/// The repack of something that was decrypted, which is as secret as that.
struct Secret(Arc<ScratchFile>);

impl Source for Secret {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.0.read_exact_at(buffer, offset)
    }

    fn is_secret(&self) -> bool {
        true
    }
}

fn pack_files(
    path: &Path,
    file: Option<&dyn Given>,
    writer: &mut Writer<impl Write>,
    warnings: &mut Vec<String>,
) -> anyhow::Result<()> {
    let options = PackOptions::new();
    let mut repeats = Repeats::default();
    let on_event = |event: Event<'_>| match event {
        Event::Problem(problem) if problem.severity() == Severity::Error => {
            warnings.push(without_error_number(&problem.to_string()));
        }
        Event::Problem(problem) => repeats.add(problem),
        Event::Entry(_) => {}
    };
    match file {
        None => {
            transfer::pack(writer, &["."], &options.directory(path), on_event)?;
        }
        Some(file) if !is_standard(path) && path.is_file() && !is_decrypted(file) => {
            let real = path.canonicalize()?;
            let options = options.directory(real.parent().unwrap_or(&real));
            transfer::pack(writer, real.file_name().as_slice(), &options, on_event)?;
        }
        Some(other) => {
            let input = other.input(path)?;
            let name = input.name.filter(|name| check_name(name).is_ok());
            let bytes = ReadAt::new(input.source, 0);
            transfer::pack_stream(writer, name.as_deref().unwrap_or(b"input"), bytes, &options)?;
        }
    }
    let counted = repeats.messages().into_iter();
    warnings.extend(counted.map(|(_, message)| without_error_number(&message)));
    Ok(())
}
