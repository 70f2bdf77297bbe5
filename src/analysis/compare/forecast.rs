//! The size and the times that a choice would give.

use super::choice::Choice;
use super::layout::{Layout, Packing, Shape};
use super::overhead::{self, Index, Trained, Trainer};
use super::survey::Survey;
use super::trial::{self, Coder, Outcome};
use crate::analysis::sample::{Estimate, Guide, Sample};
use crate::analysis::{ratio, stop_if_cancelled};
use crate::archive::{Archive, Result};
use crate::codec::Level;
use crate::format::record::RECORD_HEADER_LEN;
use crate::pool;
use crate::progress::Progress;

/// However large the blocks, no one place may decide.
const LEAST_SLOW_BLOCKS: usize = 4;
const LEAST_QUICK_BLOCKS: usize = 24;
/// More blocks than this hardly narrow an interval.
const MOST_BLOCKS: usize = 1024;
/// Quick codecs get a sample this many times as large.
const QUICK_FACTOR: u64 = 8;
/// What is allowed for the part of a selection that was not even read.
const UNREAD_DOUBT: f64 = 0.03;
/// `create` trains on other blocks than `convert`, and so gets a slightly different dictionary.
const DICTIONARY_DOUBT: f64 = 0.01;

/// A writer takes no shorter repeat, nor so short a part of one as lies in one block.
const SHORTEST_REPEAT: f64 = 4096.0;
/// So smaller blocks than these lose most long repeats, and are forecast without any.
const LEAST_BLOCK_FOR_REPEATS: usize = 16 << 10;

/// How much work a comparison may be.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// About how much each of the slow codecs encodes.
    pub sample_bytes: u64,
    /// How much is read once, to find duplicates and far repeats.
    pub survey_bytes: u64,
}

