//! The Tokens screen: a block's bytes, a match or a run of literals at a time.

mod draw;

use ratatui::layout::{Position, Rect};

use super::bindings::{Action, Context, Step};
use super::canvas::Canvas;
use super::jobs::Job;
use super::layout::{Encoding, Gutter, Layout, Mode, Row};
use super::renumbering::Renumbering;
use super::screen::{Activity, Effect, Message, Screen, Shared};
use crate::analysis::{BlockDetail, Source};
use crate::archive::{Archive, BlockNumber, Result};
use crate::codec::{Codec, Token};
use crate::text;
use draw::Panes;

pub struct Tokens {
    block: BlockNumber,
    /// As far as the block.
    trail: Vec<String>,
    loading: Option<Job<Result<BlockDetail>>>,
    /// The position to start at, once the block is read.
    start: u32,
    reading: Option<Result<Reading>>,
}

/// A place in the block or in its dictionary.
#[derive(Clone, Copy, Debug, Default)]
struct Spot {
    /// A byte of the selected token, or of the dictionary.
    position: u32,
    top: u64,
    /// Set when a match of this length was followed into the dictionary.
    in_dictionary: Option<u32>,
}

struct Reading {
    detail: BlockDetail,
    mode: Mode,
    encoding: Encoding,
    spot: Spot,
    /// The spots that matches were followed from.
    followed: Vec<Spot>,
    /// Where the rows go, gutter included.
    area: Rect,
}

impl Tokens {
    pub fn new(block: BlockNumber, start: u32, trail: Vec<String>, shared: &Shared) -> Self {
        Self {
            block,
            trail,
            loading: Some(shared.spawn(move |archive, _| archive.block_detail(block))),
            start,
            reading: None,
        }
    }

    /// Goes to the source of the selected match. One in the window has tokens of its own.
    fn follow(&mut self, shared: &Shared) -> Effect {
        let Some(Ok(reading)) = &mut self.reading else {
            return Effect::None;
        };
        let token = reading.token().map(|(_, token)| token);
        match token.filter(|it| matches!(reading.detail.source(it), Some(Source::Window(_)))) {
            Some(token) => match source_in_window(&shared.archive, self.block, token) {
                Some((block, start)) => {
                    Effect::descend(Self::new(block, start, self.trail.clone(), shared))
                }
                None => Effect::note("Its source lies before the first block"),
            },
            None => reading.follow(),
        }
    }
}

/// The earlier block, and the position there, from which a match of `block` copies.
fn source_in_window(
    archive: &Archive,
    block: BlockNumber,
    token: &Token,
) -> Option<(BlockNumber, u32)> {
    let mut reach = token.distance.checked_sub(token.position)?;
    // A stream's blocks are numbered in a row, and no match reaches out of its stream.
    for earlier in (0..block.0).rev().map(BlockNumber) {
        let len = archive.block_info(earlier).ok()?.raw_bytes;
        match len.checked_sub(reach) {
            Some(position) => return Some((earlier, position)),
            None => reach -= len,
        }
    }
    None
}

impl Reading {
    fn new(detail: BlockDetail, position: u32, area: Rect, is_picture: bool) -> Self {
        let from_there = detail.bytes.get(position as usize..).unwrap_or_default();
        let mode = match is_picture || detail.row.filter.is_some() {
            true => Mode::Hex,
            false => Mode::suited_to(from_there),
        };
        let mut reading = Self {
            mode,
            encoding: Encoding::of(from_there),
            detail,
            spot: Spot::default(),
            followed: Vec::new(),
            area,
        };
        reading.jump(position, None);
        reading
    }

    fn dictionary(&self) -> &[u8] {
        self.detail.dictionary()
    }

    /// The bytes that the main pane shows.
    fn bytes(&self) -> &[u8] {
        match self.spot.in_dictionary {
            Some(_) => self.dictionary(),
            None => &self.detail.bytes,
        }
    }

    fn gutter(&self) -> Gutter {
        Gutter::for_block(self.detail.bytes.len().max(self.dictionary().len()) as u64)
    }

