//! The Blocks screen: a map of blocks, beside the statistics of the selected one.

mod comparison;
mod draw;
mod map;

use std::collections::BTreeSet;
use std::ops::Range;

use ratatui::layout::{Position, Rect};

use super::bindings::{Action, Context, Step};
use super::canvas::Canvas;
use super::jobs::{Job, Query};
use super::patterns;
use super::prompt::{Prompt, Purpose};
use super::renumbering::Renumbering;
use super::results::Results;
use super::screen::{Activity, Effect, Message, Screen, Shared};
use super::tokens::Tokens;
use crate::analysis::{self, BlockDetail, BlockRow, Comparison, Selection, Statistics};
use crate::archive::{Archive, BlockNumber, Entry, Place, Result};
use crate::progress::Progress;
use crate::text;
use draw::Panes;
use map::{Grid, Map, Metric};

/// What the right-hand pane says of a block; its tokens are left to their own screen.
struct Summary {
    row: BlockRow,
    statistics: Statistics,
    /// Those of the file or directory that the user came from, if the block holds other bytes too.
    own: Option<Statistics>,
}

/// A file with bytes in the selected block.
pub struct Tenant {
    pub path: Vec<u8>,
    pub entry: Entry,
    /// The first part of the file that lies in the block.
    pub bytes: Range<u64>,
}

pub struct Blocks {
    /// The file or directory whose blocks these are; with none, the whole archive's.
    scope: Option<Entry>,
    trail: Vec<String>,
    /// The block, and the position in it, that the user came here from.
    origin: Option<(BlockNumber, u32)>,
    mapping: Option<Job<Result<Map>>>,
    map: Option<Result<Map>>,
    /// Whether the map lacks the blocks that the latest edition has added.
    is_stale: bool,
    grid: Grid,
    index: usize,
    metric: Metric,
    zoomed: bool,
    comparing: bool,
    summary: Query<BlockNumber, Result<Summary>>,
    tenants: Query<BlockNumber, Result<Vec<Tenant>>>,
    comparison: Query<BlockNumber, Result<Comparison>>,
}

impl Blocks {
    pub fn of_archive() -> Self {
        Self {
            scope: None,
            trail: Vec::new(),
            origin: None,
            mapping: None,
            map: None,
            is_stale: false,
            grid: Grid::default(),
            index: 0,
            metric: Metric::BitsPerByte,
            zoomed: false,
            comparing: false,
            summary: Query::default(),
            tenants: Query::default(),
            comparison: Query::default(),
        }
    }

    pub fn of_entry(entry: Entry, origin: Option<(BlockNumber, u32)>, shared: &Shared) -> Self {
        Self {
            trail: shared.trail_of(&entry),
            scope: Some(entry),
            origin,
            ..Self::of_archive()
        }
    }

    fn map(&self) -> Option<&Map> {
        self.map.as_ref()?.as_ref().ok()
    }

    fn selected(&self) -> Option<BlockNumber> {
        match self.map() {
            Some(map) => map.blocks.get(self.index).copied(),
            None => self.origin.map(|(block, _)| block),
        }
    }

    fn step(&mut self, step: Step) {
        let last = self
            .map()
            .map_or(0, |map| map.blocks.len().saturating_sub(1));
        let (index, grid) = (self.index, &self.grid);
        self.index = last.min(match step {
            Step::Left => index.saturating_sub(grid.blocks_per_cell),
            Step::Right => index + grid.blocks_per_cell,
            Step::Up => index.checked_sub(grid.blocks_per_row()).unwrap_or(index),
            Step::Down => index + grid.blocks_per_row(),
            Step::PageUp => index.saturating_sub(grid.blocks_per_page()),
            Step::PageDown => index + grid.blocks_per_page(),
            Step::First => 0,
            Step::Last => last,
        });
    }

    fn jump_to_extreme(&mut self, worst: bool, shared: &Shared) -> Effect {
        let Some(map) = self.map() else {
            return Effect::None;
        };
        // Nothing is worse than damage, and pressing again visits the rest of it.
        let damaged = shared.verifier.damaged_blocks.iter();
        let damaged = damaged.filter_map(|block| map.blocks.binary_search(block).ok());
        let next_damaged = damaged.min_by_key(|&index| (index <= self.index, index));
        let target = next_damaged.filter(|_| worst);
        let target = target.or_else(|| map.extreme(self.metric, worst));
        self.index = target.unwrap_or(self.index);
        Effect::None
    }

