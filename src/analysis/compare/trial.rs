//! Encoding and decoding blocks, with a stopwatch.

use super::stopwatch::timed;
use crate::analysis::{stop_if_cancelled, yardstick};
use crate::archive::Result;
use crate::codec::classic::IntegerCode;
use crate::codec::{Codec, Coded, Decoder, Dictionary, Encoder, Method};
use crate::pool;
use crate::progress::Progress;

pub(super) const YARDSTICKS: [(&str, Coder<'_>); 2] = [
    ("Huffman", Coder::Huffman),
    ("frequency rank", Coder::FrequencyRank),
];

#[derive(Clone, Copy)]
pub(super) enum Coder<'a> {
    Codec(Method, Option<&'a Dictionary>),
    Huffman,
    FrequencyRank,
}

/// What one coder made of one block. A yardstick is not timed.
#[derive(Clone, Copy, Default)]
pub(super) struct Outcome {
    pub stored_bytes: u64,
    pub encode_seconds: f64,
    pub decode_seconds: f64,
}

/// The outcome of every block, for each coder. Progress counts the bytes encoded.
pub(super) fn run(
    coders: &[Coder<'_>],
    blocks: &[Vec<u8>],
    threads: usize,
    progress: &Progress,
) -> Result<Vec<Vec<Outcome>>> {
    let jobs = (0..coders.len()).flat_map(|index| blocks.iter().map(move |block| (index, block)));
    let work = |bench: &mut Bench, (index, block): (usize, &Vec<u8>)| {
        progress.advance(block.len() as u64);
        let code = match coders[index] {
            Coder::Codec(method, dictionary) => {
                return (index, bench.time(index, method, dictionary, block));
            }
            Coder::Huffman => yardstick::huffman(block),
            Coder::FrequencyRank => yardstick::frequency_rank(block, IntegerCode::Gamma),
        };
        let outcome = Outcome {
            stored_bytes: code.into_bytes().len() as u64,
            ..Outcome::default()
        };
        (index, outcome)
    };
    let mut outcomes = vec![Vec::new(); coders.len()];
    pool::ordered(threads, jobs, Bench::default, work, |(index, outcome)| {
        outcomes[index].push(outcome);
        stop_if_cancelled(progress)
    })?;
    Ok(outcomes)
}

/// One thread's state.
#[derive(Default)]
struct Bench {
    /// With the index of the coder that it is for.
    encoder: Option<(usize, Encoder)>,
    decoder: Decoder,
    payload: Vec<u8>,
}

impl Bench {
    fn time(
        &mut self,
        coder: usize,
        method: Method,
        dictionary: Option<&Dictionary>,
        raw: &[u8],
    ) -> Outcome {
        self.encoder.take_if(|(latest, _)| *latest != coder);
        let (_, encoder) = self.encoder.get_or_insert_with(|| {
            // Tables are built once for a whole archive, so no block of a sample may pay for them.
            let mut encoder = Encoder::new(method);
            encoder.encode(&[0; 256], dictionary, &mut self.payload);
            (coder, encoder)
        });
        let (encoded, encode_seconds) =
            timed(|| encoder.encode(raw, dictionary, &mut self.payload));

        let coded = Coded {
            codec: encoded.codec,
            payload: &self.payload,
            raw_len: raw.len(),
            dictionary: dictionary.filter(|_| encoded.uses_dictionary),
        };
        // These decode so quickly that filling a new buffer would outweigh the work.
        let is_quick = matches!(encoded.codec, Codec::Lz | Codec::Store);
        let decode = |_| timed(|| std::hint::black_box(self.decoder.decode(coded).is_ok())).1;
        let times = (0..if is_quick { 2 } else { 1 }).map(decode);
        Outcome {
            stored_bytes: self.payload.len() as u64,
            encode_seconds,
            decode_seconds: times.fold(f64::INFINITY, f64::min),
        }
    }
}
