//! What the benchmark asks of a codec, and zivar's answer.

use std::hint::black_box;

use zivar::internals::codec::{
    self, Codec, Coded, Decoder, Dictionary, Encoder, Level, Method, Simd,
};

pub trait Contender {
    /// Replaces `stored` with all that must be kept of the block.
    fn encode(&mut self, raw: &[u8], stored: &mut Vec<u8>);

    fn decode(&mut self, stored: &[u8], raw_len: usize) -> &[u8];

    /// What is kept once for the whole file.
    fn dictionary_bytes(&self) -> usize {
        0
    }
}

/// A whole file, for training on.
#[derive(Clone, Copy)]
pub struct File<'a> {
    pub bytes: &'a [u8],
    pub block_len: usize,
}

impl<'a> File<'a> {
    /// `count` evenly spread blocks, or all if there are fewer.
    pub fn spread(self, count: usize) -> Vec<&'a [u8]> {
        let blocks: Vec<_> = self.bytes.chunks(self.block_len).collect();
        let count = count.min(blocks.len());
        (0..count)
            .map(|index| blocks[index * blocks.len() / count])
            .collect()
    }

    pub fn samples(self, level: Level) -> Vec<&'a [u8]> {
        self.spread(codec::sample_blocks(
            level,
            self.bytes.len() as u64,
            self.block_len,
        ))
    }

    pub fn dictionary(self, level: Level) -> Option<Dictionary> {
        codec::choose_dictionary(
            Method::Lz {
                level,
                filters: true,
            },
            &self.samples(level),
            self.bytes.len() as u64,
        )
    }
}

type Factory = Box<dyn Fn(File<'_>) -> Box<dyn Contender>>;

pub struct Row {
    pub name: String,
    /// The row that this one's ratios are taken against.
    pub peer: &'static str,
    /// Its time counts as encoding.
    pub prepare: Factory,
}

impl Row {
    pub fn new<C: Contender + 'static>(
        name: impl Into<String>,
        peer: &'static str,
        prepare: impl Fn(File<'_>) -> C + 'static,
    ) -> Self {
        Self {
            name: name.into(),
            peer,
            prepare: Box::new(move |file| Box::new(prepare(file))),
        }
    }
}

pub fn rows() -> Vec<Row> {
    let mut rows = Vec::new();
    for level in (1..=9).filter_map(Level::new) {
        let peer = match level.get() {
            1 => "lz4",
            2..=6 => "zstd-3",
            _ => "zstd-19",
        };
        let name = format!("zivar-{}", level.get());
        rows.push(Row::new(&name, peer, move |file| {
            Zivar::new(level, true, file.dictionary(level), Simd::detect())
        }));
        if level == Level::DEFAULT || level == Level::SMALLEST {
            rows.push(Row::new(format!("{name}-bare"), peer, move |_| {
                Zivar::new(level, false, None, Simd::detect())
            }));
        }
        if level == Level::DEFAULT {
            rows.push(Row::new(format!("{name}-portable"), peer, move |file| {
                Zivar::new(level, true, file.dictionary(level), Simd::PORTABLE)
            }));
        }
    }
    #[cfg(feature = "peers")]
    rows.extend(crate::peers::rows());
    rows
}

/// Works as an archive does: a CRC-32 of the payload and one of the original bytes are made and
/// checked, and the dictionary is stored twice.
struct Zivar {
    encoder: Encoder,
    decoder: Decoder,
    dictionary: Option<Dictionary>,
    dictionary_bytes: usize,
}

impl Zivar {
    fn new(level: Level, filters: bool, dictionary: Option<Dictionary>, simd: Simd) -> Self {
        let mut encoder = Encoder::with_simd(Method::Lz { level, filters }, simd);
        let mut stored = Vec::new();
        if let Some(dictionary) = &dictionary {
            // One block with the dictionary has its match tables built here, with the training.
            encoder.encode(&[], Some(dictionary), &mut stored);
            encoder.encode(dictionary.bytes(), None, &mut stored);
        }
        Self {
            encoder,
            decoder: Decoder::with_simd(simd),
            dictionary,
            dictionary_bytes: 2 * stored.len(),
        }
    }
}

impl Contender for Zivar {
    fn encode(&mut self, raw: &[u8], stored: &mut Vec<u8>) {
        self.encoder.encode(raw, self.dictionary.as_ref(), stored);
        let checksums = [crc32fast::hash(stored), crc32fast::hash(raw)];
        stored.extend(checksums.into_iter().flat_map(u32::to_le_bytes));
    }

    fn decode(&mut self, stored: &[u8], raw_len: usize) -> &[u8] {
        let (payload, checksums) = stored.split_at(stored.len() - 8);
        assert_eq!(crc32fast::hash(payload).to_le_bytes(), checksums[..4]);
        let codec = if payload.len() == raw_len {
            Codec::Store
        } else {
            Codec::Lz
        };
        let block = Coded {
            codec,
            payload,
            raw_len,
            dictionary: self.dictionary.as_ref(),
        };
        let raw = self
            .decoder
            .decode(black_box(block))
            .expect("a block that was just encoded");
        assert_eq!(crc32fast::hash(raw).to_le_bytes(), checksums[4..]);
        raw
    }

    fn dictionary_bytes(&self) -> usize {
        self.dictionary_bytes
    }
}