    fn open(&self, shared: &Shared) -> Effect {
        let Some(block) = self.selected() else {
            return Effect::None;
        };
        let position = match self.origin {
            Some((origin, position)) if origin == block => position,
            _ => self.scope_start(block, shared).unwrap_or(0),
        };
        Effect::descend(Tokens::new(block, position, self.trail.clone(), shared))
    }

    /// Where a small file starts in the block that it shares with others.
    fn scope_start(&self, block: BlockNumber, shared: &Shared) -> Option<u32> {
        let mut pieces = shared.archive.pieces(self.scope.as_ref()?, 0).ok()?;
        match pieces.next()?.ok()?.place {
            Place::Block {
                block: first,
                offset,
            } if first == block => Some(offset),
            _ => None,
        }
    }

    fn ask_about(&mut self, block: BlockNumber, shared: &mut Shared) {
        // Which of its bytes are the scope's is known once the map is.
        let scope = self
            .scope
            .as_ref()
            .map(|_| self.map().map(|map| map.selection.clone()));
        if !matches!(scope, Some(None)) {
            self.summary.want(block, || {
                shared.spawn(move |archive, progress| {
                    Summary::of(archive, block, scope.flatten().as_deref(), progress)
                })
            });
        }
        if let Some(Err(error)) = self.summary.get(&block) {
            shared.verifier.notice(error);
        }
        self.tenants.want(block, || {
            shared.spawn(move |archive, progress| tenants(archive, block, progress))
        });
        if !self.comparing {
            return self.comparison = Query::default();
        }
        let threads = shared.settings.threads;
        self.comparison.want(block, || {
            shared.spawn(move |archive, progress| {
                analysis::compare_schemes(archive, &Selection::block(block), threads, progress)
            })
        });
    }
}

impl Summary {
    fn of(
        archive: &Archive,
        block: BlockNumber,
        scope: Option<&Selection>,
        progress: &Progress,
    ) -> Result<Self> {
        let BlockDetail {
            row, statistics, ..
        } = archive.block_detail(block)?;
        let own = scope.map(|it| analysis::summarise(archive, &it.within(block), 1, progress));
        let own = own.transpose()?.filter(|own| own.shared_blocks > 0);
        Ok(Self {
            row,
            statistics,
            own,
        })
    }
}

/// The files with bytes in `block`.
pub fn tenants(archive: &Archive, block: BlockNumber, progress: &Progress) -> Result<Vec<Tenant>> {
    let files = archive.files_in_blocks(&BTreeSet::from([block]), progress)?;
    let locate = |(path, entry): (Vec<u8>, Entry)| {
        let mut bytes = 0..0;
        for piece in archive.pieces(&entry, 0)? {
            let piece = piece?;
            if matches!(piece.place, Place::Block { block: its, .. } if its == block) {
                bytes = piece.file_offset..piece.file_offset + piece.length;
                break;
            }
        }
        Ok(Tenant { path, entry, bytes })
    };
    files.into_iter().map(locate).collect()
}

impl Screen for Blocks {
    fn context(&self) -> Context {
        Context::Blocks
    }

    fn trail(&self) -> Vec<String> {
        let block = self.selected();
        let block = block.map(|block| format!("block {}", text::count(block.0)));
        self.trail.iter().cloned().chain(block).collect()
    }

    fn carry_over(&mut self, renumbering: &Renumbering, _: &Shared) -> bool {
        if let Some(scope) = &mut self.scope {
            let Some(entry) = renumbering.entry(scope) else {
                return false;
            };
            *scope = entry;
        }
        let kept = |block| renumbering.keeps(block).then_some(block);
        match self.selected() {
            Some(block) if renumbering.keeps(block) => self.is_stale = true,
            selected => {
                let origin = self.origin.filter(|(block, _)| Some(*block) == selected);
                let spot = origin.or(selected.map(|block| (block, 0)));
                self.origin = spot.and_then(|(block, position)| renumbering.spot(block, position));
                (self.map, self.mapping, self.index) = (None, None, 0);
            }
        }
        self.summary.carry_over(kept);
        self.tenants.carry_over(kept);
        self.comparison.carry_over(kept);
        true
    }

