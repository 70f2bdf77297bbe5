//! Foreign archives, made by other crates or by hand.

use std::io::{Cursor, Write};

use zip::CompressionMethod;
use zip::write::SimpleFileOptions;

use crate::support::{noise, prose};

pub type Files = Vec<(&'static str, Vec<u8>)>;

/// Not in order of name, as a tar of a real folder is not.
pub fn files() -> Files {
    vec![
        ("top/z.txt", prose(1, 3000)),
        ("top/deep/noise", noise(2, 5000)),
        ("top/empty", Vec::new()),
        (
            "top/a.txt",
            [&prose(3, 9000)[..], b"\nthe needle\n"].concat(),
        ),
    ]
}

pub fn header(kind: tar::EntryType, len: usize) -> tar::Header {
    let mut header = tar::Header::new_gnu();
    header.set_entry_type(kind);
    header.set_size(len as u64);
    header.set_mode(0o640);
    header.set_mtime(1_000_000_000);
    header
}

pub fn tar(files: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for (path, contents) in files {
        let mut header = header(tar::EntryType::Regular, contents.len());
        tar.append_data(&mut header, path, &contents[..]).unwrap();
    }
    tar.into_inner().unwrap()
}

pub fn zip_options(method: CompressionMethod) -> SimpleFileOptions {
    let level = (method == CompressionMethod::Deflated).then_some(1);
    (SimpleFileOptions::default().compression_method(method))
        .compression_level(level)
        .unix_permissions(0o640)
}

pub fn zip_with(files: &[(&str, Vec<u8>)], options: SimpleFileOptions) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (path, contents) in files {
        zip.start_file(*path, options).unwrap();
        zip.write_all(contents).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub fn zip(files: &[(&str, Vec<u8>)]) -> Vec<u8> {
    zip_with(files, zip_options(CompressionMethod::Deflated))
}

pub fn stored_zip(files: &[(&str, Vec<u8>)]) -> Vec<u8> {
    zip_with(files, zip_options(CompressionMethod::Stored))
}

/// Each entry's sizes follow its data.
pub fn streamed_zip(files: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new_stream(Vec::new());
    for (path, contents) in files {
        zip.start_file(*path, zip_options(CompressionMethod::Deflated))
            .unwrap();
        zip.write_all(contents).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// Names are written as they are given, so that they can refer to a long one.
pub fn ar(files: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut ar = b"!<arch>\n".to_vec();
    for (name, contents) in files {
        let (time, mode, len) = (1_000_000_000, 100_640, contents.len());
        writeln!(
            ar,
            "{name:<16}{time:<12}{:<6}{:<6}{mode:<8}{len:<10}`",
            0, 0
        )
        .unwrap();
        ar.extend(contents);
        ar.resize(ar.len().next_multiple_of(2), b'\n');
    }
    ar
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let builder = flate2::GzBuilder::new()
        .filename("other")
        .extra(*b"ab\0\0")
        .comment("!");
    let mut encoder = builder.write(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
}

pub fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn xz(bytes: &[u8]) -> Vec<u8> {
    let options = lzma_rust2::XzOptions::with_preset(0);
    let mut encoder = lzma_rust2::XzWriter::new(Vec::new(), options).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn lzma(bytes: &[u8]) -> Vec<u8> {
    let options = lzma_rust2::LzmaOptions::with_preset(0);
    let mut encoder = lzma_rust2::LzmaWriter::new_use_header(Vec::new(), &options, None).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Without a checksum.
pub fn lz4(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = lz4_flex::frame::FrameEncoder::new(Vec::new());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A zstd frame without a checksum, in which each stretch of one byte is a run and all else is
/// stored. It is quick to make at any length.
pub fn zstd_of_runs(bytes: &[u8]) -> Vec<u8> {
    let mut frame = vec![0x28, 0xb5, 0x2f, 0xfd, 0, 7 << 3];
    for block in bytes.chunks(64 << 10) {
        let is_run = block[1..] == block[..block.len() - 1];
        frame.extend(&((block.len() as u32) << 3 | u32::from(is_run) << 1).to_le_bytes()[..3]);
        frame.extend(if is_run { &block[..1] } else { block });
    }
    [frame, vec![1, 0, 0]].concat()
}

pub const PNG_WIDTH: u32 = 20;

/// A grey picture of these rows, each with its filter's byte, with its data in several chunks.
pub fn png(scanlines: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(scanlines).unwrap();
    let data = encoder.finish().unwrap();
    let height = scanlines.len() as u32 / (PNG_WIDTH + 1);
    let header = [
        &PNG_WIDTH.to_be_bytes()[..],
        &height.to_be_bytes(),
        &[8, 0, 0, 0, 0],
    ]
    .concat();
    let mut chunks = vec![(b"IHDR", &header[..]), (b"tEXt", b"Title\0grey")];
    chunks.extend(data.chunks(100).map(|part| (b"IDAT", part)));
    chunks.push((b"IEND", b""));
    let mut png = b"\x89PNG\r\n\x1a\n".to_vec();
    for (kind, data) in chunks {
        let checked = [kind, data].concat();
        png.extend((data.len() as u32).to_be_bytes());
        png.extend(&checked);
        png.extend(crc32fast::hash(&checked).to_be_bytes());
    }
    png
}

/// `files` in each format that has folders.
pub fn in_every_format(files: &[(&str, Vec<u8>)]) -> Files {
    let plain = tar(files);
    let halves = plain.split_at(plain.len() / 3);
    vec![
        ("a.tar", plain.clone()),
        ("a.tar.gz", gzip(&plain)),
        (
            "members.tgz",
            [gzip(halves.0), gzip(halves.1), vec![0; 100]].concat(),
        ),
        ("mixed.tgz", [gzip(halves.0), bzip2(halves.1)].concat()),
        ("a.tar.zst", zstd(&plain)),
        ("a.tar.xz", xz(&plain)),
        ("a.tar.bz2", bzip2(&plain)),
        ("a.tar.lzma", lzma(&plain)),
        ("a.tar.lz4", lz4(&plain)),
        ("a.tar.gz.xz", xz(&gzip(&plain))),
        (
            "script.run",
            [b"#!/bin/sh\nexit\n".to_vec(), gzip(&plain)].concat(),
        ),
        ("a.zip", zip(files)),
        ("stored.zip", stored_zip(files)),
        ("streamed.zip", streamed_zip(files)),
        (
            "wide.zip",
            zip_with(
                files,
                zip_options(CompressionMethod::Deflated).large_file(true),
            ),
        ),
        (
            "program.exe",
            [b"MZ and more".to_vec(), zip(files)].concat(),
        ),
        ("a.zip.zst", zstd(&zip(files))),
    ]
}

pub fn position_of(bytes: &[u8], wanted: &[u8]) -> usize {
    memchr::memmem::find(bytes, wanted).expect("it is there")
}
