//! Which choices are tried, and which of them is best.

use super::choice::{Choice, LEVELS, classic_methods, lz};
use super::contents::{Contents, Scope};
use super::figures::{self, Theory};
use super::forecast::{Drawn, Effort, Forecast, Forecaster};
use super::layout::{Layout, Packing};
use super::overhead::{Index, Trainer};
use super::survey::Survey;
use super::trial::{self, YARDSTICKS};
use crate::analysis::sample::Guide;
use crate::analysis::{Selection, ratio, summarise};
use crate::archive::{Archive, BlockSize, Damage, Result};
use crate::codec::Level;
use crate::format::record::RECORD_HEADER_LEN;
use crate::progress::Progress;
use crate::text::size;

const BLOCK_SIZES: [u64; 6] = [4 << 10, 16 << 10, 64 << 10, 256 << 10, 1 << 20, 4 << 20];
/// A smaller saving is not worth rewriting an archive for.
const WORTHWHILE_SAVING: f64 = 0.01;
/// Sizes this close count as equal, so that the quicker choice wins.
const TIE: f64 = 0.005;

/// One line of a table.
#[derive(Clone, Debug)]
pub struct Row {
    pub name: String,
    /// The flags that make an archive so; `None` for a yardstick, and for the archive as it is.
    pub flags: Option<String>,
    /// 0 for a foreign archive as it is, which has none.
    pub block_size: u64,
    /// Whether it has the level, the codec and the block size that `convert` would keep.
    pub is_current: bool,
    /// Whether it is what `convert` makes of a foreign archive when it is given no flags.
    pub is_default: bool,
    pub forecast: Forecast,
}

/// Everything that `inspect --compare` says.
#[derive(Clone, Debug)]
pub struct Advice {
    /// The original bytes of the selection, with shared ones counted once.
    pub total_bytes: u64,
    /// How many of those the first table and the theory rest on.
    pub sample_bytes: u64,
    /// How many of those were read to look for duplicates and far repeats.
    pub surveyed_bytes: u64,
    /// Whether the archive says what it was made with. If not, level 4 is taken for its own.
    pub knows_settings: bool,
    /// Whether the rows that look for long repeats count those of the archive. If not, it has none.
    pub counts_long_repeats: bool,
    pub stored: Row,
    /// Whether its size is only a share, by length, of a stream that has no tokens. The best
    /// rows are then those that beat zivar's default.
    pub stored_is_estimate: bool,
    /// Each level and scheme at the present block size, then the yardsticks.
    pub schemes: Vec<Row>,
    /// The archive's own level or codec, by rising block size.
    pub block_sizes: Vec<Row>,
    /// The winners of those two tables, tried together.
    pub combinations: Vec<Row>,
    /// The best of all rows, unless it saves too little.
    pub best: Option<Row>,
    /// The best of those that make no read decode more, if `best` does.
    pub best_for_reads: Option<Row>,
    pub theory: Theory,
    /// Why blocks were left out.
    pub damage: Vec<Damage>,
}

/// Forecasts what a selection of a `.zva` would take if it were packed in other ways.
pub fn advise(
    archive: &Archive,
    selection: &Selection,
    scope: Scope<'_>,
    effort: Effort,
    threads: usize,
    progress: &Progress,
) -> Result<Advice> {
    let start = Start {
        archive,
        selection,
        scope,
        listed: scope,
        trainer: &|writer| writer.train_from(archive),
        has_sought_repeats: false,
        size_to_beat: None,
    };
    advise_from(start, effort, threads, progress)
}

/// The `.zva` that the forecasts start from.
pub(super) struct Start<'a> {
    pub archive: &'a Archive,
    pub selection: &'a Selection,
    pub scope: Scope<'a>,
    /// The same bytes, in the order that a writer would get them.
    pub listed: Scope<'a>,
    pub trainer: &'a Trainer<'a>,
    /// Whether it is known to have been written with a search for long repeats.
    pub has_sought_repeats: bool,
    /// `None` for what the selection takes in this archive.
    pub size_to_beat: Option<u64>,
}