    fn update(&mut self, area: Rect, shared: &mut Shared) -> Option<Message> {
        if let Some(mut map) = Job::collect(&mut self.mapping) {
            if let Ok(map) = &mut map {
                let selected = self.selected();
                self.index = selected.map_or(0, |it| map.blocks.binary_search(&it).unwrap_or(0));
                if self.metric != Metric::BitsPerByte {
                    map.start_survey(shared);
                }
            }
            self.map = Some(map);
        }
        if self.mapping.is_none() && (std::mem::take(&mut self.is_stale) || self.map.is_none()) {
            let scope = self.scope.clone();
            self.mapping =
                Some(shared.spawn(|archive, progress| Map::of(archive, scope, progress)));
        }
        if let Some(block) = self.selected() {
            self.ask_about(block, shared);
        }
        let map = self.map.as_mut()?.as_mut().ok()?;
        let cells = Panes::of(area).cells;
        self.grid = (self.grid).refit(cells, map.blocks.len(), self.index, self.zoomed);
        map.collect_survey(shared).map(Message::from)
    }

    fn draw(&self, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
        draw::blocks(self, canvas, area, shared);
    }

    fn act(&mut self, action: Action, shared: &mut Shared) -> Effect {
        match action {
            Action::Move(step) => self.step(step),
            Action::Open => return self.open(shared),
            Action::Back => return Effect::Return,
            Action::Worst => return self.jump_to_extreme(true, shared),
            Action::Best => return self.jump_to_extreme(false, shared),
            Action::Zoom => self.zoomed = !self.zoomed,
            Action::Compare => self.comparing = !self.comparing,
            Action::Metric => {
                self.metric = self.metric.next();
                if let (Some(Ok(map)), false) = (&mut self.map, self.metric == Metric::BitsPerByte)
                {
                    map.start_survey(shared);
                }
            }
            Action::ShowFiles => {
                if let Some(block) = self.selected() {
                    return Effect::descend(Results::in_block(block, shared));
                }
            }
            Action::GoTo => {
                return Effect::Ask(Prompt::new(
                    Purpose::GoTo,
                    "Go to block",
                    "its number, or a percentage",
                ));
            }
            _ => {}
        }
        Effect::None
    }

    fn click(&mut self, position: Position, area: Rect, shared: &mut Shared) -> Effect {
        match self.grid.index_at(position) {
            Some(indices) if indices.contains(&self.index) => return self.open(shared),
            Some(indices) => self.index = indices.start,
            None if Panes::of(area).tenants.contains(position) => {
                return self.act(Action::ShowFiles, shared);
            }
            None => {}
        }
        Effect::None
    }

    fn scroll(&mut self, step: Step, _: &mut Shared) {
        self.step(step);
    }

    fn submit(
        &mut self,
        _: Purpose,
        text: &str,
        _: &mut Shared,
    ) -> std::result::Result<(), String> {
        let blocks = self.map().map_or(&[][..], |map| &map.blocks);
        let index = match patterns::percentage_of(text, blocks.len() as u64) {
            Some(index) => blocks
                .len()
                .checked_sub(1)
                .zip(Some(index?))
                .map(|(last, index)| last.min(index as usize)),
            None => {
                let number = text.trim().replace(',', "").parse();
                let block = BlockNumber(number.map_err(|_| "not a block number")?);
                blocks.binary_search(&block).ok()
            }
        };
        self.index = index.ok_or("no such block on this map")?;
        Ok(())
    }

    fn activity(&self) -> Option<Activity<'_>> {
        let doing = |label, progress| Activity { label, progress };
        let mapping = self.mapping.as_ref().filter(|_| self.map.is_none());
        let mapping = mapping.map(Job::progress);
        let survey = self.map().and_then(|map| map.survey.as_ref());
        (mapping.map(|progress| doing("Mapping", progress)))
            .or(self.comparison.progress().map(|it| doing("Comparing", it)))
            .or(survey.map(|survey| doing("Reading every block", survey.progress())))
    }

    fn cancel(&mut self, _: &mut Shared) -> bool {
        let is_comparing_now = self.comparison.progress().is_some();
        if let (Some(Ok(map)), false) = (&mut self.map, is_comparing_now)
            && map.survey.take().is_some()
        {
            self.metric = Metric::BitsPerByte;
            return true;
        }
        if self.mapping.take_if(|_| self.map.is_none()).is_some() {
            self.map = Some(Err(crate::archive::Error::Cancelled));
            return true;
        }
        std::mem::take(&mut self.comparing)
    }
}
