//! What each part of a PNG's picture costs.

use std::ops::Range;

use crate::archive::{Archive, Entry, Error, Pass, Picture, Place, Result, stop_if_cancelled};
use crate::progress::Progress;

/// The most patches along either side, whatever size the picture claims. No terminal shows more.
const MOST_PATCHES: u32 = 512;
/// The first is taken that leaves the picture's mean at no more than [`HIGHEST_MEAN_GRADED`].
const CONTRASTS: [f32; 3] = [10.0, 5.0, 2.0];
const HIGHEST_MEAN_GRADED: f32 = 2.5;

/// The picture cut into patches of about equal size, each with the costs of its pixels' bytes.
pub struct CostMap {
    picture: Picture,
    columns: u32,
    rows: u32,
    /// The sum of the costs, and how many there are.
    patches: Vec<(f64, u64)>,
    /// What the costs are multiplied by before they are graded, or a cheap picture would be all of one grade.
    pub contrast: f32,
}

/// Where `index` of `from` steps lies on a scale of `to` steps.
pub fn rescaled(index: u32, from: u32, to: u32) -> u32 {
    (u64::from(index) * u64::from(to) / u64::from(from.max(1))) as u32
}

impl CostMap {
    /// The work goes by the bytes that `file` has, not by those that `picture` calls for.
    pub fn of(
        archive: &Archive,
        file: &Entry,
        picture: Picture,
        progress: &Progress,
    ) -> Result<Self> {
        let [columns, rows] = [picture.width, picture.height].map(|it| it.clamp(1, MOST_PATCHES));
        let mut map = Self {
            picture,
            columns,
            rows,
            contrast: 1.0,
            patches: vec![(0.0, 0); (columns * rows) as usize],
        };
        let (passes, end) = (picture.passes(), picture.data_len().min(file.size()));
        progress.start(end);
        for piece in archive.pieces(file, 0)? {
            stop_if_cancelled(progress)?;
            let piece = piece?;
            if piece.file_offset >= end {
                break;
            }
            progress.advance(piece.length);
            let Place::Block { block, offset } = piece.place else {
                continue;
            };
            let costs = match archive.block_detail(block) {
                Ok(detail) => detail.byte_costs(),
                Err(Error::Damaged(_)) => continue,
                Err(error) => return Err(error),
            };
            let costs = costs.get(offset as usize..).unwrap_or_default();
            let costs = &costs[..costs.len().min(piece.length as usize)];
            for pass in &passes {
                map.add(pass, piece.file_offset, costs);
            }
        }
        let mean = map.mean(0..picture.width, 0..picture.height).unwrap_or(0.0);
        let suits = |contrast: &f32| mean * contrast <= HIGHEST_MEAN_GRADED;
        map.contrast = CONTRASTS.into_iter().find(suits).unwrap_or(1.0);
        Ok(map)
    }

    /// Adds those of `costs` that lie in `pass`. The first is of the byte at `start`.
    fn add(&mut self, pass: &Pass, start: u64, costs: &[f32]) {
        let Picture { width, height, .. } = self.picture;
        let depth = u64::from(self.picture.bits_per_pixel.max(1));
        for offset in start.max(pass.offset)..(start + costs.len() as u64).min(pass.end()) {
            let within = offset - pass.offset;
            // A row's first byte names its filter, and belongs to no pixel.
            let Some(byte) = (within % pass.row_len).checked_sub(1) else {
                continue;
            };
            let y = pass.first_y + (within / pass.row_len) as u32 * pass.step_y;
            let first_of_row = rescaled(y, height, self.rows) * self.columns;
            let end = ((byte + 1) * 8).div_ceil(depth).min(pass.columns.into());
            for column in byte * 8 / depth..end {
                let x = pass.first_x + column as u32 * pass.step_x;
                let index = first_of_row + rescaled(x, width, self.columns);
                let (sum, count) = &mut self.patches[index as usize];
                *sum += f64::from(costs[(offset - start) as usize]);
                *count += 1;
            }
        }
    }

    /// The mean bits per byte of these pixels, if any of them has a cost.
    pub fn mean(&self, xs: Range<u32>, ys: Range<u32>) -> Option<f32> {
        let patches = |pixels: Range<u32>, side, count| {
            let first = rescaled(pixels.start, side, count).min(count - 1);
            first..rescaled(pixels.end, side, count).clamp(first + 1, count)
        };
        let columns = patches(xs, self.picture.width, self.columns);
        let (mut sum, mut count) = (0.0, 0);
        for row in patches(ys, self.picture.height, self.rows) {
            for column in columns.clone() {
                let patch = self.patches[(row * self.columns + column) as usize];
                (sum, count) = (sum + patch.0, count + patch.1);
            }
        }
        (count > 0).then(|| (sum / count as f64) as f32)
    }
}

/// Where the first byte of a pixel lies in the image data.
pub fn offset_of(picture: &Picture, x: u32, y: u32) -> Option<u64> {
    let step_of = |at: u32, first, step| {
        let from_first: u32 = at.checked_sub(first)?;
        (from_first.is_multiple_of(step)).then(|| u64::from(from_first / step))
    };
    picture.passes().into_iter().find_map(|pass| {
        let column = step_of(x, pass.first_x, pass.step_x)?;
        let row = step_of(y, pass.first_y, pass.step_y)?;
        let in_row = 1 + column * u64::from(picture.bits_per_pixel) / 8;
        (row.checked_mul(pass.row_len)?.checked_add(in_row)?).checked_add(pass.offset)
    })
}
