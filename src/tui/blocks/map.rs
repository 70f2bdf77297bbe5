//! The figures behind the block map, and the grid that they are drawn on.

use std::ops::Range;
use std::sync::Arc;

use ratatui::layout::{Position, Rect};

use crate::analysis::{self, Selection};
use crate::archive::{Archive, BlockNumber, Entry, Error, Result, stop_if_cancelled};
use crate::progress::Progress;
use crate::tui::jobs::Stream;
use crate::tui::screen::Shared;

/// A cell that stands for more blocks than this shows the mean of an even sample of them.
const SAMPLES_PER_CELL: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Metric {
    BitsPerByte,
    ShareMatched,
    MeanMatch,
}

impl Metric {
    pub fn next(self) -> Self {
        match self {
            Self::BitsPerByte => Self::ShareMatched,
            Self::ShareMatched => Self::MeanMatch,
            Self::MeanMatch => Self::BitsPerByte,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::BitsPerByte => "bits per byte",
            Self::ShareMatched => "share matched",
            Self::MeanMatch => "mean match",
        }
    }

    /// A value on a scale from 0 (good) to 8 (bad), for the height and colour of its glyph.
    ///
    /// The scales are bent so that ordinary data, 90% matched in pieces of 10 bytes, is not at an end.
    pub fn badness(self, value: f32) -> f32 {
        match self {
            Self::BitsPerByte => value,
            Self::ShareMatched => (1.0 - value).max(0.0).sqrt() * 8.0,
            Self::MeanMatch => 28.0 / value.max(3.5),
        }
    }

    pub fn legend(self) -> [(f32, &'static str); 4] {
        match self {
            Self::BitsPerByte => [(0.0, "0"), (2.0, "2"), (4.0, "4"), (8.0, "8")],
            Self::ShareMatched => [(1.0, "100"), (0.9, "90"), (0.7, "70"), (0.0, "0%")],
            Self::MeanMatch => [(32.0, "32"), (12.0, "12"), (6.0, "6"), (4.0, "4 B")],
        }
    }
}

/// The share matched and the mean match length, which take parsing the block.
type Parsed = Result<[f32; 2]>;

pub struct Map {
    pub selection: Arc<Selection>,
    /// Ascending.
    pub blocks: Vec<BlockNumber>,
    /// From the block table. Unknown values are NaN.
    bits_per_byte: Vec<f32>,
    /// As far as the survey has come.
    parsed: Vec<[f32; 2]>,
    pub survey: Option<Stream<Parsed, Result<()>>>,
}

impl Map {
    /// The blocks of `entry`, or with none of the whole archive.
    pub fn of(archive: &Archive, entry: Option<Entry>, progress: &Progress) -> Result<Self> {
        let selection = match entry {
            Some(entry) => Selection::of(archive, &[entry], progress)?,
            None => Selection::whole(archive),
        };
        let blocks: Vec<_> = selection.blocks().collect();
        progress.start(blocks.len() as u64);
        let mut bits_per_byte = Vec::with_capacity(blocks.len());
        for &block in &blocks {
            stop_if_cancelled(progress)?;
            progress.advance(1);
            bits_per_byte.push(archive.block_info(block).map_or(f32::NAN, |info| {
                info.stored_bytes as f32 * 8.0 / info.raw_bytes as f32
            }));
        }
        Ok(Self {
            selection: Arc::new(selection),
            blocks,
            bits_per_byte,
            parsed: Vec::new(),
            survey: None,
        })
    }

    /// Starts parsing every block, unless that is done or under way.
    pub fn start_survey(&mut self, shared: &Shared) {
        if self.survey.is_some() || self.parsed.len() == self.blocks.len() {
            return;
        }
        self.parsed.clear();
        let (archive, threads) = (shared.archive.clone(), shared.settings.threads);
        let selection = self.selection.clone();
        self.survey = Some(shared.workers.stream(move |progress, sender| {
            analysis::block_rows(&archive, &selection, threads, progress, |_, row| {
                let parsed = row.map(|row| {
                    let counts = row.counts;
                    if counts.raw_bytes == counts.unparsed_bytes {
                        return [f32::NAN; 2];
                    }
                    [counts.matched_share(), counts.mean_match_length()].map(|it| it as f32)
                });
                sender.send(parsed).map_err(|_| Error::Cancelled)
            })
        }));
    }

