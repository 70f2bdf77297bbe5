//! What an archive holds beside its blocks' payloads. The real writer is asked wherever it can be.

use std::io;
use std::sync::Arc;

use super::choice::{Choice, lz};
use super::layout::Shape;
use super::stopwatch::timed;
use crate::analysis::sample::Estimate;
use crate::analysis::{ratio, stop_if_cancelled};
use crate::archive::{
    Archive, COPY_DISTANCE, Copier, Error, Metadata, Result, SEGMENT_BYTES, Timestamp, Writer,
    parity_len,
};
use crate::codec::{Dictionary, Level, Method};
use crate::format::digest::{Hash, hash};
use crate::format::footer::ROW_LEN;
use crate::progress::Progress;

/// The index of a larger archive is projected from this many entries.
const MOST_ENTRIES: usize = 50_000;
/// A digest and an extent lie both in a manifest and in the index.
const DIGEST_BYTES: f64 = 2.0 * size_of::<Hash>() as f64;
const JUMP_BYTES: f64 = 6.0;
/// How far off the index may be, if the archive's own serves as a guide and if it cannot.
const GUIDED_DOUBT: f64 = 0.03;
const UNGUIDED_DOUBT: f64 = 0.25;
/// What the model of the index leaves out, with the present blocks and with others.
const DOUBT_BYTES: f64 = 48.0;
const RESHAPED_DOUBT_BYTES: f64 = 256.0;
/// Each group of parity is rounded up to whole rows of records.
const PARITY_DOUBT: f64 = 0.01;
/// The writer pads if less data than this lies between the last manifest and the index.
const MOST_PADDING: u64 = COPY_DISTANCE;
/// An archive with less data than this has one manifest, ahead of all of it.
const ONE_MANIFEST_BYTES: u64 = SEGMENT_BYTES as u64;

/// Gives a writer the samples that `convert` would. Whether a dictionary pays is judged on a few
/// of them, so other samples of the same bytes may well decide otherwise.
pub type Trainer<'a> = dyn Fn(&mut Writer<Vec<u8>>) -> Result<()> + Sync + 'a;

/// The dictionary that `convert` would train.
#[derive(Default)]
pub(super) struct Trained {
    /// `None` if it would not pay.
    pub dictionary: Option<Arc<Dictionary>>,
    /// What its two copies take.
    pub stored_bytes: u64,
    pub seconds: f64,
}

pub(super) fn train(trainer: &Trainer<'_>, choice: Choice) -> Result<Trained> {
    if choice.level().is_none() || !choice.dictionary {
        return Ok(Trained::default());
    }
    let mut writer = Writer::new(Vec::new(), &choice.options())?;
    let (outcome, seconds) = timed(|| trainer(&mut writer));
    outcome?;
    let written = Archive::from_bytes(writer.finish()?.0)?;
    Ok(Trained {
        dictionary: written.dictionary()?,
        stored_bytes: written.space()?.dictionary,
        seconds,
    })
}

/// The parity that `convert` would add to `size`, since it keeps an archive's share.
pub(super) fn parity(archive: &Archive, size: u64, margin: u64) -> Result<Estimate> {
    let Some(share) = archive.parity()? else {
        return Ok(Estimate::default());
    };
    let [least, value, most] = [
        size.saturating_sub(margin),
        size,
        size.saturating_add(margin),
    ]
    .map(|len| parity_len(share, archive.is_encrypted(), len) as f64);
    let margin = (most - value).max(value - least) + PARITY_DOUBT * value;
    Ok(Estimate { value, margin })
}

/// Forecasts the manifests, the index and the tables together.
pub(super) struct Index<'a> {
    archive: &'a Archive,
    own: Choice,
    own_shape: Shape,
    /// The size of the entries alone, for each way of compressing them that was asked about.
    bare: Vec<(Method, f64)>,
    progress: &'a Progress,
}

