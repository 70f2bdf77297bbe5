//! Advice on an archive of another format.
//!
//! Its blocks say nothing of the duplicates, the dictionary or the index that a `.zva` would have.
//! So the selection is first packed to a temporary one, and the forecasts start from that.

use std::io::{BufWriter, Write};

use super::advice::{Advice, Row, Start, advise_from};
use super::contents::Scope;
use super::forecast::{Effort, Forecast};
use super::overhead::Trainer;
use crate::analysis::selection::for_each_file;
use crate::analysis::{Selection, ratio, stop_if_cancelled, summarise};
use crate::archive::{
    Archive, Copier, Entry, Error, Metadata, OpenOptions, Profile, Result, Timestamp, WriteOptions,
    Writer,
};
use crate::progress::Progress;
use crate::source::ScratchFile;

/// [`advise`](super::advise) for an archive of another format. `ahead` does any training that
/// `convert` would do before it reads the entries of a tar or a zip.
pub fn advise_on_foreign(
    archive: &Archive,
    selection: &Selection,
    scope: Scope<'_>,
    ahead: &Trainer<'_>,
    effort: Effort,
    threads: usize,
    progress: &Progress,
) -> Result<Advice> {
    let as_it_is = AsItIs::of(archive, selection, scope, threads, progress)?;
    progress.start(as_it_is.raw_bytes);
    let packed = pack(archive, selection, scope, threads, progress)?;

    // `convert` takes the files in the order in which they are stored.
    let mut files = Vec::new();
    for_each_file(&packed, &[packed.root()?], progress, |_, file| {
        files.push(file.clone());
        Ok(())
    })?;
    files.sort_by_cached_key(|file| packed.stored_position(file));
    let is_imported = matches!(scope, Scope::Archive) && is_imported(archive.profile());
    let start = Start {
        archive: &packed,
        selection: &Selection::whole(&packed),
        scope: match scope {
            Scope::Archive => Scope::Archive,
            _ => Scope::Entries(&files),
        },
        listed: Scope::Entries(&files),
        trainer: &|writer| match is_imported {
            // A writer that has been trained ignores the second call.
            true => ahead(writer).and_then(|()| writer.train_from_start(&packed)),
            false => writer.train_from(&packed),
        },
        has_sought_repeats: true,
        size_to_beat: (!as_it_is.is_estimate).then_some(as_it_is.size),
    };
    let advice = advise_from(start, effort, threads, progress)?;
    Ok(as_it_is.put_into(advice))
}

/// Whether it is a tar, a zip or one compressed file, which `convert` reads as it comes.
fn is_imported(profile: &Profile) -> bool {
    match profile.formats[..] {
        [.., "tar"] | ["zip"] => true,
        ["png"] => false,
        _ => profile.is_one_file,
    }
}

/// What the selection takes in the foreign archive.
struct AsItIs {
    raw_bytes: u64,
    payload_bytes: u64,
    size: u64,
    is_estimate: bool,
}

impl AsItIs {
    fn of(
        archive: &Archive,
        selection: &Selection,
        scope: Scope<'_>,
        threads: usize,
        progress: &Progress,
    ) -> Result<Self> {
        let profile = archive.profile();
        if !matches!(scope, Scope::Archive) {
            let counts = summarise(archive, selection, threads, progress)?.counts;
            return Ok(Self {
                raw_bytes: counts.raw_bytes,
                payload_bytes: counts.stored_bytes,
                size: counts.stored_bytes,
                is_estimate: counts.unparsed_bytes > 0
                    && (matches!(scope, Scope::Blocks) || profile.is_solid()),
            });
        }
        if !profile.problems.is_empty() {
            return Err(Error::unreadable(
                "it is damaged, so no archive of all its files can be made to compare it with",
            ));
        }
        let size = profile.wrapped_len.unwrap_or(archive.space()?.total);
        let files = Selection::of(archive, &[archive.root()?], progress)?;
        Ok(Self {
            raw_bytes: files.raw_bytes(archive)?,
            payload_bytes: profile.parts.first().map_or(size, |data| data.1.min(size)),
            size,
            is_estimate: false,
        })
    }

    /// Takes the place of the temporary archive, of which nothing may show.
    fn put_into(self, mut advice: Advice) -> Advice {
        // The temporary archive has stored duplicates once, and the foreign one has not.
        let distinct_bytes = advice.total_bytes;
        let rescaled =
            |bytes| (ratio(bytes, distinct_bytes) * self.raw_bytes as f64).round() as u64;
        let tables = [
            &mut advice.schemes,
            &mut advice.block_sizes,
            &mut advice.combinations,
        ];
        let rows = tables.into_iter().flatten();
        for row in rows
            .chain(&mut advice.best)
            .chain(&mut advice.best_for_reads)
        {
            row.is_default = std::mem::take(&mut row.is_current);
            row.forecast.sample_bytes = rescaled(row.forecast.sample_bytes);
        }
        let forecast = Forecast {
            sample_bytes: self.raw_bytes,
            sample_stored_bytes: self.payload_bytes,
            payload_bytes: self.payload_bytes,
            size: self.size,
            ..Forecast::default()
        };
        Advice {
            total_bytes: self.raw_bytes,
            sample_bytes: rescaled(advice.sample_bytes),
            surveyed_bytes: rescaled(advice.surveyed_bytes),
            stored: Row {
                block_size: 0,
                forecast,
                ..advice.stored
            },
            stored_is_estimate: self.is_estimate,
            ..advice
        }
    }
}

/// Packs the selection with the default options, reading it once and in order.
fn pack(
    archive: &Archive,
    selection: &Selection,
    scope: Scope<'_>,
    threads: usize,
    progress: &Progress,
) -> Result<Archive> {
    let mut file = ScratchFile::new().map_err(without_room)?;
    let options = WriteOptions::new().threads(threads);
    let mut writer = Writer::new(
        BufWriter::new(&mut file),
        &options.progress(progress.clone()),
    )?;
    match scope {
        Scope::Archive => copy(archive, &[archive.root()?], &mut writer, progress)?,
        Scope::Entries(entries) => copy(archive, entries, &mut writer, progress)?,
        Scope::Blocks => {
            let mut reader = archive.block_reader();
            let metadata = Metadata::new(0o644, Timestamp::new(0, 0));
            for block in selection.blocks() {
                writer.add_file(block.to_string(), &metadata, reader.block(block)?)?;
            }
        }
    }
    writer.finish()?.0.flush()?;
    OpenOptions::new().open_source(file)
}

fn without_room(error: std::io::Error) -> Error {
    Error::unreadable(format_args!(
        "comparing it takes a temporary file in TMPDIR: {error}"
    ))
}

fn copy(
    archive: &Archive,
    tops: &[Entry],
    writer: &mut Writer<impl Write>,
    progress: &Progress,
) -> Result<()> {
    let mut entries = Vec::new();
    for top in tops {
        entries.push(top.clone());
        for below in top
            .is_dir()
            .then(|| archive.walk(top))
            .into_iter()
            .flatten()
        {
            entries.push(below?.1);
        }
    }
    entries.sort_by_cached_key(|entry| archive.stored_position(entry));
    let mut copier = Copier::new(archive);
    for entry in entries {
        stop_if_cancelled(progress)?;
        writer.copy_entry(&archive.path_of(&entry)?, archive, &entry, &mut copier)?;
    }
    Ok(())
}
