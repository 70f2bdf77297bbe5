//! What the tests of tar and zip share.

use std::io::{Read, Write};

use super::{ImportOptions, Loss, Report, Result, import};
use crate::archive::{Archive, BlockSize, Metadata, Timestamp, WriteOptions, Writer};
use crate::codec::Method;
use crate::foreign::sniff::{Foreign, sniff};
use crate::progress::Progress;

pub fn writer() -> Writer<Vec<u8>> {
    let options = WriteOptions::new()
        .method(Method::Store)
        .threads(1)
        .block_size(BlockSize::new(4096).unwrap());
    Writer::new(Vec::new(), &options).unwrap()
}

pub fn finish(writer: Writer<Vec<u8>>) -> Archive {
    Archive::from_bytes(writer.finish().unwrap().0).unwrap()
}

pub fn metadata(mode: u32) -> Metadata {
    Metadata::new(mode, Timestamp::new(1_000_000_000, 0))
}

pub fn sniffed(bytes: &[u8]) -> Option<Foreign> {
    sniff(&bytes.to_vec()).unwrap()
}

/// A foreign archive after conversion.
pub struct Imported {
    pub archive: Archive,
    pub report: Report,
}

impl Imported {
    /// Converts as the command does: what is not a stream is taken for a zip.
    pub fn with(bytes: &[u8], options: ImportOptions) -> Result<Self> {
        let format = Foreign::of_stream(bytes).unwrap_or(Foreign::Zip);
        let mut writer = writer();
        let report = import(
            &bytes.to_vec(),
            format,
            &mut writer,
            &options,
            &Progress::new(),
        )?;
        let archive = finish(writer);
        Ok(Self { archive, report })
    }

    #[track_caller]
    pub fn of(bytes: &[u8]) -> Self {
        Self::with(bytes, ImportOptions::default()).unwrap()
    }

    pub fn paths(&self) -> Vec<String> {
        let entries = self.archive.walk(&self.archive.root().unwrap());
        let shown = |path: &[u8]| crate::text::escape(path).into_owned();
        entries.map(|item| shown(&item.unwrap().0)).collect()
    }

    pub fn contents(&self, path: &str) -> Vec<u8> {
        let entry = self.archive.lookup(path).unwrap();
        let mut contents = Vec::new();
        let mut reader = self.archive.open_entry(&entry).unwrap();
        reader.read_to_end(&mut contents).unwrap();
        contents
    }

    pub fn metadata(&self, path: &str) -> Metadata {
        self.archive.lookup(path).unwrap().metadata().clone()
    }

    pub fn losses(&self) -> Vec<Loss> {
        self.report.losses().map(|(loss, _)| loss).collect()
    }
}

/// The message with which `bytes` are refused.
#[track_caller]
pub fn refusal(bytes: &[u8]) -> String {
    match Imported::with(bytes, ImportOptions::default()) {
        Ok(_) => panic!("{} bytes were accepted", bytes.len()),
        Err(error) => error.to_string(),
    }
}

pub fn ignoring_end_marker() -> ImportOptions {
    ImportOptions {
        ignore_end_marker: true,
        ..ImportOptions::default()
    }
}

/// Bytes that no compressor shrinks.
pub fn noise(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(5).fill(&mut bytes);
    bytes
}

/// Converts copies of `original` with a few bytes changed, each of which `repair` may then touch
/// up. None may panic, and what is accepted must verify. Returns how many were refused.
pub fn refused_mutations(original: &[u8], rounds: usize, repair: impl Fn(&mut [u8])) -> usize {
    let mut random = fastrand::Rng::with_seed(11);
    let is_refused = |_: &usize| {
        let mut bytes = original.to_vec();
        for _ in 0..random.usize(1..4) {
            let choices = [0, 0x80, 0xff, b'7', b'/', b'\n', random.u8(..)];
            bytes[random.usize(..original.len())] = choices[random.usize(..choices.len())];
        }
        repair(&mut bytes);
        let Ok(imported) = Imported::with(&bytes, ImportOptions::default()) else {
            return true;
        };
        let verification = imported.archive.verify(1, &Progress::new()).unwrap();
        assert!(verification.is_intact());
        false
    };
    (0..rounds).filter(is_refused).count()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
}

pub fn xz(bytes: &[u8]) -> Vec<u8> {
    let options = lzma_rust2::XzOptions::with_preset(0);
    let mut encoder = lzma_rust2::XzWriter::new(Vec::new(), options).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A `.lzma` file that gives no size, and marks its end.
pub fn lzma(bytes: &[u8]) -> Vec<u8> {
    let options = lzma_rust2::LzmaOptions::with_preset(0);
    let mut encoder = lzma_rust2::LzmaWriter::new_use_header(Vec::new(), &options, None).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// The same stream as [`lzma`]'s, with its window of 256 KiB, in lzip's header and trailer.
pub fn lzip(bytes: &[u8]) -> Vec<u8> {
    let mut member = [b"LZIP\x01\x12", &lzma(bytes)[13..]].concat();
    member.extend(crc32fast::hash(bytes).to_le_bytes());
    member.extend((bytes.len() as u64).to_le_bytes());
    member.extend((member.len() as u64 + 8).to_le_bytes());
    member
}

pub fn lz4(bytes: &[u8]) -> Vec<u8> {
    let frame = lz4_flex::frame::FrameInfo::new().content_checksum(true);
    let mut encoder = lz4_flex::frame::FrameEncoder::with_frame_info(frame, Vec::new());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn legacy_lz4(bytes: &[u8]) -> Vec<u8> {
    let block = lz4_flex::block::compress(bytes);
    let length = (block.len() as u32).to_le_bytes();
    [&b"\x02\x21\x4c\x18"[..], &length, &block].concat()
}
