//! Times `zivar merge` against `cat` on the same parts.
//!
//! `cargo bench --bench merge -- DIRECTORY` packs the tree in parts of equal size. The mark is twice
//! the time of `cat`, plus that of one index: of `zivar remove`, which reads the whole index and
//! writes it anew. `merge` waits until its output is on disk, so `cat` is timed with `sync` too.

#[path = "support/process.rs"]
mod process;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use clap::Parser;
use process::{Cost, ZIVAR, in_turns, run};
use zivar::{PackOptions, WriteOptions, Writer};

#[derive(Parser)]
struct Args {
    directory: PathBuf,
    /// How many parts to cut it into
    #[arg(long, value_delimiter = ',', default_value = "8,200")]
    parts: Vec<u64>,
    #[arg(long, default_value_t = 9)]
    rounds: usize,
    /// The folder for the archives, whose file system is part of what is measured
    #[arg(long, default_value = "/dev/shm")]
    scratch: PathBuf,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

/// Each with its script, which runs in the folder of the parts.
const JOBS: [(&str, &str); 5] = [
    ("`cat`", "exec cat part-* > out"),
    ("`cat` and `sync`", "cat part-* > out && exec sync out"),
    ("One index", r#"exec "$0" remove -q whole "$1""#),
    ("`merge`", r#"exec "$0" merge -q out part-*"#),
    (
        "With 1% overridden",
        r#"exec "$0" merge -q out part-* changes"#,
    ),
];

/// The files and links below `root`, with their lengths.
fn list(root: &Path, folder: &Path, files: &mut Vec<(PathBuf, u64)>) -> Result<()> {
    for entry in root.join(folder).read_dir()? {
        let entry = entry?;
        let (path, status) = (folder.join(entry.file_name()), entry.metadata()?);
        match status.is_dir() {
            true => list(root, &path, files)?,
            false => files.push((path, status.len())),
        }
    }
    Ok(())
}

fn pack(archive: &Path, root: &Path, paths: &[&Path]) -> Result<()> {
    let mut writer = Writer::new(File::create(archive)?, &WriteOptions::new())?;
    let options = PackOptions::new().directory(root);
    zivar::pack(&mut writer, paths, &options, |_| {})?;
    Ok(writer.finish()?.0.sync_all()?)
}

fn measure(args: &Args, files: &[(PathBuf, u64)], count: u64) -> Result<Vec<Cost>> {
    let scratch = tempfile::tempdir_in(&args.scratch)?;
    let folder = scratch.path();
    let total: u64 = files.iter().map(|file| file.1).sum();
    let (mut parts, mut before) = (vec![Vec::new(); count as usize], 0);
    for (path, len) in files {
        parts[(before * count / (total + 1)) as usize].push(path.as_path());
        before += len;
    }
    for (number, paths) in parts.iter().enumerate() {
        let archive = folder.join(format!("part-{number:05}"));
        pack(&archive, &args.directory, paths)?;
    }
    let changed: Vec<_> = files.iter().step_by(100).map(|it| &*it.0).collect();
    pack(&folder.join("changes"), &args.directory, &changed)?;

    let shell = |script: &str, argument: &Path| {
        let mut command = Command::new("sh");
        command.args(["-c", script, ZIVAR]).arg(argument);
        command.current_dir(folder);
        run(command)
    };
    shell(r#""$0" merge -q whole part-*"#, Path::new(""))?;
    let mut victims = files.iter();
    in_turns(&JOBS, args.rounds, |(_, script)| {
        let (victim, _) = victims.next().context("the tree has too few files")?;
        let cost = shell(script, victim)?;
        if folder.join("out").exists() {
            fs::remove_file(folder.join("out"))?;
            File::open(folder)?.sync_all()?;
        }
        Ok(cost)
    })
}

fn main() -> Result<()> {
    let (args, mut files) = (Args::parse(), Vec::new());
    list(&args.directory, Path::new(""), &mut files)?;
    files.sort();
    let names = JOBS.map(|job| job.0).join(" | ");
    println!("| Parts | {names} | Of the mark | Of the mark with `sync` |");
    println!("|{}", " --- |".repeat(JOBS.len() + 3));
    for &count in &args.parts {
        let costs = measure(&args, &files, count.max(1))?;
        let [cat, synced, index, merge] = [0, 1, 2, 3].map(|job| costs[job].seconds);
        let cells: Vec<_> = costs.iter().map(Cost::to_string).collect();
        println!(
            "| {count} | {} | {:.2} | {:.2} |",
            cells.join(" | "),
            merge / (2.0 * cat + index),
            merge / (2.0 * synced + index),
        );
    }
    Ok(())
}
