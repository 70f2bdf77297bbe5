//! The library's random 4 KiB reads with the cache off, beside zstd on the same blocks.
//!
//! `cargo bench --features peers --bench reads -- FILE...`

use std::hint::black_box;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::Parser;
use zivar::internals::archive::{
    BlockSize, Metadata, OpenOptions, Timestamp, WriteOptions, Writer,
};

const READ_LEN: usize = 4096;
const BLOCK_LEN: usize = BlockSize::DEFAULT.get();
const READS: usize = 20_000;

#[derive(Parser)]
struct Args {
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

/// Blocks compressed with zstd -3 and held in memory: no index to consult and no checksum.
struct ZstdBlocks {
    blocks: Vec<Vec<u8>>,
    decoder: zstd::bulk::Decompressor<'static>,
    raw: Vec<u8>,
}

impl ZstdBlocks {
    fn new(data: &[u8]) -> Result<Self> {
        let blocks = data
            .chunks(BLOCK_LEN)
            .map(|block| zstd::bulk::compress(block, 3));
        let (decoder, raw) = (zstd::bulk::Decompressor::new()?, vec![0; BLOCK_LEN]);
        Ok(Self {
            blocks: blocks.collect::<Result<_, _>>()?,
            decoder,
            raw,
        })
    }

    fn read_at(&mut self, mut offset: usize, mut buffer: &mut [u8]) -> Result<()> {
        while !buffer.is_empty() {
            let len = self
                .decoder
                .decompress_to_buffer(&self.blocks[offset / BLOCK_LEN], &mut self.raw[..])?;
            let count = std::io::Write::write(&mut buffer, &self.raw[offset % BLOCK_LEN..len])?;
            offset += count;
        }
        Ok(())
    }
}

fn timed(read: impl FnOnce() -> Result<()>) -> Result<Duration> {
    let start = Instant::now();
    black_box(read())?;
    Ok(start.elapsed())
}

/// The median and the 99th percentile, in microseconds.
fn percentiles(mut times: Vec<Duration>) -> [f64; 2] {
    times.sort();
    [50, 99].map(|percent| times[times.len() * percent / 100].as_secs_f64() * 1e6)
}

fn main() -> Result<()> {
    println!(
        "| File | zivar median | zivar 99th | zstd median | zstd 99th | Median ÷ zstd | 99th ÷ zstd |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for path in Args::parse().files {
        let data = std::fs::read(&path)?;
        ensure!(
            data.len() >= READ_LEN,
            "{} is shorter than one read",
            path.display()
        );
        let mut writer = Writer::new(tempfile::tempfile()?, &WriteOptions::new())?;
        writer.add_file(
            "data",
            &Metadata::new(0o644, Timestamp::default()),
            &data[..],
        )?;
        let archive = OpenOptions::new()
            .cache_bytes(0)
            .open_file(writer.finish()?.0)?;
        let (file, mut peer) = (archive.lookup("data")?, ZstdBlocks::new(&data)?);

        let (mut ours, mut theirs, mut random) =
            (Vec::new(), Vec::new(), fastrand::Rng::with_seed(1));
        for _ in 0..READS {
            let offset = random.usize(..=data.len() - READ_LEN);
            let [mut our_bytes, mut their_bytes] = [[0; READ_LEN]; 2];
            ours.push(timed(|| {
                Ok(archive
                    .read_at(&file, offset as u64, &mut our_bytes)
                    .map(drop)?)
            })?);
            theirs.push(timed(|| peer.read_at(offset, &mut their_bytes))?);
            ensure!(
                our_bytes == their_bytes && data[offset..].starts_with(&our_bytes),
                "a read is wrong"
            );
        }
        let ([median, tail], [peer_median, peer_tail]) = (percentiles(ours), percentiles(theirs));
        println!(
            "| {} | {median:.0} µs | {tail:.0} µs | {peer_median:.0} µs | {peer_tail:.0} µs | {:.2}× | {:.2}× |",
            path.file_name().unwrap_or_default().display(),
            median / peer_median,
            tail / peer_tail,
        );
    }
    Ok(())
}