    fn layout<'a>(&self, bytes: &'a [u8]) -> Layout<&'a [u8]> {
        Layout::new(bytes, self.mode, self.gutter().beside(self.area).width)
    }

    fn height(&self) -> usize {
        usize::from(self.area.height).max(1)
    }

    fn rows(&self) -> Vec<Row> {
        self.layout(self.bytes()).rows(self.spot.top, self.height())
    }

    /// The selected token with its number; none in the dictionary.
    fn token(&self) -> Option<(usize, &Token)> {
        let index = self.detail.token_at(self.spot.position);
        let index = index.filter(|_| self.spot.in_dictionary.is_none())?;
        Some((index, &self.detail.tokens[index]))
    }

    /// Goes to a position that may be far away, with some rows above it in view.
    fn jump(&mut self, position: u32, in_dictionary: Option<u32>) {
        let changes_text = in_dictionary.is_some() != self.spot.in_dictionary.is_some();
        (self.spot.position, self.spot.in_dictionary) = (position, in_dictionary);
        let (mut layout, height) = (self.layout(self.bytes()), self.height());
        let top = self.spot.top;
        if changes_text || layout.top_showing(top, position.into(), height) != top {
            let top = layout.shifted(position.into(), -(height as isize) / 3);
            self.spot.top = layout.top_filling(top, height);
        }
    }

    fn step(&mut self, step: Step) {
        let position = u64::from(self.spot.position);
        let last = self.bytes().len().saturating_sub(1) as u64;
        let page = self.height() as isize;
        let mut layout = self.layout(self.bytes());
        let mut rows_away = |rows| {
            let row = layout.row(position);
            let column = row.cell_of(position).map_or(0, |cell| cell.column);
            let target = layout.shifted(position, rows);
            layout.row(target).offset_at(column)
        };
        let neighbour = |offset: isize| {
            let index = self.token()?.0.checked_add_signed(offset)?;
            Some(self.detail.tokens.get(index)?.position.into())
        };
        let position = match step {
            Step::Left => neighbour(-1).unwrap_or(position),
            Step::Right => neighbour(1).unwrap_or(position),
            Step::Up => rows_away(-1),
            Step::Down => rows_away(1),
            Step::PageUp => rows_away(-page),
            Step::PageDown => rows_away(page),
            Step::First => 0,
            Step::Last => last,
        };
        self.spot.position = position as u32;
    }

    /// Follows a match that stays within the block or its dictionary.
    fn follow(&mut self) -> Effect {
        if self.detail.tokens.is_empty() {
            return Effect::note("There is no match here to follow");
        }
        let Some((_, &token)) = self.token() else {
            return Effect::note("The dictionary is where this match began");
        };
        let from = self.spot;
        match self.detail.source(&token) {
            Some(Source::Block(position)) => self.jump(position, None),
            Some(Source::Dictionary(position)) => self.jump(position, Some(token.length)),
            Some(Source::Zeros | Source::Window(_)) => {
                return Effect::note("It copies the zeros that the window starts with");
            }
            None => return Effect::note("Literals have no source: they are spelled out"),
        }
        self.followed.push(from);
        Effect::None
    }
}

impl Screen for Tokens {
    fn context(&self) -> Context {
        Context::Tokens
    }

    fn trail(&self) -> Vec<String> {
        let block = format!("block {}", text::count(self.block.0));
        [&self.trail[..], &[block, "tokens".to_owned()]].concat()
    }

    fn carry_over(&mut self, renumbering: &Renumbering, shared: &Shared) -> bool {
        let reading = self.reading.iter().flatten().next();
        let is_parsed = reading.is_some_and(|it| it.detail.row.codec != Codec::Unparsed);
        if is_parsed && renumbering.keeps(self.block) {
            return true;
        }
        let position = reading.map_or(self.start, |it| it.spot.position);
        let Some((block, start)) = renumbering.spot(self.block, position) else {
            return false;
        };
        let shown = self.reading.take().filter(|_| block == self.block);
        *self = Self::new(block, start, std::mem::take(&mut self.trail), shared);
        self.reading = shown;
        true
    }

    fn update(&mut self, area: Rect, shared: &mut Shared) -> Option<Message> {
        let area = Panes::of(area).rows;
        if let Some(detail) = Job::collect(&mut self.loading) {
            let detail = detail.inspect_err(|error| shared.verifier.notice(error));
            let is_picture = shared.archive.profile().picture.is_some();
            let read = |detail| Reading::new(detail, self.start, area, is_picture);
            self.reading = Some(detail.map(read));
        }
        let reading = self.reading.as_mut()?.as_mut().ok()?;
        reading.area = area;
        let Spot { position, top, .. } = reading.spot;
        let mut layout = reading.layout(reading.bytes());
        reading.spot.top = layout.top_showing(top, position.into(), reading.height());
        None
    }

    fn draw(&self, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
        draw::tokens(self, canvas, area, shared);
    }

    fn act(&mut self, action: Action, shared: &mut Shared) -> Effect {
        match (&mut self.reading, action) {
            (Some(Ok(reading)), Action::Move(step)) => reading.step(step),
            (_, Action::Open) => return self.follow(shared),
            (Some(Ok(reading)), Action::Hex) => {
                reading.mode = reading.mode.switched(reading.encoding)
            }
            (Some(Ok(reading)), Action::Back) => match reading.followed.pop() {
                Some(spot) => reading.spot = spot,
                None => return Effect::Return,
            },
            (_, Action::Back) => return Effect::Return,
            _ => {}
        }
        Effect::None
    }

    fn click(&mut self, position: Position, _: Rect, shared: &mut Shared) -> Effect {
        let Some(Ok(reading)) = &mut self.reading else {
            return Effect::None;
        };
        let area = reading.gutter().beside(reading.area);
        if area.contains(position)
            && let Some(row) = reading.rows().get(usize::from(position.y - area.y))
        {
            let before = reading.token().map(|(index, _)| index);
            reading.spot.position = row.offset_at(usize::from(position.x - area.x)) as u32;
            if before.is_some() && before == reading.token().map(|(index, _)| index) {
                return self.follow(shared);
            }
        }
        Effect::None
    }

    fn activity(&self) -> Option<Activity<'_>> {
        let progress = self.loading.as_ref()?.progress();
        let label = "Reading the block";
        Some(Activity { label, progress })
    }
}
