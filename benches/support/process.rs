//! Timing whole processes, in turns, so that the machine's noise falls on all of them alike.

use std::io;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

/// The program under test.
pub const ZIVAR: &str = env!("CARGO_BIN_EXE_zivar");

/// A contender whose runs have taken this long together sits out the remaining rounds.
const PATIENCE: Duration = Duration::from_secs(25);

#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub peak_bytes: u64,
}

/// Runs a command to its end with its output thrown away.
pub fn run(mut command: Command) -> Result<Cost> {
    // A child's peak of memory starts from this process's own, which this lowers to what it has now.
    let _ = std::fs::write("/proc/self/clear_refs", "5");
    let start = Instant::now();
    let child = command.stdin(Stdio::null()).stdout(Stdio::null()).spawn();
    let id = child
        .with_context(|| format!("cannot run {command:?}"))?
        .id();
    let mut status = 0;
    // SAFETY: all zeros is a valid `rusage`, both pointers are to live values, and the child is ours.
    let (waited, usage) = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (
            libc::wait4(id as libc::pid_t, &mut status, 0, &mut usage),
            usage,
        )
    };
    let seconds = start.elapsed().as_secs_f64();
    ensure!(waited > 0, io::Error::last_os_error());
    ensure!(status == 0, "{command:?} failed");
    Ok(Cost {
        seconds,
        peak_bytes: usage.ru_maxrss as u64 * 1024,
    })
}

/// Runs each contender once a round. Returns each one's median time and highest peak of memory.
pub fn in_turns<T>(
    contenders: &[T],
    rounds: usize,
    mut once: impl FnMut(&T) -> Result<Cost>,
) -> Result<Vec<Cost>> {
    let mut runs = vec![Vec::<Cost>::new(); contenders.len()];
    for _ in 0..rounds.max(1) {
        for (contender, runs) in contenders.iter().zip(&mut runs) {
            if runs.iter().map(|cost| cost.seconds).sum::<f64>() < PATIENCE.as_secs_f64() {
                runs.push(once(contender)?);
            }
        }
    }
    let summary = |mut runs: Vec<Cost>| {
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let peak_bytes = runs.iter().map(|cost| cost.peak_bytes).max().unwrap_or(0);
        Cost {
            peak_bytes,
            ..runs[(runs.len() - 1) / 2]
        }
    };
    Ok(runs.into_iter().map(summary).collect())
}

impl std::fmt::Display for Cost {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.seconds {
            ..0.01 => write!(formatter, "{:.2} ms", self.seconds * 1e3),
            ..1.0 => write!(formatter, "{:.0} ms", self.seconds * 1e3),
            _ => write!(formatter, "{:.2} s", self.seconds),
        }?;
        write!(formatter, ", {} MiB", self.peak_bytes.div_ceil(1 << 20))
    }
}
