//! What each level does, and how it weighs size against decoding time.

use super::arrays::LeastSaving;
use super::price::BIT;
use super::{lazy, optimal};
use crate::codec::lz::array;
use crate::codec::lz::filter::Kind;

/// Levels up to this one use the lazy parser, and the others the optimal one.
pub const LAST_LAZY: u8 = 6;

/// The depths are constant for a constant level, so that each gets a parser with its loops unrolled.
#[inline(always)]
pub fn lazy_effort(level: u8, kind: Kind) -> lazy::Effort {
    let (short_key_len, short_depth, long_depth, dictionary_depth) = match level {
        1 => (6, 1, 0, 0),
        2 => (6, 1, 0, 1),
        3 => (5, 1, 0, 1),
        4 => (5, 3, 0, 1),
        5 => (5, 3, 2, 2),
        _ => (4, 4, 8, 8),
    };
    // Binary data has longer runs, and loses more when they are hurried through.
    let (haste, crowding, lazy_below) = match (level, kind) {
        (1, Kind::Text) => (44, 3, 9),
        (1, _) => (32, 3, 10),
        (2, _) => (16, 2, 20),
        (3..=4, _) => (8, 2, 32),
        _ => (2, 2, 32),
    };
    lazy::Effort {
        short_key_len,
        short_depth,
        long_depth,
        dictionary_depth,
        haste,
        crowding,
        lazy_below,
        plain_distances: level == 1,
    }
}

/// Binary data has many more short and near matches than text, each of which saves little and is
/// slow to decode.
pub fn lazy_thrift(level: u8, kind: Kind) -> lazy::Thrift {
    let (least_worth, repeat_cost, near_cost) = match (level, kind) {
        (1, _) => (12, 2, 6),
        (_, Kind::Text) => (9, 3, 4),
        _ => (11, 4, 8),
    };
    lazy::Thrift {
        least_worth,
        repeat_cost,
        near_cost,
    }
}

pub fn optimal_effort(level: u8, kind: Kind) -> optimal::Effort {
    let (depth, passes) = match level {
        7 => (6, 1),
        8 => (16, 1),
        _ => (32, 2),
    };
    let (token_time, near_time) = match kind {
        Kind::Text => (3 * BIT, 4 * BIT),
        _ => (4 * BIT, 8 * BIT),
    };
    let least_literal_saving = least_saving(level, kind).of_literals;
    optimal::Effort {
        depth,
        passes,
        token_time,
        near_time,
        least_literal_saving,
    }
}

/// Machine code has many literals, and a code saves little on each.
pub fn least_saving(level: u8, kind: Kind) -> LeastSaving {
    let (of_literals, of_others) = match (level, kind) {
        (1, _) => (array::NEVER, array::NEVER),
        (_, Kind::Text) => (8, 8),
        (_, Kind::Binary) => (20, 16),
        (_, Kind::MachineCode) => (48, 16),
    };
    LeastSaving {
        of_literals,
        of_others,
    }
}
