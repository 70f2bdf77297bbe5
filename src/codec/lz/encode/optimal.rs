//! The high levels' parser: the cheapest path through all matches, at the prices of real tokens.
//!
//! A token holds a run and a match together, so the path's nodes are the ends of matches, and the
//! parser carries along the few best nodes from which a run could reach the current position. They
//! differ in the distance that they could repeat. Prices come from the previous pass's arrays, and
//! include the time that a token takes to decode.

use super::arrays::{self, Arrays};
use super::price::{self, BIT, Price};
use super::spelling::{self, COLUMNS, Spelling};
use super::text::{NEAR, Sequence, Text};
use super::tree::{GOOD_LEN, MIN_MATCH, Match, Matches, Trees};
use crate::codec::lz::bytes::scratch;
use crate::codec::lz::codebook::{Codebook, MAX_SHORT_MATCH, MAX_SHORT_RUN};
use crate::codec::lz::distance;
use crate::codec::lz::huffman::histogram;
use crate::codec::lz::simd::{Kernel, Simd, with_kernel};

/// How many starts of runs are carried along.
const ANCHORS: usize = 3;
const MIN_REPEAT: usize = 2;
/// Matches are tried both after a match and after a run if their outlooks differ by less than this.
const CLOSE: Price = BIT;
const UNREACHED: Price = Price::MAX / 2;

/// How hard to search.
#[derive(Clone, Copy)]
pub struct Effort {
    /// How many nodes a descent of a tree visits at most.
    pub depth: usize,
    pub passes: usize,
    /// What the decoding time of a token is worth, and that of a source within [`NEAR`] bytes.
    pub token_time: Price,
    pub near_time: Price,
    /// Literals stay raw unless a code saves this many bytes in 256.
    pub least_literal_saving: usize,
}

#[derive(Default)]
pub struct Tables {
    trees: Trees,
    matches: Matches,
    costs: Vec<Price>,
    steps: Vec<Sequence>,
}

struct Prices {
    near: Price,
    literals: [Price; 256],
    distance_symbols: [Price; 256],
    spelling: Spelling,
    /// What a run of each length usually adds to its token's price.
    runs: [Price; MAX_SHORT_RUN + 1],
}

impl Prices {
    fn after(arrays: &Arrays<'_>, effort: Effort) -> Self {
        let mut distance_counts = [0; 256];
        for &distance in arrays.distances {
            distance_counts[usize::from(distance::symbol(distance))] += 1;
        }
        let mut distance_symbols = price::of_symbols(&distance_counts);
        for (symbol, price) in distance_symbols.iter_mut().enumerate() {
            *price += distance::extra_len(symbol as u8) * BIT;
        }
        let spelling = Spelling::new(
            Codebook::GENERAL,
            &price::of_symbols(&histogram(arrays.tokens)).map(|price| price + effort.token_time),
        );
        let runs = std::array::from_fn(|run| {
            spelling.prices[spelling::row(run, true)][4..12]
                .iter()
                .sum::<Price>()
                / 8
        });
        Self {
            literals: literal_prices(arrays.literals, effort.least_literal_saving),
            distance_symbols,
            spelling,
            runs,
            near: effort.near_time,
        }
    }
}

/// A coded literal's price includes a little for its decoding time.
fn literal_prices(literals: &[u8], least_saving: usize) -> [Price; 256] {
    let counts = histogram(literals);
    let raw = literals.len() as u64 * u64::from(8 * BIT);
    if price::entropy(&counts) * 256 >= raw * (256 - least_saving as u64) {
        return [8 * BIT; 256];
    }
    price::of_symbols(&counts).map(|price| price + BIT / 4)
}

/// Fills `sequences`, and returns the spelling at whose prices they were chosen.
pub fn parse(
    simd: Simd,
    text: Text<'_>,
    dictionary: Option<&Trees>,
    effort: Effort,
    tables: &mut Tables,
    buffers: &mut arrays::Buffers,
    sequences: &mut Vec<Sequence>,
) -> Spelling {
    let Tables {
        trees,
        matches,
        costs,
        steps,
    } = tables;
    with_kernel!(simd, |kernel| trees.find_all(
        kernel,
        text,
        dictionary,
        effort.depth,
        matches
    ));
    let len = text.block().len();
    first_guess(matches, len, sequences);
    let mut prices = Prices::after(
        &Arrays::new(text, sequences, Spelling::general(), buffers),
        effort,
    );
    for _ in 0..effort.passes {
        let mut path = Path {
            prices: &prices,
            costs: scratch(costs, len + 1),
            steps: scratch(steps, len + 1),
        };
        let last_end = with_kernel!(simd, |kernel| path.search(kernel, text, matches));
        path.trace_back(last_end, sequences);
        prices = Prices::after(
            &Arrays::new(text, sequences, &prices.spelling, buffers),
            effort,
        );
    }
    prices.spelling
}

/// A greedy parse, for the first pass's prices.
fn first_guess(matches: &Matches, len: usize, sequences: &mut Vec<Sequence>) {
    let (mut anchor, mut index) = (0, 0);
    while index < len {
        match matches.at(index).last() {
            Some(&Match { length, distance }) if length * 4 > distance.ilog2() + 3 => {
                sequences.push(Sequence {
                    run: (index - anchor) as u32,
                    length,
                    distance,
                });
                index += length as usize;
                anchor = index;
            }
            _ => index += 1,
        }
    }
}

/// The end of a match, or the block's start, as the start of a run.
#[derive(Clone, Copy)]
struct Anchor {
    index: usize,
    /// Of the path up to the current position, without the run's tokens.
    cost: Price,
    distance: u32,
}

