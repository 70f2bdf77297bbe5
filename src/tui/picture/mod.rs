//! The Picture screen: a PNG's costs, laid out where its pixels are.

mod costs;
mod draw;
mod fit;

use ratatui::layout::{Position, Rect};

use super::bindings::{Action, Context, Step};
use super::canvas::{Canvas, inside};
use super::editions;
use super::jobs::Job;
use super::renumbering::Renumbering;
use super::screen::{Activity, Effect, Message, Screen, Shared};
use super::tokens::Tokens;
use super::viewer::block_at;
use crate::archive::{Entry, Error, Picture, Result};
use crate::text;
use costs::CostMap;
use fit::Fit;

/// How many dots a page key moves.
const PAGE_DOTS: i32 = 16;

pub struct CostPicture {
    file: Entry,
    trail: Vec<String>,
    picture: Picture,
    mapping: Option<Job<Result<CostMap>>>,
    map: Option<Result<CostMap>>,
    fit: Fit,
    /// The pixel under the cursor.
    pixel: (u32, u32),
}

impl CostPicture {
    /// Shows `file`, if it is the rows of a picture.
    pub fn descend_to(file: Option<Entry>, shared: &Shared) -> Effect {
        let picture = shared.archive.profile().picture;
        let picture = picture.filter(|it| it.width > 0 && it.height > 0);
        let Some((file, picture)) = file.filter(Entry::is_file).zip(picture) else {
            return Effect::note("Only a PNG's scanlines have a picture; enter goes into a PNG");
        };
        Effect::descend(Self {
            trail: shared.trail_of(&file),
            file,
            picture,
            mapping: None,
            map: None,
            fit: Fit::default(),
            pixel: (picture.width / 2, picture.height / 2),
        })
    }

    fn step(&mut self, step: Step) {
        let (Fit { across, down, .. }, (x, y)) = (self.fit, self.pixel);
        self.pixel = match step {
            Step::Left => (across.moved(x, -1), y),
            Step::Right => (across.moved(x, 1), y),
            Step::Up => (x, down.moved(y, -2)),
            Step::Down => (x, down.moved(y, 2)),
            Step::PageUp => (x, down.moved(y, -PAGE_DOTS)),
            Step::PageDown => (x, down.moved(y, PAGE_DOTS)),
            Step::First => (0, 0),
            Step::Last => (self.picture.width - 1, self.picture.height - 1),
        };
    }

    fn open(&self, shared: &Shared) -> Effect {
        let offset = costs::offset_of(&self.picture, self.pixel.0, self.pixel.1);
        let offset = offset.filter(|&offset| offset < self.file.size());
        match offset.and_then(|offset| block_at(&shared.archive, &self.file, offset)) {
            Some((block, position)) => {
                Effect::descend(Tokens::new(block, position, self.trail.clone(), shared))
            }
            None if editions::may_grow(&shared.archive) => {
                Effect::note("This pixel has not been reached yet")
            }
            None => Effect::note("The image data ends before this pixel"),
        }
    }

    fn size(&self) -> String {
        let [width, height] = [self.picture.width, self.picture.height].map(u64::from);
        format!("{} × {}", text::count(width), text::count(height))
    }
}

impl Screen for CostPicture {
    fn context(&self) -> Context {
        Context::Picture
    }

    fn trail(&self) -> Vec<String> {
        [&self.trail[..], &["picture".to_owned()]].concat()
    }

    fn carry_over(&mut self, renumbering: &Renumbering, _: &Shared) -> bool {
        let file = renumbering.entry(&self.file);
        file.map(|file| self.file = file).is_some()
    }

    fn update(&mut self, area: Rect, shared: &mut Shared) -> Option<Message> {
        self.fit = Fit::of(&self.picture, inside(area));
        self.map = Job::collect(&mut self.mapping).or(self.map.take());
        if self.map.is_none() && self.mapping.is_none() && editions::is_whole(&shared.archive) {
            let (file, picture) = (self.file.clone(), self.picture);
            let map =
                move |archive: &_, progress: &_| CostMap::of(archive, &file, picture, progress);
            self.mapping = Some(shared.spawn(map));
        }
        None
    }

    fn draw(&self, canvas: &mut Canvas<'_>, area: Rect, _: &Shared) {
        draw::picture(self, canvas, area);
    }

    fn act(&mut self, action: Action, shared: &mut Shared) -> Effect {
        match action {
            Action::Move(step) => self.step(step),
            Action::Open => return self.open(shared),
            Action::Back => return Effect::Return,
            _ => {}
        }
        Effect::None
    }

    fn click(&mut self, position: Position, _: Rect, shared: &mut Shared) -> Effect {
        match self.fit.pixel_at(position) {
            Some(pixel) if pixel == self.pixel => return self.open(shared),
            Some(pixel) => self.pixel = pixel,
            None => {}
        }
        Effect::None
    }

    fn activity(&self) -> Option<Activity<'_>> {
        let progress = self.mapping.as_ref()?.progress();
        let label = "Pricing the pixels";
        Some(Activity { label, progress })
    }

    fn cancel(&mut self, _: &mut Shared) -> bool {
        let cancelled = self.mapping.take();
        (cancelled.map(|_| self.map = Some(Err(Error::Cancelled)))).is_some()
    }
}
