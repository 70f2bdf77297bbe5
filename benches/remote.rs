//! The reading commands by URL, beside the same on the local file.
//!
//! `cargo bench --bench remote -- ARCHIVE PATH` serves ARCHIVE, of any format, from memory on
//! loopback, and holds back every answer for a while. PATH is a small file in it.

#[path = "support/process.rs"]
mod process;
#[allow(dead_code, reason = "the tests have it misbehave")]
#[path = "../tests/cli/remote/server.rs"]
mod server;

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;
use std::{fs, thread};

use anyhow::{Context, Result};
use clap::Parser;
use process::{ZIVAR, in_turns, run};
use server::{Log, Server};

#[derive(Parser)]
struct Args {
    archive: PathBuf,
    path: String,
    /// Added to each request
    #[arg(long, default_value_t = 30)]
    milliseconds: u64,
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    /// Only these commands
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    /// Another release of zivar, to compare the whole process of a local `cat` with
    #[arg(long)]
    earlier: Option<PathBuf>,
    /// A folder on tmpfs, with room for what the archive holds
    #[arg(long, default_value = "/dev/shm")]
    scratch: PathBuf,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

const JOBS: [&str; 6] = [
    "cat ARCHIVE PATH",
    "list ARCHIVE",
    "extract ARCHIVE -C out",
    "verify ARCHIVE",
    "grep -l Lempel ARCHIVE",
    "convert ARCHIVE - --format tar",
];
const START_UP_ROUNDS: usize = 1001;

fn main() -> Result<()> {
    let args = Args::parse();
    let local = args.archive.canonicalize()?;
    let local = local.to_str().context("the archive's path is not UTF-8")?;
    let (server, len) = (Server::start(), fs::metadata(local)?.len());
    let url = server.put("archive", fs::read(local)?);
    let delay = Duration::from_millis(args.milliseconds);
    server.behave(move |_, _| thread::sleep(delay));
    let scratch = tempfile::tempdir_in(&args.scratch)?;

    println!("| Job | Local | By URL | Ratio | Requests | In a row | Fetched | Of the archive |");
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
    let is_wanted = |job: &&&str| args.only.iter().any(|name| job.starts_with(name));
    for job in JOBS
        .iter()
        .filter(|job| args.only.is_empty() || is_wanted(job))
    {
        let mut log = Log::default();
        let costs = in_turns(&[local, &url], args.rounds, |&archive| {
            let words = job.split(' ').map(|word| match word {
                "ARCHIVE" => archive,
                "PATH" => &args.path,
                other => other,
            });
            let mut command = Command::new(ZIVAR);
            // It would stop at the first match if it saw that its output is thrown away.
            if job.starts_with("grep") {
                command = Command::new("sh");
                command.args(["-c", r#""$0" "$@" | cat"#, ZIVAR]);
            }
            command.args(words).arg("--quiet");
            command.current_dir(&scratch).env("no_proxy", "*");
            let cost = run(command);
            log = server.take_log();
            let _ = fs::remove_dir_all(scratch.path().join("out"));
            cost
        })?;
        println!(
            "| `{}` | {:.3} s | {:.3} s | {:.2} | {} | {} | {:.2} MB | {:.3} |",
            job.split(' ').next().unwrap_or_default(),
            costs[0].seconds,
            costs[1].seconds,
            costs[1].seconds / costs[0].seconds,
            log.requests.len(),
            log.round_trips,
            log.bytes as f64 / 1e6,
            log.bytes as f64 / len as f64,
        );
    }
    if let Some(earlier) = args.earlier {
        let costs = in_turns(&[ZIVAR.into(), earlier], START_UP_ROUNDS, |program| {
            let mut command = Command::new(program);
            command.args(["cat", local, &args.path]);
            run(command)
        })?;
        let [now, before] = [0, 1].map(|it| costs[it].seconds * 1e3);
        let ratio = now / before;
        println!("\nLocal `cat`: {now:.3} ms, against {before:.3} ms earlier: {ratio:.2}");
    }
    Ok(())
}
