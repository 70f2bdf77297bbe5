//! Times an archive that is encrypted to a key against the same archive in the clear.
//!
//! `cargo bench --bench encryption -- DIRECTORY` packs the tree both ways. The marks are 1.2 times
//! the plain time for `create` and `extract`, and 5 ms more for reading one file.

#![allow(deprecated, reason = "X25519 keys are what most people have")]

#[path = "support/process.rs"]
mod process;

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use age::secrecy::ExposeSecret;
use anyhow::{Result, ensure};
use clap::Parser;
use process::{Cost, ZIVAR, in_turns, run};
use zivar::Archive;

#[derive(Parser)]
struct Args {
    directory: PathBuf,
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    /// How many files to read one at a time
    #[arg(long, default_value_t = 201)]
    files: usize,
    /// The folder for the archives and the unpacked tree
    #[arg(long, default_value = "/dev/shm")]
    scratch: PathBuf,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

/// An archive's name, with the options that write it and those that read it.
struct Contender<'a> {
    archive: &'a str,
    writing: &'a [&'a str],
    reading: &'a [&'a str],
}

/// About `count` regular files, spread evenly over the archive.
fn sample(archive: &Path, count: usize) -> Result<Vec<Vec<u8>>> {
    let archive = Archive::open(archive)?;
    let entries = archive.walk(&archive.root()?);
    let mut entries = entries.collect::<Result<Vec<_>, _>>()?;
    entries.retain(|(_, entry)| entry.is_file());
    ensure!(!entries.is_empty(), "the tree has no files");
    let step = (entries.len() / count.max(1)).max(1);
    Ok(entries.into_iter().step_by(step).map(|it| it.0).collect())
}

fn print_row(job: &str, costs: &[Cost]) {
    let (plain, encrypted) = (costs[0], costs[1]);
    println!(
        "| {job} | {plain} | {encrypted} | {:.2} | {:+.2} ms |",
        encrypted.seconds / plain.seconds,
        (encrypted.seconds - plain.seconds) * 1e3,
    );
}

fn main() -> Result<()> {
    let args = Args::parse();
    let (tree, scratch) = (
        args.directory.canonicalize()?,
        tempfile::tempdir_in(&args.scratch)?,
    );
    let (folder, identity) = (scratch.path(), age::x25519::Identity::generate());
    fs::write(folder.join("key"), identity.to_string().expose_secret())?;
    let recipient = identity.to_public().to_string();
    let contenders = [
        Contender {
            archive: "plain.zva",
            writing: &[],
            reading: &[],
        },
        Contender {
            archive: "encrypted.zva",
            writing: &["--recipient", &recipient],
            reading: &["--identity", "key"],
        },
    ];
    let zivar = |verb: &str, archive: &str, options: &[&str], rest: &[&OsStr]| {
        let mut command = Command::new(ZIVAR);
        command.args([verb, "-q", archive]).args(options).args(rest);
        command.current_dir(folder);
        run(command)
    };

    println!("| Job | Plain | Encrypted | Ratio | Difference |");
    println!("|{}", " --- |".repeat(5));
    let costs = in_turns(&contenders, args.rounds, |it| {
        let _ = fs::remove_file(folder.join(it.archive));
        let paths = ["-C".as_ref(), tree.as_os_str(), ".".as_ref()];
        zivar("create", it.archive, it.writing, &paths)
    })?;
    print_row("`create`", &costs);
    let costs = in_turns(&contenders, args.rounds, |it| {
        let destination = ["-C".as_ref(), "out".as_ref()];
        let cost = zivar("extract", it.archive, it.reading, &destination)?;
        fs::remove_dir_all(folder.join("out"))?;
        Ok(cost)
    })?;
    print_row("`extract`", &costs);
    let (files, mut turn) = (sample(&folder.join("plain.zva"), args.files)?, 0);
    let costs = in_turns(&contenders, files.len(), |it| {
        let path = OsStr::from_bytes(&files[turn / contenders.len() % files.len()]);
        turn += 1;
        zivar("cat", it.archive, it.reading, &["--".as_ref(), path])
    })?;
    print_row("`cat` of one file", &costs);
    Ok(())
}
