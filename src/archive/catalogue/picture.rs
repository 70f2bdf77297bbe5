//! Where a PNG's pixels lie in its inflated image data.

/// Each pass of an interlaced picture: its first column and row, and its steps across and down.
const ADAM7: [[u32; 4]; 7] = [
    [0, 0, 8, 8],
    [4, 0, 8, 8],
    [0, 4, 4, 8],
    [2, 0, 4, 4],
    [0, 2, 2, 4],
    [1, 0, 2, 2],
    [0, 1, 1, 2],
];
const ONE_PASS: [[u32; 4]; 1] = [[0, 0, 1, 1]];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Picture {
    pub width: u32,
    pub height: u32,
    pub bits_per_pixel: u32,
    pub is_interlaced: bool,
}

/// Evenly spaced pixels of evenly spaced rows. Each row is a byte that names its filter, and then
/// its pixels, padded to a whole byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pass {
    /// Where its first row starts in the data.
    pub offset: u64,
    /// The bytes in each row, with the filter's.
    pub row_len: u64,
    pub columns: u32,
    pub rows: u32,
    pub first_x: u32,
    pub first_y: u32,
    pub step_x: u32,
    pub step_y: u32,
}

impl Pass {
    /// Where its last row ends in the data.
    pub fn end(&self) -> u64 {
        (self.offset).saturating_add(self.row_len.saturating_mul(self.rows.into()))
    }
}

impl Picture {
    /// The passes that have any pixel, in the order of the data.
    pub fn passes(&self) -> Vec<Pass> {
        let grids = if self.is_interlaced {
            &ADAM7[..]
        } else {
            &ONE_PASS
        };
        let mut passes: Vec<Pass> = Vec::new();
        for &[first_x, first_y, step_x, step_y] in grids {
            let columns = self.width.saturating_sub(first_x).div_ceil(step_x);
            let rows = self.height.saturating_sub(first_y).div_ceil(step_y);
            if columns > 0 && rows > 0 {
                passes.push(Pass {
                    offset: passes.last().map_or(0, Pass::end),
                    row_len: 1 + (u64::from(columns) * u64::from(self.bits_per_pixel)).div_ceil(8),
                    columns,
                    rows,
                    first_x,
                    first_y,
                    step_x,
                    step_y,
                });
            }
        }
        passes
    }

    /// How long the data must be.
    pub fn data_len(&self) -> u64 {
        self.passes().last().map_or(0, Pass::end)
    }
}
