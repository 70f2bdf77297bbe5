//! Whole jobs on any directory: create, extract, list and read one file, beside other archivers.
//!
//! `cargo bench --bench jobs -- DIRECTORY`

#[path = "support/process.rs"]
mod process;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use clap::Parser;
use process::{Cost, ZIVAR, in_turns, run};

#[derive(Parser)]
struct Args {
    directory: PathBuf,
    /// Threads for every tool that can use them
    #[arg(long, default_value_t = zivar::internals::pool::thread_count(0))]
    threads: usize,
    /// Rounds of create and extract; list has 5 times as many, and reading one file 60 times
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    /// A folder on tmpfs, with room for the directory twice and for the archives
    #[arg(long, default_value = "/dev/shm")]
    scratch: PathBuf,
    /// Only the tools with these names
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

/// Commands are split at spaces, and then `ARCHIVE`, `OUT`, `FILE` and `THREADS` are filled in.
struct Tool {
    name: &'static str,
    /// Each program that it needs, with its Debian package.
    needs: &'static [(&'static str, &'static str)],
    /// Create, extract, list, and read one file. They run in the directory that is packed.
    jobs: [&'static str; 4],
}

const fn zivar(name: &'static str, create: &'static str) -> Tool {
    let extract = "zivar extract ARCHIVE -C OUT -q --threads THREADS";
    let jobs = [
        create,
        extract,
        "zivar list ARCHIVE",
        "zivar cat ARCHIVE FILE --threads THREADS",
    ];
    Tool {
        name,
        needs: &[],
        jobs,
    }
}

const fn squashfs(name: &'static str, create: &'static str) -> Tool {
    let extract = "unsquashfs -q -n -p THREADS -d OUT ARCHIVE";
    let jobs = [
        create,
        extract,
        "unsquashfs -p THREADS -l ARCHIVE",
        "unsquashfs -p THREADS -cat ARCHIVE FILE",
    ];
    Tool {
        name,
        needs: &[
            ("mksquashfs", "squashfs-tools"),
            ("unsquashfs", "squashfs-tools"),
        ],
        jobs,
    }
}

const TOOLS: [Tool; 7] = [
    zivar("zivar", "zivar create ARCHIVE . -q --threads THREADS"),
    zivar("zivar-9", "zivar create ARCHIVE . -q -9 --threads THREADS"),
    squashfs(
        "squashfs-3",
        "mksquashfs . ARCHIVE -quiet -no-progress -processors THREADS -comp zstd -Xcompression-level 3",
    ),
    squashfs(
        "squashfs-15",
        "mksquashfs . ARCHIVE -quiet -no-progress -processors THREADS -comp zstd",
    ),
    Tool {
        name: "tar-zstd-3",
        needs: &[("tar", "tar"), ("zstd", "zstd")],
        jobs: [
            "tar --zstd --sort=name -cf ARCHIVE .",
            "tar --zstd -xf ARCHIVE --one-top-level=OUT",
            "tar --zstd -tf ARCHIVE",
            "tar --zstd -xOf ARCHIVE --occurrence ./FILE",
        ],
    },
    Tool {
        name: "zip",
        needs: &[("zip", "zip"), ("unzip", "unzip")],
        jobs: [
            "zip -qry ARCHIVE .",
            "unzip -q ARCHIVE -d OUT",
            "unzip -l ARCHIVE",
            "unzip -p ARCHIVE FILE",
        ],
    },
    Tool {
        name: "7z",
        needs: &[("7z", "p7zip-full")],
        jobs: [
            "7z a -t7z -snl -mmt=THREADS ARCHIVE .",
            "7z x -snld20 -mmt=THREADS -oOUT ARCHIVE",
            "7z l ARCHIVE",
            "7z e -so -mmt=THREADS ARCHIVE FILE",
        ],
    },
];

struct Bench {
    scratch: tempfile::TempDir,
    threads: String,
    file: String,
}

impl Bench {
    fn archive(&self, tool: &Tool) -> PathBuf {
        self.scratch.path().join(format!("{}.archive", tool.name))
    }

