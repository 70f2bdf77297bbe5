//! Times a mounted archive against `squashfuse_ll` and the kernel's SquashFS on the same tree.
//!
//! `cargo bench --bench mount -- DIRECTORY` needs FUSE, `mksquashfs` and `squashfuse_ll`, and root
//! for the kernel's driver. Each run mounts afresh, so none of the tree is in the kernel's caches,
//! and its time includes mounting. The contenders take turns, and must all see the same.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};

const ZIVAR: &str = env!("CARGO_BIN_EXE_zivar");
const RANDOM_READS: usize = 10_000;
const READ_LEN: u64 = 4096;

#[derive(Parser)]
struct Args {
    directory: Option<PathBuf>,
    /// Keep the two images in this folder, and use those that are there
    #[arg(long)]
    images: Option<PathBuf>,
    /// Also drop the images from the page cache before each run
    #[arg(long)]
    from_disk: bool,
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u8).range(1..))]
    rounds: u8,
    /// [default: all]
    #[arg(long)]
    job: Vec<Job>,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Job {
    Find,
    Read,
    RandomFiles,
    RandomBytes,
}

#[derive(Clone, Copy, PartialEq)]
enum Contender {
    Zivar,
    Squashfuse,
    Kernel,
}

/// A file below the tree, with its length.
type Listed = (PathBuf, u64);

fn main() -> Result<()> {
    let args = Args::parse();
    let Some(tree) = &args.directory else {
        eprintln!("usage: cargo bench --bench mount -- DIRECTORY");
        return Ok(());
    };
    let scratch = tempfile::tempdir()?;
    let images = args.images.as_deref().unwrap_or(scratch.path());
    make_images(tree, images)?;
    let folder = scratch.path().join("mnt");
    fs::create_dir(&folder)?;
    let mut contenders = vec![Contender::Zivar, Contender::Squashfuse];
    match Contender::Kernel.mount(images, &folder) {
        Ok(_) => contenders.push(Contender::Kernel),
        Err(error) => println!("The kernel's SquashFS is left out: {error}\n"),
    }
    let files = list(tree)?;
    println!(
        "| Job | zivar | `squashfuse_ll` | Kernel's SquashFS | zivar to `squashfuse_ll` (range) |"
    );
    println!("| --- | --- | --- | --- | --- |");
    let jobs = Some(&args.job[..]).filter(|jobs| !jobs.is_empty());
    for job in jobs.unwrap_or(Job::value_variants()) {
        let (places, mut seen) = (job.places(&files), None);
        let mut times = [const { Vec::new() }; 3];
        for _ in 0..args.rounds {
            for (contender, times) in contenders.iter().zip(&mut times) {
                warm_or_drop(&contender.image(images), args.from_disk)?;
                let start = Instant::now();
                let _mounted = contender.mount(images, &folder)?;
                let result = job.run(&folder, &places)?;
                times.push(start.elapsed().as_secs_f64());
                ensure!(*seen.get_or_insert(result) == result, "they differ");
            }
        }
        let mut ratios: Vec<_> = (times[0].iter().zip(&times[1]))
            .map(|(a, b)| a / b)
            .collect();
        ratios.sort_by(f64::total_cmp);
        let medians = times.map(|mut times| {
            times.sort_by(f64::total_cmp);
            (times.get(times.len() / 2)).map_or("none".to_owned(), |it| format!("{it:.2} s"))
        });
        println!(
            "| {} | {} | {:.2}× ({:.2}–{:.2}) |",
            job.title(),
            medians.join(" | "),
            ratios[ratios.len() / 2],
            ratios[0],
            ratios[ratios.len() - 1],
        );
    }
    Ok(())
}

/// SquashFS gets zstd at level 3, which comes nearest to our default, and its own block size.
fn make_images(tree: &Path, images: &Path) -> Result<()> {
    let [ours, theirs] = [Contender::Zivar, Contender::Kernel].map(|it| it.image(images));
    if !ours.exists() {
        output(
            Command::new(ZIVAR)
                .arg("create")
                .arg(ours)
                .arg("-C")
                .arg(tree)
                .arg("."),
        )?;
    }
    if !theirs.exists() {
        let options = ["-comp", "zstd", "-Xcompression-level", "3"];
        output(
            Command::new("mksquashfs")
                .arg(tree)
                .arg(theirs)
                .args(options),
        )?;
    }
    Ok(())
}

