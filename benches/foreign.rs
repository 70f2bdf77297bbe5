//! The reading commands on a zip and on compressed tars, beside those formats' own programs.
//!
//! `cargo bench --bench foreign -- DIRECTORY` needs zip, unzip, tar, bsdtar, gzip and zstd.

#[path = "support/process.rs"]
mod process;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use clap::Parser;
use process::{ZIVAR, in_turns, run};

#[derive(Parser)]
struct Args {
    directory: PathBuf,
    /// Rounds of each job; the quick ones have ten times as many
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    /// A folder on tmpfs, with room for the directory twice
    #[arg(long, default_value = "/dev/shm")]
    scratch: PathBuf,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

/// They run in the directory, at each program's default level.
const PACKING: [&str; 3] = [
    "zip -qry SCRATCH/a.zip .",
    "tar -czf SCRATCH/a.tar.gz .",
    "tar --zstd -cf SCRATCH/a.tar.zst .",
];

/// Each job's name, whether it is quick, and its commands, with ours first. They run in SCRATCH.
const JOBS: [(&str, bool, &[&str]); 9] = [
    (
        "`extract`, zip",
        false,
        &[
            "zivar extract a.zip -C out",
            "unzip -q a.zip -d out",
            "bsdtar -xf a.zip -C out",
        ],
    ),
    (
        "`list`, zip",
        true,
        &["zivar list a.zip", "unzip -l a.zip", "unzip -Z1 a.zip"],
    ),
    (
        "One file, zip",
        true,
        &["zivar cat a.zip FILE", "unzip -p a.zip FILE"],
    ),
    (
        "`list`, tar.gz",
        false,
        &[
            "zivar list a.tar.gz",
            "tar -tf a.tar.gz",
            "bsdtar -tf a.tar.gz",
        ],
    ),
    (
        "`extract`, tar.gz",
        false,
        &[
            "zivar extract a.tar.gz -C out",
            "tar -xf a.tar.gz -C out",
            "bsdtar -xf a.tar.gz -C out",
        ],
    ),
    (
        "`extract`, tar.zst",
        false,
        &[
            "zivar extract a.tar.zst -C out",
            "tar -xf a.tar.zst -C out",
            "bsdtar -xf a.tar.zst -C out",
        ],
    ),
    (
        "`inspect`, zip",
        false,
        &["zivar inspect a.zip", "unzip -tq a.zip"],
    ),
    (
        "`inspect`, tar.gz",
        false,
        &["zivar inspect a.tar.gz", "gzip -t a.tar.gz"],
    ),
    (
        "`inspect`, tar.zst",
        false,
        &["zivar inspect a.tar.zst", "zstd -tq a.tar.zst"],
    ),
];

fn main() -> Result<()> {
    let args = Args::parse();
    let scratch = tempfile::tempdir_in(&args.scratch)?;
    let (scratch, out) = (scratch.path(), scratch.path().join("out"));
    for line in PACKING {
        run(command(line, &args.directory, scratch, ""))?;
    }
    let file = middle_file(&scratch.join("a.zip"))?;
    println!("| Job | zivar | Peers, and zivar's time ÷ theirs |\n| --- | --- | --- |");
    for (name, is_quick, lines) in JOBS {
        let rounds = args.rounds * if is_quick { 10 } else { 1 };
        let costs = in_turns(lines, rounds, |line| {
            fs::create_dir(&out)?;
            let cost = run(command(line, scratch, scratch, &file));
            fs::remove_dir_all(&out)?;
            cost
        })?;
        let peers = lines.iter().zip(&costs).skip(1).map(|(line, cost)| {
            let program: Vec<_> = line.split(' ').take(2).collect();
            let ratio = costs[0].seconds / cost.seconds;
            format!("`{}` {cost}: **{ratio:.2}×**", program.join(" "))
        });
        println!(
            "| {name} | {} | {} |",
            costs[0],
            peers.collect::<Vec<_>>().join("; ")
        );
    }
    Ok(())
}

fn command(line: &str, directory: &Path, scratch: &Path, file: &str) -> Command {
    let mut words = line.split(' ').map(|word| match word {
        "zivar" => ZIVAR.into(),
        "FILE" => file.into(),
        _ => word
            .strip_prefix("SCRATCH/")
            .map_or(word.into(), |name| scratch.join(name)),
    });
    let mut command = Command::new(words.next().unwrap_or_default());
    command.args(words).current_dir(directory);
    command
}

/// The file halfway down the zip's directory, as far as which unzip has to read.
fn middle_file(zip: &Path) -> Result<String> {
    let listed = Command::new("unzip").arg("-Z1").arg(zip).output()?.stdout;
    let listed = String::from_utf8_lossy(&listed);
    let files: Vec<_> = listed.lines().filter(|path| !path.ends_with('/')).collect();
    Ok((*files
        .get(files.len() / 2)
        .context("the directory has no file")?)
    .to_owned())
}
