//! Times `zivar compact` against `cp` on the same archive.
//!
//! `cargo bench --bench compact -- DIRECTORY` packs the tree, and removes some of its files, spread
//! evenly so that each lies in another block. The mark is twice the time of `cp`, plus that of one
//! index: of `zivar remove`, which reads the whole index and writes it anew. `compact` waits until
//! its output is on disk, so `cp` is timed with `sync` too.

#[path = "support/process.rs"]
mod process;

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use clap::Parser;
use process::{Cost, ZIVAR, in_turns, run};
use zivar::{Archive, PackOptions, WriteOptions, Writer};

#[derive(Parser)]
struct Args {
    directory: PathBuf,
    /// How many files to remove first
    #[arg(long, value_delimiter = ',', default_value = "1,100,1000")]
    removed: Vec<usize>,
    #[arg(long, default_value_t = 9)]
    rounds: usize,
    /// The folder for the archives, whose file system is part of what is measured
    #[arg(long, default_value = "/dev/shm")]
    scratch: PathBuf,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

/// Each with its script, which is given a fresh copy of the archive and the path of a file in it.
const JOBS: [(&str, &str); 4] = [
    ("`cp`", "exec cp --reflink=never copy out"),
    (
        "`cp` and `sync`",
        "cp --reflink=never copy out && exec sync out",
    ),
    ("One index", r#"exec "$0" remove -q copy "$1""#),
    ("`compact`", r#"exec "$0" compact -q copy"#),
];

/// Packs the tree, and returns the paths of its files.
fn pack(archive: &Path, root: &Path) -> Result<Vec<Vec<u8>>> {
    let mut writer = Writer::new(File::create(archive)?, &WriteOptions::new())?;
    zivar::pack(
        &mut writer,
        &["."],
        &PackOptions::new().directory(root),
        |_| {},
    )?;
    writer.finish()?;
    let archive = Archive::open(archive)?;
    let entries = archive
        .walk(&archive.root()?)
        .collect::<Result<Vec<_>, _>>()?;
    let files = entries.into_iter().filter(|(_, entry)| entry.is_file());
    Ok(files.map(|(path, _)| path).collect())
}

fn measure(args: &Args, folder: &Path, files: &[Vec<u8>], removed: usize) -> Result<Vec<Cost>> {
    let (kept, others) = files.split_last().context("the tree has no files")?;
    let [whole, updated, copy, out] = ["whole", "updated", "copy", "out"].map(|it| folder.join(it));
    fs::copy(whole, &updated)?;
    let mut writer = Writer::append(&updated, &WriteOptions::new())?;
    let spread = others.iter().step_by((others.len() / removed).max(1));
    for path in spread.take(removed) {
        writer.remove(path)?;
    }
    writer.finish()?;

    in_turns(&JOBS, args.rounds, |(_, script)| {
        fs::copy(&updated, &copy)?;
        File::open(&copy)?.sync_all()?;
        let mut command = Command::new("sh");
        command
            .args(["-c", script, ZIVAR])
            .arg(OsStr::from_bytes(kept));
        command.current_dir(folder);
        let cost = run(command)?;
        for file in [&copy, &out].into_iter().filter(|file| file.exists()) {
            fs::remove_file(file)?;
        }
        File::open(folder)?.sync_all()?;
        Ok(cost)
    })
}

fn main() -> Result<()> {
    let args = Args::parse();
    let scratch = tempfile::tempdir_in(&args.scratch)?;
    let files = pack(&scratch.path().join("whole"), &args.directory)?;
    let names = JOBS.map(|job| job.0).join(" | ");
    println!("| Files removed | {names} | Of the mark | Of the mark with `sync` |");
    println!("|{}", " --- |".repeat(JOBS.len() + 3));
    for &removed in &args.removed {
        let costs = measure(&args, scratch.path(), &files, removed.max(1))?;
        let [cp, synced, index, compact] = [0, 1, 2, 3].map(|job| costs[job].seconds);
        let milliseconds = |cost: &Cost| format!("{:.0} ms", cost.seconds * 1e3);
        let cells: Vec<_> = costs.iter().map(milliseconds).collect();
        println!(
            "| {removed} | {} | {:.2} | {:.2} |",
            cells.join(" | "),
            compact / (2.0 * cp + index),
            compact / (2.0 * synced + index),
        );
    }
    Ok(())
}