impl Default for Effort {
    fn default() -> Self {
        Self {
            sample_bytes: 4 << 20,
            survey_bytes: 4 << 30,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Forecast {
    /// How many of the selection's bytes were encoded; all of them if nothing is projected.
    pub sample_bytes: u64,
    /// The payloads of those.
    pub sample_stored_bytes: u64,
    /// The payloads of the whole selection.
    pub payload_bytes: u64,
    pub header_bytes: u64,
    /// The selection's share of both copies.
    pub dictionary_bytes: u64,
    /// The sum of those three. For a whole archive it has the index and any parity too, and is
    /// the file's length without any encryption.
    pub size: u64,
    /// How far from `size` the truth may be.
    pub margin: u64,
    /// The size of the block that a byte lies in, averaged over all bytes.
    pub decoded_per_read: u64,
    /// `None` for what was not run as a codec.
    pub times: Option<Times>,
}

/// Seconds on one core, without the disk.
#[derive(Clone, Copy, Debug)]
pub struct Times {
    /// To train the dictionary and encode every block.
    pub pack: f64,
    /// To decode every block.
    pub unpack: f64,
    /// To decode the block that one byte lies in.
    pub read: f64,
}

/// A sample of the blocks of one layout, with their bytes.
pub(super) struct Drawn {
    pub sample: Sample,
    pub blocks: Vec<Vec<u8>>,
    /// What those take in the archive as it is.
    pub stored_bytes: f64,
    pub packing: Packing,
    shape: Shape,
    raw_bytes: f64,
    repeated_bytes: u64,
    decoded_per_read: f64,
}

pub(super) struct Forecaster<'a> {
    pub archive: &'a Archive,
    pub survey: &'a Survey,
    /// `None` for a part of an archive.
    pub index: Option<Index<'a>>,
    /// How much of a dictionary the selection pays for.
    pub dictionary_share: f64,
    pub trainer: &'a Trainer<'a>,
    /// Whether the archive shows which long repeats a writer would find.
    pub knows_repeats: bool,
    pub effort: Effort,
    pub threads: usize,
    pub progress: &'a Progress,
}

impl Forecaster<'_> {
    /// Tries one choice on a sample of its own.
    pub fn try_alone(&mut self, choice: Choice) -> Result<Forecast> {
        let drawn = self.draw(self.packing(choice), choice.is_slow())?;
        Ok(self.try_on(&drawn, &[choice])?[0])
    }

    pub fn packing(&self, choice: Choice) -> Packing {
        let looks_for_repeats = choice.level().is_some_and(|level| level > Level::FASTEST);
        let block_size = choice.block_size;
        let has_room =
            block_size.get() >= LEAST_BLOCK_FOR_REPEATS || block_size == self.archive.block_size();
        Packing {
            block_size,
            keeps_repeats: self.knows_repeats && looks_for_repeats && has_room,
        }
    }

    pub fn draw(&self, packing: Packing, is_slow: bool) -> Result<Drawn> {
        let layout = Layout::of(self.survey, packing, self.progress)?;
        let (units, block_size) = (layout.units(), packing.block_size);
        let raw_bytes: f64 = units.iter().map(|it| it.raw_bytes).sum();
        let (budget, least) = match is_slow {
            true => (self.effort.sample_bytes, LEAST_SLOW_BLOCKS),
            false => (self.effort.sample_bytes * QUICK_FACTOR, LEAST_QUICK_BLOCKS),
        };
        let count = (budget as usize / block_size.get()).clamp(least, MOST_BLOCKS);
        // Half as much work again is a fair price for having no margin.
        let fits = raw_bytes <= 1.5 * budget.max((count * block_size.get()) as u64) as f64;
        let sample = Sample::draw(&units, if fits { units.len() } else { count });

        let mut in_order: Vec<_> = sample.picks().zip(0..).collect();
        in_order.sort_unstable();
        let mut blocks = vec![Vec::new(); in_order.len()];
        let mut reader = self.archive.block_reader();
        for (block, place) in in_order {
            stop_if_cancelled(self.progress)?;
            blocks[place] = layout.read(block, &mut reader)?;
        }
        let squares: f64 = units.iter().map(|it| it.raw_bytes.powi(2)).sum();
        Ok(Drawn {
            stored_bytes: sample.picks().map(|it| layout.stored_bytes(it)).sum(),
            sample,
            blocks,
            packing,
            shape: layout.shape,
            raw_bytes,
            repeated_bytes: layout.repeated_bytes,
            decoded_per_read: squares / raw_bytes.max(1.0),
        })
    }

    /// Tries choices that all have the packing of `drawn`.
    pub fn try_on(&mut self, drawn: &Drawn, choices: &[Choice]) -> Result<Vec<Forecast>> {
        let (archive, trainer, mut trained) = (self.archive, self.trainer, Vec::new());
        let train = |(): &mut (), choice: &Choice| overhead::train(trainer, *choice);
        let keep = |result: Result<Trained>| {
            trained.push(result?);
            stop_if_cancelled(self.progress)
        };
        pool::ordered(self.threads, choices.iter(), || (), train, keep)?;
        let method = |choice: &Choice| choice.method.for_input(archive.listed_bytes());
        let coders: Vec<_> = (choices.iter().zip(&trained))
            .map(|(choice, it)| Coder::Codec(method(choice), it.dictionary.as_deref()))
            .collect();
        let outcomes = trial::run(&coders, &drawn.blocks, self.threads, self.progress)?;
        (choices.iter().zip(&trained).zip(&outcomes))
            .map(|((choice, trained), outcomes)| self.forecast(drawn, *choice, trained, outcomes))
            .collect()
    }

    /// The payloads alone, which is all that a yardstick has.
    pub fn project(&self, drawn: &Drawn, outcomes: &[Outcome], guide: Guide) -> Forecast {
        let payload = self.total(drawn, outcomes, guide, |it| it.stored_bytes as f64);
        let encoded: u64 = drawn.blocks.iter().map(|it| it.len() as u64).sum();
        // Other blocks find other duplicates, so the bytes are counted as the selection has them.
        let share = encoded as f64 / drawn.raw_bytes.max(1.0);
        let read_bytes = self.survey.raw_bytes.min(self.survey.contents.raw_bytes);
        Forecast {
            sample_bytes: (share * read_bytes as f64).round() as u64,
            sample_stored_bytes: outcomes.iter().map(|it| it.stored_bytes).sum(),
            payload_bytes: payload.value.round() as u64,
            size: payload.value.round() as u64,
            margin: payload.margin.ceil() as u64,
            decoded_per_read: drawn.decoded_per_read.round() as u64,
            ..Forecast::default()
        }
    }

    fn forecast(
        &mut self,
        drawn: &Drawn,
        choice: Choice,
        trained: &Trained,
        outcomes: &[Outcome],
    ) -> Result<Forecast> {
        let guide = choice.level().map_or(Guide::Raw, |_| Guide::Expected);
        let mut forecast = self.project(drawn, outcomes, guide);
        let scale = self.scale(Guide::Raw);
        let index = match &mut self.index {
            Some(index) => index.forecast(choice, drawn.shape, scale, forecast.payload_bytes)?,
            None => Estimate::default(),
        };
        forecast.header_bytes = (scale * (drawn.shape.blocks * RECORD_HEADER_LEN) as f64) as u64;
        forecast.dictionary_bytes = (self.dictionary_share * trained.stored_bytes as f64) as u64;
        let beside = [forecast.header_bytes, forecast.dictionary_bytes];
        forecast.size = (beside.into_iter().chain([index.value as u64]))
            .fold(forecast.size, u64::saturating_add);
        // Blocks of another size cut the repeats elsewhere, and so keep more or less of them.
        let [now, then] = [self.archive.block_size(), choice.block_size]
            .map(|it| SHORTEST_REPEAT / it.get() as f64);
        let repeated = drawn.repeated_bytes as f64 / drawn.raw_bytes.max(1.0);
        let recut = (now - then).abs() * repeated * forecast.payload_bytes as f64;
        let mut doubt = index.margin + recut;
        if trained.dictionary.is_some() {
            doubt += DICTIONARY_DOUBT * forecast.payload_bytes as f64;
        }
        forecast.margin = forecast.margin.saturating_add(doubt as u64);
        if self.index.is_some() {
            let parity = overhead::parity(self.archive, forecast.size, forecast.margin)?;
            forecast.size = forecast.size.saturating_add(parity.value as u64);
            forecast.margin = forecast.margin.saturating_add(parity.margin as u64);
        }

        let encode = self.total(drawn, outcomes, Guide::Raw, |it| it.encode_seconds);
        let decode = self.total(drawn, outcomes, Guide::Raw, |it| it.decode_seconds);
        forecast.times = Some(Times {
            pack: encode.value + self.dictionary_share * trained.seconds,
            unpack: decode.value,
            read: decode.value * drawn.decoded_per_read / (scale * drawn.raw_bytes).max(1.0),
        });
        Ok(forecast)
    }

    fn total(
        &self,
        drawn: &Drawn,
        outcomes: &[Outcome],
        guide: Guide,
        value: impl Fn(&Outcome) -> f64,
    ) -> Estimate {
        let values: Vec<_> = outcomes.iter().map(value).collect();
        let (read, scale) = (drawn.sample.total(&values, guide), self.scale(guide));
        let unread = read.value * (scale - 1.0);
        // The two guides disagree about the unread part as far as it is unlike the rest.
        let unlike = (self.scale(Guide::Raw) - self.scale(Guide::Expected)).abs() * read.value;
        Estimate {
            value: read.value + unread,
            margin: read.margin * scale + UNREAD_DOUBT * unread + unlike,
        }
    }

    /// The whole selection over the part of it that was read.
    fn scale(&self, guide: Guide) -> f64 {
        let (survey, whole) = (self.survey, &self.survey.contents);
        match guide {
            _ if survey.is_whole() => 1.0,
            Guide::Raw => ratio(whole.raw_bytes, survey.raw_bytes).max(1.0),
            Guide::Expected => (whole.stored_bytes / survey.stored_bytes.max(1.0)).max(1.0),
        }
    }
}
