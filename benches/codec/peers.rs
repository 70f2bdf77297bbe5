//! The other codecs, each through its reference library, with contexts kept and no checksum.

use lz4::block::CompressionMode;
use zivar::internals::codec::Level;

use crate::contender::{Contender, File, Row};

pub fn rows() -> Vec<Row> {
    vec![
        Row::new("lz4", "lz4", |_| Lz4::new(None)),
        Row::new("lz4hc-9", "lz4", |_| Lz4::new(Some(9))),
        Row::new("zxc-3", "lz4", |_| Zxc::new(zxc::Level::Default)),
        Row::new("zxc-7", "zstd-3", |_| Zxc::new(zxc::Level::Ultra)),
        Row::new("zstd-1", "zstd-3", |_| Zstd::new(1, &[])),
        Row::new("zstd-3", "zstd-3", |_| Zstd::new(3, &[])),
        Row::new("zstd-3-dict", "zstd-3", |file| {
            Zstd::trained(3, file, Level::DEFAULT)
        }),
        Row::new("zstd-9", "zstd-3", |_| Zstd::new(9, &[])),
        Row::new("zstd-19", "zstd-19", |_| Zstd::new(19, &[])),
        Row::new("zstd-19-dict", "zstd-19", |file| {
            Zstd::trained(19, file, Level::SMALLEST)
        }),
    ]
}

/// Room for any of these codecs' output, made once.
fn room(buffer: &mut Vec<u8>, raw_len: usize) -> &mut [u8] {
    let len = raw_len + raw_len / 8 + 4096;
    buffer.resize(len.max(buffer.len()), 0);
    buffer
}

fn replace(stored: &mut Vec<u8>, bytes: &[u8]) {
    stored.clear();
    stored.extend_from_slice(bytes);
}

struct Lz4 {
    high_level: Option<i32>,
    buffer: Vec<u8>,
}

impl Lz4 {
    fn new(high_level: Option<i32>) -> Self {
        Self {
            high_level,
            buffer: Vec::new(),
        }
    }
}

impl Contender for Lz4 {
    fn encode(&mut self, raw: &[u8], stored: &mut Vec<u8>) {
        let mode = self.high_level.map(CompressionMode::HIGHCOMPRESSION);
        let buffer = room(&mut self.buffer, raw.len());
        let len = lz4::block::compress_to_buffer(raw, mode, false, buffer).expect("lz4 encodes");
        replace(stored, &buffer[..len]);
    }

    fn decode(&mut self, stored: &[u8], raw_len: usize) -> &[u8] {
        let buffer = room(&mut self.buffer, raw_len);
        let len = lz4::block::decompress_to_buffer(stored, Some(raw_len as i32), buffer)
            .expect("lz4 decodes");
        &buffer[..len]
    }
}

struct Zstd {
    compressor: zstd::bulk::Compressor<'static>,
    decompressor: zstd::bulk::Decompressor<'static>,
    dictionary_bytes: usize,
    buffer: Vec<u8>,
}

impl Zstd {
    /// The dictionary is counted as zivar's is: compressed, twice.
    fn new(level: i32, dictionary: &[u8]) -> Self {
        Self {
            compressor: zstd::bulk::Compressor::with_dictionary(level, dictionary)
                .expect("zstd starts"),
            decompressor: zstd::bulk::Decompressor::with_dictionary(dictionary)
                .expect("zstd starts"),
            dictionary_bytes: match dictionary {
                [] => 0,
                _ => {
                    2 * zstd::bulk::compress(dictionary, level)
                        .expect("zstd encodes")
                        .len()
                }
            },
            buffer: Vec::new(),
        }
    }

    /// With zstd's own trainer, on zivar's samples and to the size of zivar's dictionary.
    fn trained(level: i32, file: File<'_>, like: Level) -> Self {
        let len = zivar::internals::codec::dictionary_len(like, file.bytes.len() as u64);
        Self::new(
            level,
            &zstd::dict::from_samples(&file.samples(like), len).unwrap_or_default(),
        )
    }
}

impl Contender for Zstd {
    fn encode(&mut self, raw: &[u8], stored: &mut Vec<u8>) {
        let buffer = room(&mut self.buffer, raw.len());
        let len = self
            .compressor
            .compress_to_buffer(raw, buffer)
            .expect("zstd encodes");
        replace(stored, &buffer[..len]);
    }

    fn decode(&mut self, stored: &[u8], raw_len: usize) -> &[u8] {
        let buffer = room(&mut self.buffer, raw_len);
        let len = self
            .decompressor
            .decompress_to_buffer(stored, buffer)
            .expect("zstd decodes");
        &buffer[..len]
    }

    fn dictionary_bytes(&self) -> usize {
        self.dictionary_bytes
    }
}

struct Zxc {
    options: zxc::CompressOptions,
    compressor: zxc::Cctx,
    decompressor: zxc::Dctx,
    buffer: Vec<u8>,
}

impl Zxc {
    fn new(level: zxc::Level) -> Self {
        Self {
            options: zxc::CompressOptions::with_level(level).without_checksum(),
            compressor: zxc::Cctx::new(None).expect("zxc starts"),
            decompressor: zxc::Dctx::new().expect("zxc starts"),
            buffer: Vec::new(),
        }
    }
}

impl Contender for Zxc {
    fn encode(&mut self, raw: &[u8], stored: &mut Vec<u8>) {
        let buffer = room(&mut self.buffer, raw.len());
        let len = self
            .compressor
            .compress_block(raw, buffer, &self.options)
            .expect("zxc encodes");
        replace(stored, &buffer[..len]);
    }

    fn decode(&mut self, stored: &[u8], raw_len: usize) -> &[u8] {
        let buffer = &mut room(&mut self.buffer, raw_len)[..raw_len + 4096];
        let options = zxc::DecompressOptions::skip_checksum();
        let len = self
            .decompressor
            .decompress_block(stored, buffer, &options)
            .expect("zxc decodes");
        &buffer[..len]
    }
}