pub(super) fn advise_from(
    start: Start<'_>,
    effort: Effort,
    threads: usize,
    progress: &Progress,
) -> Result<Advice> {
    let Start {
        archive,
        selection,
        scope,
        ..
    } = start;
    // How much there is to encode depends on what the first trials show.
    progress.start(0);
    let own = Choice::of(archive)?;
    let contents = Contents::list(
        archive,
        selection,
        start.listed,
        effort.survey_bytes,
        progress,
    )?;
    let survey = Survey::take(archive, contents, threads, progress)?;
    let total_bytes = survey.contents.raw_bytes;
    let knows_repeats = start.has_sought_repeats || survey.has_long_repeats;
    let (index, dictionary_share) = match scope {
        Scope::Archive => {
            let packing = Packing {
                block_size: own.block_size,
                keeps_repeats: knows_repeats,
            };
            let shape = Layout::of(&survey, packing, progress)?.shape;
            (Some(Index::new(archive, own, shape, progress)), 1.0)
        }
        _ => {
            let all_bytes = archive.space()?.unique_bytes.max(total_bytes);
            (None, ratio(total_bytes, all_bytes))
        }
    };
    let mut search = Search {
        forecaster: Forecaster {
            archive,
            survey: &survey,
            index,
            dictionary_share,
            trainer: start.trainer,
            knows_repeats,
            effort,
            threads,
            progress,
        },
        own,
        tried: Vec::new(),
    };
    let drawn = (search.forecaster).draw(search.forecaster.packing(own), true)?;
    let schemes = search.schemes(&drawn)?;
    let like = search.forecast(own)?;
    let stored = search.as_stored(selection, scope, &drawn, like)?;
    let theory = search.theory(&drawn)?;
    drop(drawn);
    let sizes = sizes_to_try(own.block_size, total_bytes);
    let block_sizes = search.block_sizes(&sizes)?;
    let combinations = search.combinations(&sizes)?;

    let now = start.size_to_beat.unwrap_or(stored.forecast.size);
    let best = search.best(now, |_| true);
    let best_for_reads = best
        .filter(|(best, _)| best.block_size.get() > own.block_size.get())
        .and_then(|_| search.best(now, |it| it.block_size.get() <= own.block_size.get()));
    Ok(Advice {
        total_bytes,
        sample_bytes: stored.forecast.sample_bytes,
        surveyed_bytes: survey.raw_bytes.min(total_bytes),
        knows_settings: archive.settings()?.is_some(),
        counts_long_repeats: knows_repeats,
        stored,
        stored_is_estimate: false,
        schemes,
        block_sizes,
        combinations,
        best: best.map(|it| search.combined_row(it)),
        best_for_reads: best_for_reads.map(|it| search.combined_row(it)),
        theory,
        damage: survey.damage.clone(),
    })
}

type Tried = (Choice, Forecast);

struct Search<'a> {
    forecaster: Forecaster<'a>,
    own: Choice,
    tried: Vec<Tried>,
}

