//! The papers' bounds and estimates for a sample of blocks, each with what it means.

use crate::analysis::entropy::{Frequencies, cost_bound, h_parameter, match_length_estimate};
use crate::analysis::stop_if_cancelled;
use crate::archive::Result;
use crate::codec::classic::{Alphabet, IntegerCode::Gamma};
use crate::progress::Progress;

/// The string lengths m for which h(m) is tried.
const STRING_LENGTHS: [usize; 5] = [1, 2, 3, 4, 8];

/// A figure from theory, as opposed to the size of a real encoding.
#[derive(Clone, Debug)]
pub struct Figure {
    pub name: String,
    pub kind: FigureKind,
    pub bits_per_byte: f64,
    /// What it bounds or estimates, as a phrase to follow the kind's label.
    pub meaning: String,
}

/// How far a figure can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FigureKind {
    LowerBound,
    UpperBound,
    Estimate,
}

impl FigureKind {
    pub fn label(self) -> &'static str {
        match self {
            Self::LowerBound => "lower bound",
            Self::UpperBound => "upper bound",
            Self::Estimate => "estimate",
        }
    }
}

/// The figures that `blocks` are large enough for. Since every scheme starts afresh in each
/// block, all but h(m) are means over the blocks, weighted by size.
pub(super) fn of(blocks: &[Vec<u8>], progress: &Progress) -> Result<Vec<Figure>> {
    use FigureKind::{Estimate, LowerBound, UpperBound};

    let mut figures = Vec::new();
    let mut add = |name: &str, kind, meaning: &str, value: Option<f64>| {
        figures.extend(value.map(|bits_per_byte| Figure {
            name: name.to_owned(),
            kind,
            bits_per_byte,
            meaning: meaning.to_owned(),
        }));
        stop_if_cancelled(progress)
    };
    let by_frequencies = |figure: fn(Frequencies) -> f64| {
        weighted_mean(blocks, |block| Some(figure(Frequencies::of(block))))
    };

    let entropy = by_frequencies(|it| it.entropy());
    add("order-0 entropy", LowerBound, "for the yardsticks", entropy)?;
    let interval = by_frequencies(|it| cost_bound(Gamma, it.interval_exponent(Alphabet::BYTES)));
    add(
        "Elias's interval bound",
        UpperBound,
        "for interval gamma",
        interval,
    )?;
    let recency = by_frequencies(|it| cost_bound(Gamma, it.recency_exponent(Alphabet::BYTES)));
    add(
        "Elias's recency bound",
        UpperBound,
        "for recency gamma",
        recency,
    )?;
    for length in STRING_LENGTHS {
        let Some(value) = h_parameter(blocks, length) else {
            break;
        };
        let meaning = format!("from the {length}-byte strings seen");
        add(&format!("h({length})"), Estimate, &meaning, Some(value))?;
    }
    let rate = weighted_mean(blocks, |block| {
        match_length_estimate(block, Alphabet::BYTES)
    });
    add(
        "match-length entropy",
        Estimate,
        "of the entropy rate",
        rate,
    )?;
    Ok(figures)
}

/// The mean over those blocks that have the figure.
fn weighted_mean(blocks: &[Vec<u8>], figure: impl Fn(&[u8]) -> Option<f64>) -> Option<f64> {
    let (mut sum, mut weight) = (0.0, 0.0);
    for block in blocks {
        if let Some(value) = figure(block) {
            sum += value * block.len() as f64;
            weight += block.len() as f64;
        }
    }
    (weight > 0.0).then(|| sum / weight)
}
