//! Times `zivar grep` against `zstd -dc X.tar.zst | grep -a` on the same tree.
//!
//! `cargo bench --bench grep -- DIRECTORY [PATTERN...]` needs tar, zstd and grep. Both archives are
//! made at their default levels in `TMPDIR`, and are read from the page cache. The two commands
//! take turns, so that a busy machine slows both. grep runs in the C locale, its fastest.

use std::ffi::OsStr;
use std::process::{Command, ExitCode, Stdio};
use std::time::Instant;

const ROUNDS: usize = 7;
/// A rare word, a common one, a class between literals, and alternatives.
const PATTERNS: [&str; 4] = [
    "Lempel",
    "spin_lock_irqsave",
    r"static int [a-z_]+_probe\(",
    "TODO|FIXME|XXX",
];

const MAKE_ARCHIVES: &str = r#"
    "$ZIVAR" create "$SCRATCH/tree.zva" -C "$1" . &&
    tar -C "$1" --sort=name -cf - . | zstd -q -o "$SCRATCH/tree.tar.zst""#;
// The output goes to a file: grep stops at its first match when it sees /dev/null.
const OURS: &str = r#""$ZIVAR" grep -- "$1" "$SCRATCH/tree.zva" > "$SCRATCH/ours" 2>&1"#;
const PEER: &str = r#"zstd -dc "$SCRATCH/tree.tar.zst" | grep -aE -- "$1" > "$SCRATCH/peer""#;

fn main() -> ExitCode {
    let mut arguments = std::env::args().skip(1).filter(|word| word != "--bench");
    let Some(directory) = arguments.next() else {
        eprintln!("usage: cargo bench --bench grep -- DIRECTORY [PATTERN...]");
        return ExitCode::SUCCESS;
    };
    let mut patterns: Vec<String> = arguments.collect();
    if patterns.is_empty() {
        patterns = PATTERNS.map(String::from).to_vec();
    }
    let scratch = tempfile::tempdir().expect("a temporary directory");
    let shell = Shell(scratch.path().as_os_str());
    if shell.run(MAKE_ARCHIVES, &directory).0 != Some(0) {
        return ExitCode::FAILURE;
    }
    let lines = |name| {
        let printed = std::fs::read(scratch.path().join(name)).expect("the output was saved");
        memchr::memchr_iter(b'\n', &printed).count()
    };
    println!("| Pattern | Lines, zivar | Lines, grep | zivar | zstd and grep | Speed-up (range) |");
    println!("| --- | --- | --- | --- | --- | --- |");
    for pattern in &patterns {
        let round = |_| (shell.time(OURS, pattern), shell.time(PEER, pattern));
        let rounds: Vec<_> = (0..ROUNDS).map(round).collect();
        let sorted = |pick: fn(&(f64, f64)) -> f64| {
            let mut values: Vec<_> = rounds.iter().map(pick).collect();
            values.sort_by(f64::total_cmp);
            values
        };
        let ratios = sorted(|(ours, peer)| peer / ours);
        println!(
            "| `{}` | {} | {} | {:.2} s | {:.2} s | {:.2}× ({:.2}–{:.2}) |",
            pattern.replace('|', r"\|"),
            lines("ours"),
            lines("peer"),
            sorted(|times| times.0)[ROUNDS / 2],
            sorted(|times| times.1)[ROUNDS / 2],
            ratios[ROUNDS / 2],
            ratios[0],
            ratios[ROUNDS - 1],
        );
    }
    ExitCode::SUCCESS
}

/// Runs scripts with `$SCRATCH` set to this directory.
struct Shell<'a>(&'a OsStr);

impl Shell<'_> {
    /// The exit status, and the seconds that `script` took with `argument` as `$1`.
    fn run(&self, script: &str, argument: &str) -> (Option<i32>, f64) {
        let mut command = Command::new("sh");
        command
            .args(["-c", script, "sh", argument])
            .stdin(Stdio::null());
        command.env("ZIVAR", env!("CARGO_BIN_EXE_zivar"));
        command.env("SCRATCH", self.0).env("LC_ALL", "C");
        let start = Instant::now();
        let status = command.status().expect("sh runs");
        (status.code(), start.elapsed().as_secs_f64())
    }

    /// Times a search, for which status 1 means only that nothing matched.
    fn time(&self, script: &str, pattern: &str) -> f64 {
        let (status, seconds) = self.run(script, pattern);
        assert!(
            matches!(status, Some(0 | 1)),
            "{script} failed for {pattern}"
        );
        seconds
    }
}