impl Search<'_> {
    /// The `lz` that the dictionary and the filters are switched off in. Level 1 has neither.
    fn plain_lz(&self) -> Choice {
        let level = self.own.level().filter(|&level| level > Level::FASTEST);
        self.own.with(lz(level.unwrap_or_default()))
    }

    fn schemes(&mut self, drawn: &Drawn) -> Result<Vec<Row>> {
        let (own, plain) = (self.own, self.plain_lz());
        let mut levels = Vec::from_iter(LEVELS.into_iter().chain(own.level()));
        levels.sort_unstable();
        levels.dedup();
        let mut choices: Vec<_> = levels.into_iter().map(|it| own.with(lz(it))).collect();
        choices.extend([plain.without_dictionary(), plain.without_filters()]);
        choices.extend(classic_methods(own.block_size).map(|it| own.with(it)));
        if !choices.contains(&own) {
            choices.push(own);
        }
        // Those that look for long repeats and those that do not make different blocks.
        let (alike, others): (Vec<_>, Vec<_>) =
            (choices.iter()).partition(|&&it| self.forecaster.packing(it) == drawn.packing);
        let forecasts = self.forecaster.try_on(drawn, &alike)?;
        self.tried.extend(alike.into_iter().zip(forecasts));
        if let Some(&other) = others.first() {
            let drawn = self.forecaster.draw(self.forecaster.packing(other), true)?;
            let forecasts = self.forecaster.try_on(&drawn, &others)?;
            self.tried.extend(others.into_iter().zip(forecasts));
        }
        (self.tried).sort_by_key(|(choice, _)| choices.iter().position(|it| it == choice));
        let mut rows: Vec<_> = self.tried.iter().map(|it| self.row(*it)).collect();

        let Forecaster {
            threads, progress, ..
        } = self.forecaster;
        let outcomes = trial::run(&YARDSTICKS.map(|it| it.1), &drawn.blocks, threads, progress)?;
        for ((name, _), outcomes) in YARDSTICKS.iter().zip(outcomes) {
            let forecast = self.forecaster.project(drawn, &outcomes, Guide::Raw);
            rows.push(self.row_without_flags(name, forecast));
        }
        Ok(rows)
    }

    fn block_sizes(&mut self, sizes: &[BlockSize]) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for &block_size in sizes {
            let choice = self.own.in_blocks_of(block_size);
            let forecast = self.forecast(choice)?;
            rows.push(Row {
                name: size(block_size.get() as u64),
                flags: Some(choice.block_size_flags()),
                ..self.row((choice, forecast))
            });
        }
        Ok(rows)
    }

    /// Gains overlap, as when a large block finds what a dictionary held, so each is run.
    fn combinations(&mut self, sizes: &[BlockSize]) -> Result<Vec<Row>> {
        let (own, plain, known) = (self.own, self.plain_lz(), self.tried.len());
        let is_scheme = |it: Choice| it.block_size == own.block_size;
        let scheme = self.best(u64::MAX, is_scheme).map_or(own, |it| it.0);
        let is_resized = |it: Choice| it == own.in_blocks_of(it.block_size);
        let resized = self.smallest(is_resized).map_or(own, |it| it.0);
        // A weak codec may gain nothing from the large blocks in which `lz` would.
        let is_weak = plain != own;
        let largest = sizes.last().copied().filter(|_| is_weak);
        for block_size in [resized.block_size].into_iter().chain(largest) {
            let strongest = own.with(lz(Level::SMALLEST));
            for choice in [plain, strongest, scheme] {
                self.forecast(choice.in_blocks_of(block_size))?;
            }
        }
        for switch_off in [Choice::without_dictionary, Choice::without_filters] {
            let [off, on] = [self.forecast(switch_off(plain))?, self.forecast(plain)?];
            if (off.size as f64) < on.size as f64 * (1.0 - TIE)
                && let Some((leader, _)) = self.smallest(|it| it.level().is_some())
            {
                self.forecast(switch_off(leader))?;
            }
        }
        let combined = self.tried[known..].iter();
        Ok(combined.map(|it| self.combined_row(*it)).collect())
    }

    /// Tries `choice`, unless it has been tried.
    fn forecast(&mut self, choice: Choice) -> Result<Forecast> {
        if let Some((_, forecast)) = self.tried.iter().find(|(known, _)| *known == choice) {
            return Ok(*forecast);
        }
        let forecast = self.forecaster.try_alone(choice)?;
        self.tried.push((choice, forecast));
        Ok(forecast)
    }

    fn smallest(&self, admits: impl Fn(Choice) -> bool) -> Option<Tried> {
        let admitted = self.tried.iter().filter(|(choice, _)| admits(*choice));
        admitted.min_by_key(|(_, forecast)| forecast.size).copied()
    }

    /// Of those that tie for smallest, the one that asks least. No stopwatch decides this, so
    /// that the advice is the same on every run.
    fn best(&self, now: u64, admits: impl Fn(Choice) -> bool) -> Option<Tried> {
        let tie = self.smallest(&admits)?.1.size as f64 * (1.0 + TIE);
        let most = tie.min(now as f64 * (1.0 - WORTHWHILE_SAVING));
        let tied = (self.tried.iter()).filter(|it| admits(it.0) && it.1.size as f64 <= most);
        let demands = |(it, _): &&Tried| {
            let (block_len, own_len) = (it.block_size.get(), self.own.block_size.get());
            let block_len = (block_len.max(own_len), block_len != own_len);
            let changes_method = it.method != self.own.method;
            (it.is_slow(), block_len, changes_method, it.level())
        };
        tied.min_by_key(demands).copied()
    }

    fn as_stored(
        &self,
        selection: &Selection,
        scope: Scope<'_>,
        drawn: &Drawn,
        like: Forecast,
    ) -> Result<Row> {
        let Forecaster {
            archive,
            survey,
            dictionary_share,
            threads,
            progress,
            ..
        } = self.forecaster;
        let (space, whole) = (archive.space()?, &survey.contents);
        let is_archive = matches!(scope, Scope::Archive);
        let payload_bytes = if !survey.damage.is_empty() || is_archive && space.dead == 0 {
            whole.stored_bytes.round() as u64
        } else {
            let statistics = summarise(archive, selection, threads, progress)?;
            progress.start(0);
            statistics.counts.stored_bytes
        };
        let header_bytes = selection.len() * RECORD_HEADER_LEN;
        let dictionary_bytes = (dictionary_share * space.dictionary as f64) as u64;
        let forecast = Forecast {
            sample_stored_bytes: match like.sample_bytes < whole.raw_bytes {
                true => drawn.stored_bytes.round() as u64,
                false => payload_bytes,
            },
            payload_bytes,
            header_bytes,
            dictionary_bytes,
            size: match is_archive {
                true => space.total,
                false => payload_bytes + header_bytes + dictionary_bytes,
            },
            margin: 0,
            times: None,
            ..like
        };
        Ok(self.row_without_flags("as stored", forecast))
    }

    fn theory(&self, drawn: &Drawn) -> Result<Theory> {
        let weights: Vec<_> = drawn.sample.weights(Guide::Raw).collect();
        let total_bytes = self.forecaster.survey.contents.raw_bytes;
        let unaided = self.tried.iter().filter(|it| it.1.dictionary_bytes == 0);
        let least = unaided.map(|it| it.1.payload_bytes).min().unwrap_or(0);
        let achieved = 8.0 * ratio(least, total_bytes);
        let Forecaster {
            threads, progress, ..
        } = self.forecaster;
        figures::of(&drawn.blocks, &weights, achieved, threads, progress)
    }

    fn row(&self, (choice, forecast): Tried) -> Row {
        Row {
            name: choice.name(),
            flags: Some(choice.flags(self.own)),
            block_size: choice.block_size.get() as u64,
            is_current: choice == self.own,
            is_default: false,
            forecast,
        }
    }

    fn combined_row(&self, tried: Tried) -> Row {
        let mut row = self.row(tried);
        row.name = format!("{}, {}", row.name, size(row.block_size));
        row
    }

    fn row_without_flags(&self, name: &str, forecast: Forecast) -> Row {
        Row {
            name: name.to_owned(),
            flags: None,
            block_size: self.own.block_size.get() as u64,
            is_current: false,
            is_default: false,
            forecast,
        }
    }
}

/// The usual sizes up to the first that holds everything, and the present one.
fn sizes_to_try(current: BlockSize, total_bytes: u64) -> Vec<BlockSize> {
    let too_small = BLOCK_SIZES.partition_point(|&size| size < total_bytes);
    let usual = BLOCK_SIZES.into_iter().take(too_small + 1);
    let mut sizes = Vec::from_iter(usual.filter_map(BlockSize::new).chain([current]));
    sizes.sort_unstable_by_key(|size| size.get());
    sizes.dedup();
    sizes
}
