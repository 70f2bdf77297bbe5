//! What long repeats save and cost: sizes, times, reads, and the share of the one serial thread.
//!
//! `cargo bench --bench repeats -- DIRECTORY...`, where each directory is one input.

#[path = "support/process.rs"]
mod process;

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clap::Parser;
use process::{Cost, ZIVAR, in_turns, run};
use zivar::{Archive, Entry, OpenOptions, PackOptions, WriteOptions, Writer};

const READ_LEN: usize = 4096;
const READS: usize = 20_000;
/// With this many threads the writer's own takes none of their jobs.
const MANY_THREADS: usize = 32;
const MADE_UP_LEN: usize = 256 << 20;

#[derive(Parser)]
struct Args {
    #[arg(required = true)]
    directories: Vec<PathBuf>,
    /// The program to compare with, such as release 1.0 [default: this one with --no-long]
    #[arg(long)]
    baseline: Option<PathBuf>,
    #[arg(long, default_value_t = 3)]
    rounds: usize,
    /// A folder on tmpfs, with room for the largest input and its archives
    #[arg(long, default_value = "/dev/shm")]
    scratch: PathBuf,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

/// A program with its flags, and where its archive goes.
struct Contender {
    name: &'static str,
    program: PathBuf,
    flag: Option<&'static str>,
    archive: PathBuf,
}

impl Contender {
    fn command(&self, job: &str) -> Command {
        let mut command = Command::new(&self.program);
        command.args([job, "--quiet"]).arg(&self.archive);
        command
    }

    fn pack(&self, job: &str, directory: &Path, paths: &[PathBuf]) -> Result<Cost> {
        let mut command = self.command(job);
        command.args((job == "create").then_some("--force"));
        command.args(self.flag).arg("-C").arg(directory).args(paths);
        run(command)
    }

    fn create(&self, directory: &Path) -> Result<Cost> {
        self.pack("create", directory, &[".".into()])
    }

    fn extract(&self) -> Result<Cost> {
        let (out, mut command) = (self.archive.with_extension("out"), self.command("extract"));
        command.arg("-C").arg(&out);
        let cost = run(command)?;
        fs::remove_dir_all(out)?;
        Ok(cost)
    }

    fn len(&self) -> Result<f64> {
        Ok(fs::metadata(&self.archive)?.len() as f64)
    }

    /// What adding the last of `names` to an archive of the others takes, against storing it alone.
    fn added_share(&self, directory: &Path, names: &[PathBuf]) -> Result<f64> {
        let (others, last) = names.split_at(names.len() - 1);
        self.pack("create", directory, last)?;
        let alone = self.len()?;
        self.pack("create", directory, others)?;
        let before = self.len()?;
        self.pack("add", directory, last)?;
        Ok((self.len()? - before) / alone)
    }
}

/// Reads at random offsets, so that each byte is as likely as any other.
struct Reads {
    archive: Archive,
    /// Each with the length of all files up to its end.
    files: Vec<(u64, Entry)>,
    times: Vec<Duration>,
    most_blocks: u64,
}

impl Reads {
    fn open(path: &Path) -> Result<Self> {
        let archive = OpenOptions::new().cache_bytes(0).open(path)?;
        let (mut files, mut total) = (Vec::new(), 0);
        for item in archive.walk(&archive.root()?) {
            let (_, entry) = item?;
            if entry.is_file() {
                total += entry.size();
                files.push((total, entry));
            }
        }
        ensure!(total > 0, "there is nothing to read");
        Ok(Self {
            archive,
            files,
            times: Vec::new(),
            most_blocks: 0,
        })
    }

    fn once(&mut self, seed: u64) -> Result<()> {
        let at = fastrand::Rng::with_seed(seed).u64(..self.files[self.files.len() - 1].0);
        let (end, file) = &self.files[self.files.partition_point(|it| it.0 <= at)];
        let (before, start) = (self.archive.blocks_decoded(), Instant::now());
        (self.archive).read_at(file, at - (end - file.size()), &mut [0; READ_LEN])?;
        self.times.push(start.elapsed());
        self.most_blocks = self.most_blocks.max(self.archive.blocks_decoded() - before);
        Ok(())
    }

