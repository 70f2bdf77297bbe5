//! Every scheme on a few blocks as they lie in the archive, with its dictionary as it is.

use super::choice::{Choice, LEVELS, classic_methods, lz};
use super::figures::{self, Theory};
use super::trial::{self, Coder, YARDSTICKS};
use crate::analysis::{Selection, ratio, summarise};
use crate::archive::{Archive, Result};
use crate::codec::{Codec, Level};
use crate::progress::Progress;

/// What each scheme made of some blocks, and what theory says of them.
#[derive(Clone, Debug)]
pub struct Comparison {
    pub raw_bytes: u64,
    pub trials: Vec<Trial>,
    pub theory: Theory,
}

#[derive(Clone, Debug)]
pub struct Trial {
    pub name: String,
    /// The size of the payloads. No dictionary or code book is counted.
    pub stored_bytes: u64,
}

/// Encodes all of a small selection in every scheme. Progress counts the bytes encoded.
///
/// Blocks of another format come first as they are, and are then cut to zivar's usual length.
pub fn compare_schemes(
    archive: &Archive,
    selection: &Selection,
    threads: usize,
    progress: &Progress,
) -> Result<Comparison> {
    let (own, dictionary) = (Choice::of(archive)?, archive.dictionary()?);
    let (mut reader, mut blocks) = (archive.block_reader(), Vec::new());
    for portion in selection.portions() {
        let bytes = reader.block(portion.block)?;
        let ranges = portion.within(bytes.len()).map(|range| &bytes[range]);
        let selected = ranges.collect::<Vec<_>>().concat();
        match archive.profile().is_foreign() {
            true => blocks.extend(selected.chunks(own.block_size.get()).map(<[u8]>::to_vec)),
            false => blocks.push(selected),
        }
    }
    let raw_bytes = blocks.iter().map(|it| it.len() as u64).sum();

    let as_stored = as_stored(archive, selection, progress)?;
    let mut choices = Vec::from(LEVELS.map(|level| own.with(lz(level))));
    if dictionary.is_some() {
        choices.push(own.with(lz(Level::DEFAULT)).without_dictionary());
    }
    choices.extend(classic_methods(own.block_size).map(|method| own.with(method)));
    let contenders = choices.iter().map(|choice| {
        let is_aided = choice.dictionary && choice.level().is_some();
        let dictionary = dictionary.as_deref().filter(|_| is_aided);
        let method = choice.method.for_input(archive.listed_bytes());
        (choice.name(), Coder::Codec(method, dictionary))
    });
    let yardsticks = YARDSTICKS.map(|(name, coder)| (name.to_owned(), coder));
    let (names, coders): (Vec<_>, Vec<_>) = contenders.chain(yardsticks).unzip();

    progress.start(raw_bytes * coders.len() as u64);
    let outcomes = trial::run(&coders, &blocks, threads, progress)?;
    let trials: Vec<_> = (names.into_iter().zip(outcomes))
        .map(|(name, outcomes)| Trial {
            name,
            stored_bytes: outcomes.iter().map(|it| it.stored_bytes).sum(),
        })
        .collect();
    let unaided = (trials.iter().zip(&coders))
        .filter(|(_, coder)| matches!(coder, Coder::Codec(_, None)))
        .map(|(trial, _)| trial.stored_bytes);
    let achieved = 8.0 * ratio(unaided.min().unwrap_or(0), raw_bytes);
    let weights = vec![1.0; blocks.len()];
    Ok(Comparison {
        raw_bytes,
        trials: as_stored.into_iter().chain(trials).collect(),
        theory: figures::of(&blocks, &weights, achieved, threads, progress)?,
    })
}

/// What a foreign archive has made of the selection.
fn as_stored(
    archive: &Archive,
    selection: &Selection,
    progress: &Progress,
) -> Result<Option<Trial>> {
    if !archive.profile().is_foreign() {
        return Ok(None);
    }
    let statistics = summarise(archive, selection, 1, progress)?;
    let name = match statistics.codecs.first() {
        Some((Codec::Unparsed, _)) => "as stored, estimated".to_owned(),
        Some((codec, _)) if codec.has_window() => format!("as stored, {}", codec.name()),
        _ => "as stored".to_owned(),
    };
    let stored_bytes = statistics.counts.stored_bytes;
    Ok(Some(Trial { name, stored_bytes }))
}
