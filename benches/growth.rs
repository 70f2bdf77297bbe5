//! How time and memory grow with entries, bytes and threads, on inputs that it makes on tmpfs.
//!
//! `cargo bench --bench growth -- DIRECTORY`, where the directory is what threads are tried on.

#[path = "support/process.rs"]
mod process;

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use clap::Parser;
use process::{Cost, ZIVAR, in_turns, run};

#[derive(Parser)]
struct Args {
    directory: PathBuf,
    #[arg(long, default_value_t = 3)]
    rounds: usize,
    /// A folder on tmpfs, with room for 10 GB and two million files
    #[arg(long, default_value = "/dev/shm")]
    scratch: PathBuf,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

/// A directory to pack, with the threads to use on it; 0 means all.
struct Input {
    name: String,
    directory: PathBuf,
    archive: PathBuf,
    threads: usize,
}

impl Input {
    fn new(scratch: &Path, name: &str) -> Self {
        let archive = scratch.join(format!("{name}.zva"));
        Self {
            name: name.to_owned(),
            directory: scratch.join(name),
            archive,
            threads: 0,
        }
    }

    fn once(&self, job: &str) -> Result<Cost> {
        let out = self.archive.with_extension("out");
        let mut command = Command::new(ZIVAR);
        command.arg(job).arg(&self.archive).arg("--quiet");
        if self.threads > 0 {
            command.arg(format!("--threads={}", self.threads));
        }
        match job {
            "create" => command.args(["--force", ".", "-C"]).arg(&self.directory),
            "extract" => command.arg("-C").arg(&out),
            "cat" => command.arg("000/500.txt"),
            _ => &mut command,
        };
        let cost = run(command)?;
        if out.exists() {
            fs::remove_dir_all(&out)?;
        }
        Ok(cost)
    }
}

/// Text that compresses about as source code does, and never repeats a block.
fn text(random: &mut fastrand::Rng, len: usize) -> Vec<u8> {
    let mut text = Vec::with_capacity(len + 32);
    while text.len() < len {
        let rarity = random.u32(4..13);
        let mut word = fastrand::Rng::with_seed(random.u64(..1 << rarity));
        text.extend((0..word.usize(3..16)).map(|_| word.lowercase() as u8));
        text.push(b' ');
    }
    text.truncate(len);
    text
}

fn many_files(scratch: &Path, name: &str, thousands: usize) -> Result<Input> {
    let (input, mut random) = (Input::new(scratch, name), fastrand::Rng::with_seed(1));
    for folder in (0..thousands).map(|number| input.directory.join(format!("{number:03}"))) {
        fs::create_dir_all(&folder)?;
        for number in 0..1000 {
            fs::write(
                folder.join(format!("{number:03}.txt")),
                text(&mut random, 200),
            )?;
        }
    }
    Ok(input)
}

fn one_file(scratch: &Path, name: &str, mebibytes: usize) -> Result<Input> {
    let (input, mut random) = (Input::new(scratch, name), fastrand::Rng::with_seed(1));
    fs::create_dir(&input.directory)?;
    let mut file = File::create(input.directory.join("large.txt"))?;
    for _ in 0..mebibytes {
        file.write_all(&text(&mut random, 1 << 20))?;
    }
    Ok(input)
}

fn compare(pair: [&Input; 2], jobs: &[&str], rounds: usize) -> Result<()> {
    for job in jobs {
        let costs = in_turns(&pair, rounds, |input| input.once(job))?;
        let ratio = costs[1].seconds / costs[0].seconds;
        println!(
            "| {job} | {}: {} | {}: {} | {ratio:.2}× |",
            pair[0].name, costs[0], pair[1].name, costs[1]
        );
    }
    Ok(())
}

fn main() -> Result<()> {
    let args = Args::parse();
    let new_scratch = || tempfile::tempdir_in(&args.scratch);
    println!("| Job | First | Second | Second ÷ first |\n| --- | --- | --- | --- |");
    {
        let scratch = new_scratch()?;
        let thousand = many_files(scratch.path(), "1,000 files", 1)?;
        let tenth = many_files(scratch.path(), "100,000 files", 100)?;
        let million = many_files(scratch.path(), "1,000,000 files", 1000)?;
        compare(
            [&tenth, &million],
            &["create", "extract", "list"],
            args.rounds,
        )?;
        thousand.once("create")?;
        compare([&thousand, &million], &["cat"], args.rounds * 100)?;
    }
    {
        let scratch = new_scratch()?;
        let small = one_file(scratch.path(), "400 MiB", 400)?;
        let large = one_file(scratch.path(), "4,000 MiB", 4000)?;
        compare(
            [&small, &large],
            &["create", "extract", "verify"],
            args.rounds,
        )?;
    }
    let scratch = new_scratch()?;
    let with = |name, threads| Input {
        directory: args.directory.clone(),
        threads,
        ..Input::new(scratch.path(), name)
    };
    compare(
        [&with("2 threads", 2), &with("1 thread", 1)],
        &["create", "extract", "verify"],
        args.rounds,
    )
}