struct Path<'a> {
    prices: &'a Prices,
    /// The cheapest way found to end a match at each position, and its last sequence.
    costs: &'a mut [Price],
    steps: &'a mut [Sequence],
}

impl Path<'_> {
    /// Returns where the cheapest path's last match ends.
    #[inline(always)]
    fn search(&mut self, kernel: impl Kernel, text: Text<'_>, matches: &Matches) -> usize {
        let block = text.block();
        self.costs.fill(UNREACHED);
        (self.costs[0], self.steps[0].distance) = (0, distance::INITIAL);
        let unused = Anchor {
            index: 0,
            cost: UNREACHED,
            distance: 0,
        };
        let mut anchors = [unused; ANCHORS];
        let mut index = 0;
        while index < block.len() {
            let position = text.start() + index;
            let mut longest = 0;
            for anchor in anchors.iter().filter(|anchor| anchor.cost < UNREACHED) {
                let length = text.match_len(
                    kernel,
                    position - anchor.distance as usize,
                    position,
                    block.len() - index,
                );
                if length >= MIN_REPEAT {
                    self.offer(
                        anchor,
                        index,
                        false,
                        0,
                        MIN_REPEAT,
                        Match {
                            length: length as u32,
                            distance: anchor.distance,
                        },
                    );
                    longest = longest.max(length);
                }
            }
            let here = Anchor {
                index,
                cost: self.costs[index],
                distance: self.steps[index].distance,
            };
            let found = matches.at(index);
            if let Some(last) = found.last() {
                longest = longest.max(last.length as usize);
                let (after_match, after_run) =
                    (self.outlook(&here, index), self.outlook(&anchors[0], index));
                if after_match < after_run + CLOSE && here.cost < UNREACHED {
                    self.offer_all(&here, index, found);
                }
                if after_run < after_match + CLOSE && anchors[0].cost < UNREACHED {
                    self.offer_all(&anchors[0], index, found);
                }
            }
            if longest >= GOOD_LEN {
                (anchors, index) = ([unused; ANCHORS], index + longest);
                continue;
            }
            if here.cost < UNREACHED {
                self.admit(here, &mut anchors);
            }
            let literal = self.prices.literals[usize::from(block[index])];
            anchors.iter_mut().for_each(|anchor| anchor.cost += literal);
            index += 1;
        }
        if self.costs[index] <= anchors[0].cost {
            index
        } else {
            anchors[0].index
        }
    }

    /// The anchor's cost with what its run is likely to add to the next token.
    #[inline(always)]
    fn outlook(&self, anchor: &Anchor, index: usize) -> Price {
        let (run, price) = self.prices.spelling.split_run(index - anchor.index);
        anchor.cost + price + self.prices.runs[run]
    }

    /// Keeps the anchors in order of outlook, and their distances distinct.
    #[inline(always)]
    fn admit(&self, new: Anchor, anchors: &mut [Anchor; ANCHORS]) {
        let next = new.index + 1;
        let outlook = self.outlook(&new, next);
        let mut slot = anchors
            .iter()
            .position(|anchor| anchor.distance == new.distance)
            .unwrap_or(ANCHORS - 1);
        if outlook > self.outlook(&anchors[slot], next) {
            return;
        }
        while slot > 0 && outlook <= self.outlook(&anchors[slot - 1], next) {
            anchors[slot] = anchors[slot - 1];
            slot -= 1;
        }
        anchors[slot] = new;
    }

    #[inline(always)]
    fn offer_all(&mut self, anchor: &Anchor, index: usize, matches: &[Match]) {
        let mut shortest = MIN_MATCH;
        for &found in matches {
            let is_new = found.distance != anchor.distance;
            let price = if is_new {
                self.prices.distance_symbols[usize::from(distance::symbol(found.distance))]
            } else {
                0
            };
            self.offer(anchor, index, is_new, price, shortest, found);
            shortest = found.length as usize + 1;
        }
    }

    /// Tries the match at lengths from `shortest` up. Of those that need several tokens only the
    /// longest is tried, which bounds the work on near-repeats.
    #[inline(always)]
    fn offer(
        &mut self,
        anchor: &Anchor,
        index: usize,
        is_new: bool,
        distance_price: Price,
        shortest: usize,
        found: Match,
    ) {
        let run = index - anchor.index;
        let (short_run, run_price) = self.prices.spelling.split_run(run);
        let prices: &[Price; COLUMNS] =
            &self.prices.spelling.prices[spelling::row(short_run, is_new)];
        let stall = if found.distance < NEAR {
            self.prices.near
        } else {
            0
        };
        let base = anchor.cost + run_price + distance_price + stall;
        let longest = found.length as usize;
        let (costs, steps) = (
            &mut self.costs[index..=index + longest],
            &mut self.steps[index..=index + longest],
        );
        let mut relax = |length: usize, price: Price| {
            if base + price < costs[length] {
                costs[length] = base + price;
                steps[length] = Sequence {
                    run: run as u32,
                    length: length as u32,
                    distance: found.distance,
                };
            }
        };
        (shortest..longest.min(MAX_SHORT_MATCH + 1))
            .for_each(|length| relax(length, prices[length]));
        relax(
            longest,
            prices[spelling::column(longest, found.distance as usize)],
        );
    }

    fn trace_back(&self, mut index: usize, sequences: &mut Vec<Sequence>) {
        sequences.clear();
        while index > 0 {
            let step = self.steps[index];
            sequences.push(step);
            index -= (step.run + step.length) as usize;
        }
        sequences.reverse();
    }
}