impl<'a> Index<'a> {
    pub fn new(archive: &'a Archive, own: Choice, shape: Shape, progress: &'a Progress) -> Self {
        Self {
            archive,
            own,
            own_shape: shape,
            bare: Vec::new(),
            progress,
        }
    }

    /// `scale` is the whole archive over the part that the shapes are of, and `data_bytes` is
    /// what the blocks will take.
    pub fn forecast(
        &mut self,
        choice: Choice,
        shape: Shape,
        scale: f64,
        data_bytes: u64,
    ) -> Result<Estimate> {
        let space = self.archive.space()?;
        let mut value = self.bare_bytes(choice)? + scale * bytes_of(shape);
        let is_stored = |choice: Choice| choice.method == Method::Store;
        // After an update, the manifests also describe what is gone.
        let doubt = if space.generation == 1 && is_stored(choice) == is_stored(self.own) {
            let modelled = self.bare_bytes(self.own)? + scale * bytes_of(self.own_shape);
            let change = value - modelled;
            value = ((space.index + space.manifests) as f64 + change).max(0.0);
            GUIDED_DOUBT * value + UNGUIDED_DOUBT * change.abs()
        } else {
            UNGUIDED_DOUBT * value
        };
        let padding = if space.unique_bytes >= ONE_MANIFEST_BYTES {
            MOST_PADDING
        } else if data_bytes.max(space.data).saturating_add(value as u64) >= MOST_PADDING {
            MOST_PADDING.saturating_sub(data_bytes.min(space.data))
        } else {
            0
        };
        let records =
            match choice.block_size == self.own.block_size && shape.jumps == self.own_shape.jumps {
                true => DOUBT_BYTES,
                false => RESHAPED_DOUBT_BYTES,
            };
        let margin = doubt + records + padding as f64;
        Ok(Estimate { value, margin })
    }

    /// The size of an archive of the same entries, with a hole for each file's contents.
    fn bare_bytes(&mut self, choice: Choice) -> Result<f64> {
        let method = match choice.method {
            Method::Store => Method::Store,
            _ => lz(choice.level().unwrap_or_default().max(Level::DEFAULT)),
        };
        if let Some((_, bytes)) = self.bare.iter().find(|(known, _)| *known == method) {
            return Ok(*bytes);
        }
        let options = choice.with(method).without_dictionary().options();
        let (archive, mut writer) = (self.archive, Writer::new(io::sink(), &options)?);
        let (mut copier, mut count) = (Copier::new(archive), 1);
        for item in archive.walk(&archive.root()?).take(MOST_ENTRIES) {
            stop_if_cancelled(self.progress)?;
            let (path, entry) = item?;
            let added = if entry.is_file() {
                (writer.begin_file(&path, entry.metadata())).and_then(|mut file| {
                    file.hole(entry.size());
                    file.finish().map(drop)
                })
            } else {
                writer.copy_entry(&path, archive, &entry, &mut copier)
            };
            match added {
                Ok(()) | Err(Error::InvalidEntry { .. }) => count += 1,
                Err(error) => return Err(error),
            }
        }
        // Noise stands in for the data, so that nothing is padded.
        let hashes = (0..=u8::MAX).flat_map(|seed| hash(&[seed]));
        let noise = Vec::from_iter(hashes.take(MOST_PADDING as usize));
        writer.add_file("~", &Metadata::new(0o644, Timestamp::new(0, 0)), &noise[..])?;
        let bytes = writer
            .finish()?
            .1
            .archive_bytes
            .saturating_sub(MOST_PADDING);
        let bytes = bytes as f64 * ratio(archive.entry_count(), count);
        self.bare.push((method, bytes));
        Ok(bytes)
    }
}

fn bytes_of(shape: Shape) -> f64 {
    (shape.blocks * ROW_LEN as u64) as f64
        + shape.digests as f64 * DIGEST_BYTES
        + shape.jumps as f64 * JUMP_BYTES
}
