//! What parity costs, against par2, and whether it repairs what it should at full size.
//!
//! `cargo bench --bench parity -- DIRECTORY` packs the tree with and without parity, and has `par2`
//! add as much to the plain archive if that program is installed. It then damages the archive in
//! several ways, and times reading and repairing it. Each repair must give back the exact bytes.

#[path = "support/process.rs"]
mod process;

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use clap::Parser;
use process::{Cost, ZIVAR, in_turns, run};

const SECTOR: u64 = 4096;

#[derive(Parser)]
struct Args {
    directory: PathBuf,
    #[arg(long, default_value_t = 5)]
    percent: u8,
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    #[arg(long, default_value = "par2")]
    par2: PathBuf,
    /// The folder for the archives, whose file system is part of what is measured
    #[arg(long, default_value = "/dev/shm")]
    scratch: PathBuf,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

fn shell(script: &str, folder: &Path, args: &Args) -> Result<Cost> {
    let mut command = Command::new("sh");
    command.args(["-c", script, ZIVAR]).current_dir(folder);
    command.env("TREE", args.directory.canonicalize()?);
    command.env("PERCENT", args.percent.to_string());
    command.env("PAR2", &args.par2);
    run(command)
}

fn measure_writing(folder: &Path, args: &Args) -> Result<()> {
    let mut jobs = vec![
        (
            "`create`",
            r#"exec "$0" create -q --force plain -C "$TREE" ."#,
        ),
        (
            "`create --parity`",
            r#"exec "$0" create -q --force --parity "$PERCENT" whole -C "$TREE" ."#,
        ),
        (
            "`compact --parity`, after `cp`",
            r#"cp plain later && exec "$0" compact -q --parity "$PERCENT" later"#,
        ),
        ("`verify`", r#"exec "$0" verify -q plain"#),
        ("`verify`, with parity", r#"exec "$0" verify -q whole"#),
    ];
    if shell(r#""$PAR2" --version"#, folder, args).is_ok() {
        let script = r#"rm -f plain*.par2 && exec "$PAR2" create -qq -r"$PERCENT" -n1 plain"#;
        jobs.push(("`par2 create`", script));
    }
    let costs = in_turns(&jobs, args.rounds, |job| shell(job.1, folder, args))?;
    println!("| Job | Cost | Time ÷ `create`'s |\n| --- | --- | --- |");
    for ((name, _), cost) in jobs.iter().zip(&costs) {
        println!(
            "| {name} | {cost} | {:.3} |",
            cost.seconds / costs[0].seconds
        );
    }
    let [plain, whole] = ["plain", "whole"].map(|name| folder.join(name).metadata());
    let (plain, whole) = (plain?.len(), whole?.len());
    println!(
        "\n{whole} bytes against {plain}: {:.4}×\n",
        whole as f64 / plain as f64
    );
    Ok(())
}

/// Its name, the offset and the length of all that it overwrites, and the length that it leaves.
type Damage = (String, Vec<(u64, u64)>, u64);

fn damages(len: u64) -> Vec<Damage> {
    let (burst, mut random) = ((len * 3 / 100).min(8 << 20), fastrand::Rng::with_seed(17));
    let mut damages = vec![
        ("One byte".to_owned(), vec![(len / 2, 1)], len),
        ("The end cut off".to_owned(), vec![], len - burst),
    ];
    // The last ones run from the blocks through the index and the parity to the footer.
    let near_the_end = (0..6)
        .rev()
        .map(|step| len.saturating_sub(burst + step * burst / 2));
    for start in [0, len / 2].into_iter().chain(near_the_end) {
        damages.push((
            format!("{burst} bytes from {start}"),
            vec![(start, burst)],
            len,
        ));
    }
    for _ in 0..3 {
        let sectors = random.choose_multiple(0..len / SECTOR, len.div_ceil(50 * SECTOR) as usize);
        let places = sectors.into_iter().map(|it| (it * SECTOR, SECTOR));
        damages.push(("2% of the sectors".to_owned(), places.collect(), len));
    }
    damages
}

fn measure_repairing(folder: &Path, args: &Args) -> Result<()> {
    let hash = |name: &str| {
        Ok::<_, anyhow::Error>(
            blake3::Hasher::new()
                .update_reader(File::open(folder.join(name))?)?
                .finalize(),
        )
    };
    let (len, original) = (
        fs::copy(folder.join("whole"), folder.join("hurt"))?,
        hash("whole")?,
    );
    println!("| Damage | `list` | `repair` |\n| --- | --- | --- |");
    for (name, places, left) in damages(len) {
        let file = File::options().write(true).open(folder.join("hurt"))?;
        for (offset, len) in places {
            file.write_all_at(&vec![0xdb; len as usize], offset)?;
        }
        file.set_len(left)?;
        let listing = shell(r#"exec "$0" list hurt 2>/dev/null"#, folder, args)?;
        let repairing = shell(r#"exec "$0" repair -q hurt"#, folder, args)?;
        ensure!(hash("hurt")? == original, "{name}: the bytes differ");
        println!("| {name} | {listing} | {repairing} |");
    }
    Ok(())
}

fn main() -> Result<()> {
    let args = Args::parse();
    let scratch = tempfile::tempdir_in(&args.scratch)?;
    measure_writing(scratch.path(), &args)?;
    measure_repairing(scratch.path(), &args)
}
