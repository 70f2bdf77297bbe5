//! Files in other formats than ours. They are the same on every run.

use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use zivar::internals::archive::Picture;

use crate::fixtures::*;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Each `block_len` bytes are a block, and an empty block follows it.
pub fn flushed_gzip(bytes: &[u8], block_len: usize) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    for block in bytes.chunks(block_len) {
        encoder.write_all(block).unwrap();
        encoder.flush().unwrap();
    }
    encoder.finish().unwrap()
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
}

pub fn lzma(bytes: &[u8]) -> Vec<u8> {
    let options = lzma_rust2::LzmaOptions::with_preset(0);
    let mut writer = lzma_rust2::LzmaWriter::new_use_header(Vec::new(), &options, None).unwrap();
    writer.write_all(bytes).unwrap();
    writer.finish().unwrap()
}

pub fn tar(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (path, contents) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(contents.len() as u64);
        header.set_mode(0o644);
        header.set_uid(0);
        header.set_gid(0);
        header.set_mtime(1_700_000_000);
        builder.append_data(&mut header, path, *contents).unwrap();
    }
    builder.into_inner().unwrap()
}

pub fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let options = zip::write::SimpleFileOptions::default();
    for (path, contents) in files {
        writer.start_file(*path, options).unwrap();
        writer.write_all(contents).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// A zip with a compressed tar in it, which has a compressed file with a needle in it.
pub fn bundle() -> Vec<u8> {
    let changelog = [source(6, 40), b"a needle, far down\n".to_vec()].concat();
    let data = tar(&[
        ("doc/changelog.gz", &gzip(&changelog)),
        ("doc/readme", b"Read me.\n"),
    ]);
    let own = build(&small_blocks(), |writer| {
        (writer.add_file("kept.txt", &metadata(0), &b"our own"[..])).unwrap();
    });
    zip(&[
        ("main.c", &source(7, 900)),
        ("data.tar.gz", &gzip(&data)),
        ("logo.png", &half_noisy_png(16, 16, 8, false)),
        ("own.zva", &own),
    ])
}

/// A grey picture whose header says `picture`, whatever `rows` there are.
pub fn png(picture: Picture, rows: &[u8]) -> Vec<u8> {
    let mut header = [picture.width.to_be_bytes(), picture.height.to_be_bytes()].concat();
    header.extend([
        picture.bits_per_pixel as u8,
        0,
        0,
        0,
        picture.is_interlaced.into(),
    ]);
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(rows).unwrap();
    let mut bytes = b"\x89PNG\r\n\x1a\n".to_vec();
    for (kind, data) in [
        (b"IHDR", header),
        (b"IDAT", encoder.finish().unwrap()),
        (b"IEND", Vec::new()),
    ] {
        let chunk = [&kind[..], &data].concat();
        bytes.extend((data.len() as u32).to_be_bytes());
        bytes.extend(&chunk);
        bytes.extend(crc32fast::hash(&chunk).to_be_bytes());
    }
    bytes
}

/// Black, but for noise in the lower right quarter.
pub fn half_noisy_png(
    width: u32,
    height: u32,
    bits_per_pixel: u32,
    is_interlaced: bool,
) -> Vec<u8> {
    let picture = Picture {
        width,
        height,
        bits_per_pixel,
        is_interlaced,
    };
    let (mut random, mut rows) = (fastrand::Rng::with_seed(8), Vec::new());
    for pass in picture.passes() {
        for y in (pass.first_y..height).step_by(pass.step_y as usize) {
            rows.push(0);
            for byte in 0..pass.row_len as u32 - 1 {
                let x = pass.first_x + byte * 8 / bits_per_pixel * pass.step_x;
                let is_noisy = x >= width / 2 && y >= height / 2;
                rows.push(if is_noisy { random.u8(..) } else { 0 });
            }
        }
    }
    png(picture, &rows)
}