fn warm_or_drop(image: &Path, drops: bool) -> Result<()> {
    let mut file = File::open(image)?;
    if drops {
        file.sync_all()?;
        #[cfg(target_os = "linux")]
        rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed)?;
    } else {
        std::io::copy(&mut file, &mut std::io::sink())?;
    }
    Ok(())
}

fn output(command: &mut Command) -> Result<Vec<u8>> {
    let output = (command.output()).with_context(|| format!("cannot run {command:?}"))?;
    let said = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{command:?} failed: {said}");
    Ok(output.stdout)
}

/// The files that are not empty, in order of path.
fn list(tree: &Path) -> Result<Vec<Listed>> {
    let (mut files, mut folders) = (Vec::new(), vec![tree.to_owned()]);
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder)? {
            let path = entry?.path();
            match path.symlink_metadata()? {
                status if status.is_dir() => folders.push(path),
                status if status.is_file() && status.len() > 0 => {
                    files.push((path.strip_prefix(tree)?.to_owned(), status.len()));
                }
                _ => {}
            }
        }
    }
    ensure!(!files.is_empty(), "the tree has nothing to read");
    files.sort();
    Ok(files)
}

struct Mounted<'a>(Contender, &'a Path);

impl Contender {
    fn image(self, images: &Path) -> PathBuf {
        images.join(match self {
            Self::Zivar => "tree.zva",
            Self::Squashfuse | Self::Kernel => "tree.sqfs",
        })
    }

    fn mount<'a>(self, images: &Path, folder: &'a Path) -> Result<Mounted<'a>> {
        let (program, options): (_, &[&str]) = match self {
            Self::Zivar => (ZIVAR, &["mount"]),
            Self::Squashfuse => ("squashfuse_ll", &[]),
            Self::Kernel => ("mount", &["-t", "squashfs", "-o", "ro,loop"]),
        };
        output(
            Command::new(program)
                .args(options)
                .arg(self.image(images))
                .arg(folder),
        )?;
        Ok(Mounted(self, folder))
    }
}

impl Drop for Mounted<'_> {
    fn drop(&mut self) {
        let (program, options): (_, &[&str]) = match self.0 {
            Contender::Kernel => ("umount", &[]),
            _ => ("fusermount3", &["-u"]),
        };
        if let Err(error) = output(Command::new(program).args(options).arg(self.1)) {
            eprintln!("{error}");
        }
    }
}

impl Job {
    fn title(self) -> &'static str {
        match self {
            Self::Find => "`find` with `stat`",
            Self::Read => "Reading every file",
            Self::RandomFiles => "Random 4 KiB reads, any file as likely",
            Self::RandomBytes => "Random 4 KiB reads, any byte as likely",
        }
    }

    /// The files and offsets to read.
    fn places(self, files: &[Listed]) -> Vec<(&Path, u64)> {
        let ends = files.iter().scan(0, |sum, (_, len)| {
            *sum += len;
            Some(*sum)
        });
        let (ends, mut random) = (Vec::from_iter(ends), fastrand::Rng::with_seed(1));
        let place = |_| {
            let byte = random.u64(..ends[ends.len() - 1]);
            let (path, len) = &files[match self {
                Self::RandomBytes => ends.partition_point(|&end| end <= byte),
                _ => random.usize(..files.len()),
            }];
            (path.as_path(), random.u64(..*len) / READ_LEN * READ_LEN)
        };
        (0..RANDOM_READS).map(place).collect()
    }

    /// Gives a checksum of what it has seen.
    fn run(self, folder: &Path, places: &[(&Path, u64)]) -> Result<u32> {
        let script = match self {
            Self::Find => r"find . -printf '%m %Ts\n' | wc -c",
            Self::Read => "find . -type f -exec cat {} + | wc -c",
            Self::RandomFiles | Self::RandomBytes => {
                let (mut sum, mut buffer) = (crc32fast::Hasher::new(), [0; READ_LEN as usize]);
                for (path, offset) in places {
                    let len = File::open(folder.join(path))?.read_at(&mut buffer, *offset)?;
                    sum.update(&buffer[..len]);
                }
                return Ok(sum.finalize());
            }
        };
        let printed = output(Command::new("sh").args(["-c", script]).current_dir(folder))?;
        Ok(crc32fast::hash(&printed))
    }
}