    fn median_micros(&mut self) -> f64 {
        self.times.sort_unstable();
        self.times[self.times.len() / 2].as_secs_f64() * 1e6
    }
}

fn cpu_seconds(clock: libc::clockid_t) -> f64 {
    // SAFETY: all zeros is a valid `timespec`, and the pointer is to a live one.
    let time = unsafe {
        let mut time: libc::timespec = std::mem::zeroed();
        libc::clock_gettime(clock, &mut time);
        time
    };
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

/// The calling thread's share of all CPU time.
fn serial_share(directory: &Path, archive: &Path) -> Result<f64> {
    let clocks = [
        libc::CLOCK_THREAD_CPUTIME_ID,
        libc::CLOCK_PROCESS_CPUTIME_ID,
    ];
    let before = clocks.map(cpu_seconds);
    let options = WriteOptions::new().threads(MANY_THREADS);
    let mut writer = Writer::new(File::create(archive)?, &options)?;
    zivar::pack(
        &mut writer,
        &["."],
        &PackOptions::new().directory(directory),
        |_| {},
    )?;
    writer.finish()?;
    let after = clocks.map(cpu_seconds);
    Ok((after[0] - before[0]) / (after[1] - before[1]))
}

/// The length of one solid tar in zstd with a window of 128 MiB.
fn solid_zstd_len(directory: &Path) -> Result<f64> {
    let script = r#"tar -C "$0" --sort=name -cf - . | zstd -3 --long=27 | wc -c"#;
    let output = Command::new("sh")
        .args(["-c", script])
        .arg(directory)
        .output()?;
    let len: f64 = String::from_utf8(output.stdout)?.trim().parse()?;
    ensure!(len > 0.0, "this needs the Debian package zstd");
    Ok(len)
}

fn measure(directory: &Path, contenders: &[Contender], rounds: usize) -> Result<()> {
    let created = in_turns(contenders, rounds, |it| it.create(directory))?;
    let extracted = in_turns(contenders, rounds, Contender::extract)?;
    let reads = contenders.iter().map(|it| Reads::open(&it.archive));
    let mut reads = reads.collect::<Result<Vec<_>>>()?;
    for seed in 0..READS as u64 {
        reads.iter_mut().try_for_each(|reads| reads.once(seed))?;
    }
    let (base_len, zstd_len) = (contenders[0].len()?, solid_zstd_len(directory)?);
    let base_read = reads[0].median_micros();

    println!("\n{}\n", directory.display());
    println!(
        "| | Size | ÷ baseline | ÷ zstd --long | Create | Extract | Median read | Most blocks |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
    for (index, (contender, mut reads)) in contenders.iter().zip(reads).enumerate() {
        let (len, read) = (contender.len()?, reads.median_micros());
        println!(
            "| {} | {:.1} MB | {:.3}× | {:.2}× | {} | {} ({:.2}×) | {read:.0} µs ({:.2}×) | {} |",
            contender.name,
            len / 1e6,
            len / base_len,
            len / zstd_len,
            created[index],
            extracted[index],
            extracted[index].seconds / extracted[0].seconds,
            read / base_read,
            reads.most_blocks,
        );
    }
    let names = fs::read_dir(directory)?.map(|entry| Ok(entry?.file_name().into()));
    let mut names = names.collect::<Result<Vec<PathBuf>>>()?;
    names.sort();
    if let [_, .., last] = &names[..] {
        let share = contenders[1].added_share(directory, &names)?;
        println!(
            "\nAdding {} to the rest takes {share:.2}× its size alone.",
            last.display()
        );
    }
    Ok(())
}

/// Inputs that are nothing but repeats, beside one that has none.
fn measure_extremes(scratch: &Path, contenders: &[Contender], rounds: usize) -> Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let words: Vec<Vec<u8>> = (0..4096)
        .map(|_| {
            (0..random.usize(2..12))
                .map(|_| random.lowercase() as u8)
                .collect()
        })
        .collect();
    let mut text = |len: usize| {
        let mut text = Vec::new();
        while text.len() < len {
            text.extend(&words[random.usize(..words.len())]);
        }
        text.truncate(len);
        text
    };
    let directory = scratch.join("made-up");
    fs::create_dir(&directory)?;
    println!("\n| 256 MiB of | Baseline | Default | --long |\n| --- | --- | --- | --- |");
    for (name, count, len) in [
        ("text without long repeats", 0, 1 << 20),
        ("repeats of 100 bytes", 100_000, 100),
        ("repeats of 600 bytes", 100_000, 600),
        ("repeats of 5,000 bytes", 20_000, 5000),
        ("one repeat", 1, 100_001),
    ] {
        let repeats = text(count * len);
        let mut file = std::io::BufWriter::new(File::create(directory.join("input"))?);
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..MADE_UP_LEN / len {
            match random.choice(repeats.chunks(len)) {
                Some(repeat) => file.write_all(repeat)?,
                None => file.write_all(&text(len))?,
            }
        }
        file.flush()?;
        drop(repeats);
        let costs = in_turns(contenders, rounds, |it| it.create(&directory))?;
        println!("| {name} | {} | {} | {} |", costs[0], costs[1], costs[2]);
    }
    Ok(())
}

fn main() -> Result<()> {
    let args = Args::parse();
    let scratch = tempfile::tempdir_in(&args.scratch).context("cannot use the scratch folder")?;
    let contender = |name, program: &Path, flag| Contender {
        name,
        program: program.into(),
        flag,
        archive: scratch.path().join(format!("{name}.zva")),
    };
    let own = Path::new(ZIVAR);
    let contenders = [
        match &args.baseline {
            Some(program) => contender("baseline", program, None),
            None => contender("--no-long", own, Some("--no-long")),
        },
        contender("default", own, None),
        contender("--long", own, Some("--long")),
    ];
    for directory in &args.directories {
        measure(directory, &contenders, args.rounds)?;
    }
    measure_extremes(scratch.path(), &contenders, args.rounds)?;
    // Last, since a child's peak of memory starts from what this process has.
    for directory in &args.directories {
        let share = 100.0 * serial_share(directory, &contenders[1].archive)?;
        let name = directory.display();
        println!("\n{name}: the writer's own thread takes {share:.1}% of the CPU time.");
    }
    Ok(())
}
