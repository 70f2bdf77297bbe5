//! What each level does, and how it weighs size against time.

use super::arrays::LeastSaving;
use super::price::{self, BIT};
use super::{lazy, optimal};
use crate::codec::lz::array;
use crate::codec::lz::filter::{self, Kind};

/// Levels up to this one give up bytes for speed, in encoding and in decoding.
const LAST_QUICK: u8 = 4;
/// Levels up to this one use the lazy parser, and the others the optimal one.
pub const LAST_LAZY: u8 = 6;

/// The depths are constant for a constant level, so that each gets a parser with its loops unrolled.
#[inline(always)]
pub fn lazy_effort(level: u8, kind: Kind) -> lazy::Effort {
    let (short_depth, long_depth, dictionary_depth) = match level {
        1 => (1, 0, 0),
        2..=3 => (1, 0, 1),
        4 => (2, 0, 1),
        5 => (2, 1, 1),
        _ => (4, 4, 4),
    };
    // The more a literal costs, the shorter the matches that are worth finding.
    let short_key_len = match (level, kind) {
        (1, _) => 6,
        (..=LAST_QUICK, Kind::Text) => 5,
        (..=LAST_QUICK, _) | (_, Kind::Text) => 4,
        _ => 3,
    };
    // Binary data has longer runs, and loses more when they are hurried through.
    let (skip, stride, haste) = match (level, kind) {
        (1, Kind::Text) => (0, 2, 32),
        (1, _) => (0, 2, 24),
        (2, _) => (1, 3, 14),
        (3, _) => (1, 2, 14),
        (4, Kind::Text) => (0, 2, 14),
        (4, _) => (1, 2, 10),
        _ => (0, 1, 2),
    };
    let (lazy_below, second_look, crowding) = match level {
        1 => (9, 4, 3),
        ..=LAST_QUICK => (8, 4, 2),
        _ => (24, 2, 1),
    };
    lazy::Effort {
        short_key_len,
        short_depth,
        long_depth,
        dictionary_depth,
        skip,
        stride,
        haste,
        lazy_below,
        second_look,
        crowding,
        plain_distances: level == 1,
    }
}

/// Binary data has many more short and near matches than text, each of which saves little and is
/// slow to decode. The numbers were found by a search on files of many kinds.
pub fn lazy_thrift(level: u8, kind: Kind, block: &[u8]) -> lazy::Thrift {
    let (mut literal_cost, token_cost, byte_worth, delay_cost, repeat_cost, near_cost) =
        match (level, kind) {
            (1, _) => (16, 48, 16, 12, 8, 24),
            (..=LAST_QUICK, Kind::Text) => (26, 64, 14, 6, 6, 16),
            (..=LAST_QUICK, _) => (32, 64, 18, 9, 10, 22),
            (_, Kind::Text) => (28, 54, 14, 6, 2, 8),
            _ => (34, 56, 18, 6, 4, 6),
        };
    if level > 1 && kind == Kind::Text {
        // In digits, hashes or DNA a literal is cheap, and most short matches are there by chance.
        let bits = (price::log2(filter::variety(block)) * lazy::BIT as u32 / BIT) as i32;
        literal_cost = literal_cost.min(bits + if level <= LAST_QUICK { 6 } else { 2 });
    }
    lazy::Thrift {
        literal_cost,
        token_cost,
        byte_worth,
        delay_cost,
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
    optimal::Effort {
        depth,
        passes,
        token_time: 3 * BIT,
        near_time: 4 * BIT,
        least_literal_saving: least_saving(level, kind).of_literals,
    }
}

/// Machine code has many literals, and a code saves little on each.
pub fn least_saving(level: u8, kind: Kind) -> LeastSaving {
    let (of_literals, of_others) = match (level, kind) {
        (1, _) => (array::NEVER, array::NEVER),
        (..=LAST_QUICK, Kind::Text) => (8, 8),
        (..=LAST_QUICK, Kind::Binary) => (8, 16),
        (..=LAST_QUICK, Kind::MachineCode) => (48, 16),
        _ => (4, 4),
    };
    LeastSaving {
        of_literals,
        of_others,
    }
}