    fn once(&self, tool: &Tool, job: usize) -> Result<Cost> {
        let (archive, out) = (self.archive(tool), self.scratch.path().join("out"));
        if job == 0 && archive.exists() {
            fs::remove_file(&archive)?;
        }
        let fill = |word: &str| {
            let values = [
                ("ARCHIVE", archive.to_string_lossy()),
                ("OUT", out.to_string_lossy()),
                ("THREADS", self.threads.as_str().into()),
                ("FILE", self.file.as_str().into()),
            ];
            let filled = values
                .iter()
                .find_map(|(name, value)| Some(format!("{}{value}", word.strip_suffix(name)?)));
            filled.unwrap_or_else(|| if word == "zivar" { ZIVAR } else { word }.to_owned())
        };
        let words: Vec<String> = tool.jobs[job].split(' ').map(fill).collect();
        let mut command = Command::new(&words[0]);
        command
            .args(&words[1..])
            .current_dir(self.scratch.path().join("tree"));
        if job == 0 {
            command.env("ZSTD_NBTHREADS", &self.threads);
        }
        let cost = run(command)?;
        if out.exists() {
            fs::remove_dir_all(&out)?;
        }
        Ok(cost)
    }
}

fn is_installed(tool: &Tool) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let is_found =
        |program| std::env::split_paths(&path).any(|folder| folder.join(program).is_file());
    let missing = tool.needs.iter().find(|(program, _)| !is_found(program));
    missing
        .inspect(|(program, package)| {
            eprintln!(
                "{} is left out: `{program}` comes with the Debian package {package}",
                tool.name
            )
        })
        .is_none()
}

/// The regular files below `tree` in order of path, with their lengths.
fn files_of(tree: &Path) -> Result<Vec<(String, u64)>> {
    let (mut files, mut folders) = (Vec::new(), vec![tree.to_owned()]);
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let (path, status) = (entry.path(), entry.metadata()?);
            if status.is_file() {
                let name = path.strip_prefix(tree)?.to_string_lossy().into_owned();
                files.push((name, status.len()));
            } else if status.is_dir() {
                folders.push(path);
            }
        }
    }
    files.sort_by(|a, b| Path::new(&a.0).cmp(Path::new(&b.0)));
    Ok(files)
}

fn main() -> Result<()> {
    let args = Args::parse();
    let is_wanted =
        |tool: &&Tool| args.only.is_empty() || args.only.iter().any(|name| name == tool.name);
    let tools: Vec<&Tool> = TOOLS
        .iter()
        .filter(is_wanted)
        .filter(|tool| is_installed(tool))
        .collect();
    let scratch = tempfile::tempdir_in(&args.scratch)?;
    let mut copy = Command::new("cp");
    copy.arg("-a")
        .arg(args.directory.join("."))
        .arg(scratch.path().join("tree"));
    run(copy)?;

    let files = files_of(&scratch.path().join("tree"))?;
    let (count, bytes) = (files.len(), files.iter().map(|(_, len)| len).sum::<u64>());
    let typical = files[count / 2..]
        .iter()
        .find(|(_, len)| (4096..=32768).contains(len));
    let (file, len) = typical
        .or(files.last())
        .context("the directory has no files")?
        .clone();
    drop(files);
    println!(
        "{count} files, {:.1} MB; {} threads; the one file is {file}, {len} bytes\n",
        bytes as f64 / 1e6,
        args.threads
    );

    let bench = Bench {
        scratch,
        threads: args.threads.to_string(),
        file,
    };
    let mut costs = Vec::new();
    for (job, repeats) in [1, 1, 5, 60].into_iter().enumerate() {
        costs.push(in_turns(&tools, args.rounds * repeats, |tool| {
            bench.once(tool, job)
        })?);
    }
    let sizes = tools
        .iter()
        .map(|tool| Ok(bench.archive(tool).metadata()?.len() as f64))
        .collect::<Result<Vec<_>>>()?;

    println!(
        "| Tool | Size | Create | Extract | List | One file |\n| --- | --- | --- | --- | --- | --- |"
    );
    for (index, tool) in tools.iter().enumerate() {
        let cells: Vec<String> = costs.iter().map(|job| job[index].to_string()).collect();
        println!(
            "| {} | {:.1} MB | {} |",
            tool.name,
            sizes[index] / 1e6,
            cells.join(" | ")
        );
    }
    let position = |name| tools.iter().position(|tool| tool.name == name);
    for (ours, peer) in [
        ("zivar", "squashfs-3"),
        ("zivar-9", "squashfs-15"),
        ("zivar-9", "tar-zstd-3"),
    ] {
        if let (Some(a), Some(b)) = (position(ours), position(peer)) {
            let cells: Vec<String> = costs
                .iter()
                .map(|job| format!("{:.2}×", job[a].seconds / job[b].seconds))
                .collect();
            println!(
                "| **{ours} ÷ {peer}** | {:.3}× | {} |",
                sizes[a] / sizes[b],
                cells.join(" | ")
            );
        }
    }
    Ok(())
}
