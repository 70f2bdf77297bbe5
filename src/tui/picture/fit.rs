//! A picture scaled to a pane. Each cell holds two dots, one above the other, which are about square.

use std::ops::Range;

use ratatui::layout::{Position, Rect};

use super::costs::rescaled;
use crate::archive::Picture;

/// One direction of a picture, in pixels and in dots.
#[derive(Clone, Copy, Default)]
pub struct Axis {
    pixels: u32,
    pub dots: u32,
}

impl Axis {
    /// The pixels that some dots stand for: at least one.
    pub fn pixels_of(self, dots: Range<u32>) -> Range<u32> {
        let first_of = |dot: u32| rescaled(dot.min(self.dots), self.dots, self.pixels);
        let first = first_of(dots.start).min(self.pixels.saturating_sub(1));
        first..first_of(dots.end).max(first + 1)
    }

    /// The dot that shows `pixel`, or the middle one of several.
    pub fn dot_of(self, pixel: u32) -> u32 {
        let (pixels, dots) = (u64::from(self.pixels.max(1)), u64::from(self.dots));
        let dot = match dots >= pixels {
            true => (2 * u64::from(pixel) + 1) * dots / (2 * pixels),
            false => ((u64::from(pixel) + 1) * dots).saturating_sub(1) / pixels,
        };
        (dot as u32).min(self.dots.saturating_sub(1))
    }

    /// The pixel that lies so many dots from `pixel`, and at least the next one.
    pub fn moved(self, pixel: u32, dots: i32) -> u32 {
        let dot = self.dot_of(pixel).saturating_add_signed(dots);
        let target = self.pixels_of(dot..dot).start;
        match dots < 0 {
            true => target.min(pixel.saturating_sub(1)),
            false => target.max(pixel + 1).min(self.pixels.saturating_sub(1)),
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Fit {
    /// The cells that the picture takes.
    pub cells: Rect,
    pub across: Axis,
    pub down: Axis,
}

impl Fit {
    /// As large as `room` allows, and in its middle. A small picture grows by a whole factor.
    pub fn of(picture: &Picture, room: Rect) -> Self {
        let (width, height) = (picture.width.max(1), picture.height.max(1));
        let (columns, rows) = (u32::from(room.width), 2 * u32::from(room.height));
        let scale =
            (f64::from(columns) / f64::from(width)).min(f64::from(rows) / f64::from(height));
        let scale = if scale > 1.0 { scale.floor() } else { scale };
        let axis = |pixels, most: u32| Axis {
            pixels,
            dots: ((f64::from(pixels) * scale).round() as u32)
                .max(1)
                .min(most),
        };
        let (across, down) = (axis(width, columns), axis(height, rows));
        let (width, height) = (across.dots as u16, down.dots.div_ceil(2) as u16);
        let x = room.x + (room.width - width) / 2;
        let y = room.y + (room.height - height) / 2;
        Self {
            cells: Rect::new(x, y, width, height),
            across,
            down,
        }
    }

    pub fn cell_of(&self, (x, y): (u32, u32)) -> Position {
        let (column, row) = (self.across.dot_of(x), self.down.dot_of(y) / 2);
        Position::new(self.cells.x + column as u16, self.cells.y + row as u16)
    }

    /// The first pixel of a cell.
    pub fn pixel_at(&self, cell: Position) -> Option<(u32, u32)> {
        self.cells.contains(cell).then(|| {
            let column = u32::from(cell.x - self.cells.x);
            let dot = 2 * u32::from(cell.y - self.cells.y);
            let x = self.across.pixels_of(column..column).start;
            (x, self.down.pixels_of(dot..dot).start)
        })
    }
}