    pub fn collect_survey(&mut self, shared: &mut Shared) -> Option<Error> {
        let ended = Stream::collect(&mut self.survey, |parsed| {
            let parsed = parsed.inspect_err(|error| shared.verifier.notice(error));
            self.parsed.push(parsed.unwrap_or([f32::NAN; 2]));
        });
        ended?.err()
    }

    pub fn value(&self, metric: Metric, index: usize) -> Option<f32> {
        let value = match metric {
            Metric::BitsPerByte => *self.bits_per_byte.get(index)?,
            Metric::ShareMatched => self.parsed.get(index)?[0],
            Metric::MeanMatch => self.parsed.get(index)?[1],
        };
        value.is_finite().then_some(value)
    }

    pub fn mean(&self, metric: Metric, indices: Range<usize>) -> Option<f32> {
        let stride = indices.len().div_ceil(SAMPLES_PER_CELL).max(1);
        let values = indices.step_by(stride);
        let values = values.filter_map(|index| self.value(metric, index));
        let (sum, count) = values.fold((0.0, 0.0), |(sum, count), it| (sum + it, count + 1.0));
        (count > 0.0).then_some(sum / count)
    }

    /// The first of the worst blocks, or of the best.
    pub fn extreme(&self, metric: Metric, worst: bool) -> Option<usize> {
        let high_is_bad = metric == Metric::BitsPerByte;
        let sign = if worst == high_is_bad { -1.0 } else { 1.0 };
        let ranked = |index| Some((sign * self.value(metric, index)?, index));
        let ranked = (0..self.blocks.len()).filter_map(ranked);
        let first = ranked.min_by(|one: &(f32, _), other| one.0.total_cmp(&other.0))?;
        Some(first.1)
    }
}

/// How blocks are laid on the map's cells.
#[derive(Clone, Copy, Debug, Default)]
pub struct Grid {
    area: Rect,
    blocks: usize,
    pub blocks_per_cell: usize,
    pub cell_width: u16,
    columns: usize,
    first_row: usize,
}

impl Grid {
    /// Shows all `blocks` at once or, `zoomed`, one to a cell and scrolled to `selected`.
    pub fn refit(self, area: Rect, blocks: usize, selected: usize, zoomed: bool) -> Self {
        let rows = usize::from(area.height).max(1);
        let columns_at = |cell_width: u16| usize::from(area.width / cell_width).max(1);
        let holds_all = |&cell_width: &u16| columns_at(cell_width) * rows >= blocks;
        let cell_width = [4, 3, 2].into_iter().find(holds_all).unwrap_or(1);
        let columns = columns_at(cell_width);
        let to_show_all = blocks.div_ceil(columns * rows).max(1);
        let blocks_per_cell = if zoomed { 1 } else { to_show_all };
        let row = selected / blocks_per_cell / columns;
        let all_rows = blocks.div_ceil(blocks_per_cell * columns);
        let first_row = self.first_row.clamp((row + 1).saturating_sub(rows), row);
        Self {
            area,
            blocks,
            blocks_per_cell,
            cell_width,
            columns,
            first_row: first_row.min(all_rows.saturating_sub(rows)),
        }
    }

    pub fn blocks_per_row(&self) -> usize {
        self.blocks_per_cell * self.columns
    }

    pub fn blocks_per_page(&self) -> usize {
        self.blocks_per_row() * usize::from(self.area.height).max(1)
    }

    /// Each cell on screen, with the indices of its blocks.
    pub fn cells(&self) -> impl Iterator<Item = (Rect, Range<usize>)> {
        let first = self.first_row * self.blocks_per_row();
        let starts = (first..self.blocks).step_by(self.blocks_per_cell.max(1));
        let on_screen = starts.take(self.columns * usize::from(self.area.height));
        on_screen.enumerate().map(|(cell, start)| {
            let x = self.area.x + (cell % self.columns) as u16 * self.cell_width;
            let y = self.area.y + (cell / self.columns) as u16;
            let place = Rect::new(x, y, self.cell_width, 1).intersection(self.area);
            (place, start..self.blocks.min(start + self.blocks_per_cell))
        })
    }

    pub fn index_at(&self, position: Position) -> Option<Range<usize>> {
        Some(self.cells().find(|(place, _)| place.contains(position))?.1)
    }
}
