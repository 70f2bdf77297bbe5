//! What to fetch before it is read: the next part of a plan, or of reads that follow one another.
//!
//! This only does sums. It may name chunks that are there already, but never more than a window's
//! worth beyond any read.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;

use super::cache::{CHUNK_LEN, Chunks, chunks_of};

/// The most chunks in one request: 2 MiB.
const MAX_REQUEST: u64 = 64;
/// A gap of up to this many chunks costs less to fetch than another request would.
const MAX_JOINED_GAP: u64 = 2;
/// How many plans and runs are followed at once. The one that was used longest ago gives way.
const MAX_PLANS: usize = 16;
const MAX_RUNS: usize = 32;
/// How far from the last read of a run the next may lie. Threads overtake one another, and a tar's
/// reader passes over the files between its headers.
const MAX_STEP: u64 = 1 << 20;
/// A run that has got further this often is no coincidence.
const LEAST_STEPS: u32 = 3;

pub struct Ahead {
    chunk_count: u64,
    /// In chunks.
    window: u64,
    /// The one that was used last comes first, in both.
    plans: VecDeque<Plan>,
    runs: VecDeque<Run>,
    /// The last miss, and what was fetched before it, for a search that goes backward.
    last_miss: Chunks,
}

/// Requests that a reader has said it will need.
struct Plan {
    /// In rising order, each after the count of the chunks in those before it.
    requests: Vec<(u64, Chunks)>,
    /// No request is made twice, so a read that goes back starts none.
    unasked: BTreeSet<usize>,
}

/// Reads that lie further and further on.
struct Run {
    /// In bytes.
    covered: Range<u64>,
    steps: u32,
    /// The chunk up to which it has been read ahead, once it has had to wait.
    asked: Option<u64>,
}

impl Ahead {
    pub fn new(size: u64, window_bytes: u64) -> Self {
        Self {
            chunk_count: size.div_ceil(CHUNK_LEN),
            window: window_bytes / CHUNK_LEN,
            plans: VecDeque::new(),
            runs: VecDeque::new(),
            last_miss: 0..0,
        }
    }

    /// Adds a plan, and returns its first requests.
    pub fn plan(&mut self, ranges: &[Range<u64>]) -> Vec<Chunks> {
        let ranges = ranges.iter().filter(|range| !range.is_empty());
        let mut joined: Vec<_> = ranges.map(chunks_of).collect();
        joined.sort_by_key(|chunks| chunks.start);
        joined.dedup_by(|next, last| {
            let is_near = next.start <= last.end + MAX_JOINED_GAP;
            last.end = last.end.max(if is_near { next.end } else { 0 });
            is_near
        });
        let requests = joined.into_iter().flat_map(|chunks| self.cut(chunks));
        let requests: Vec<_> = requests
            .scan(0, |total, chunks| {
                *total += chunks.end - chunks.start;
                Some((*total - (chunks.end - chunks.start), chunks))
            })
            .collect();
        let mut plan = Plan {
            unasked: (0..requests.len()).collect(),
            requests,
        };
        let first = plan.due_from(0, self.window);
        if !plan.unasked.is_empty() {
            self.plans.push_front(plan);
            self.plans.truncate(MAX_PLANS);
        }
        first
    }

    /// The requests that a read of `bytes` makes due. `is_miss` if it has had to make one itself.
    pub fn after(&mut self, bytes: &Range<u64>, is_miss: bool) -> Vec<Chunks> {
        let chunks = chunks_of(bytes);
        let mut plans = self.plans.iter().enumerate();
        if let Some((number, request)) =
            plans.find_map(|(number, plan)| Some((number, plan.request_of(chunks.start)?)))
            && let Some(mut plan) = self.plans.remove(number)
        {
            let due = plan.due_from(request, self.window);
            if !plan.unasked.is_empty() {
                self.plans.push_front(plan);
            }
            // A plan that has nothing to say of a miss is an old one.
            if !due.is_empty() || !is_miss {
                return due;
            }
        }
        let mut due = self.forward(bytes, is_miss);
        if is_miss {
            due.extend(self.backward(chunks));
        }
        due
    }

    /// Keeps twice as far ahead of a run as it has come, so that little is wasted on a short one.
    fn forward(&mut self, bytes: &Range<u64>, is_miss: bool) -> Vec<Chunks> {
        let continues = |run: &Run| {
            bytes.start >= run.covered.start && bytes.start.abs_diff(run.covered.end) <= MAX_STEP
        };
        let known = self.runs.iter().position(continues);
        let mut run = known.and_then(|at| self.runs.remove(at)).unwrap_or(Run {
            covered: bytes.start..bytes.start,
            steps: 0,
            asked: None,
        });
        run.steps = run
            .steps
            .saturating_add((bytes.end > run.covered.end).into());
        run.covered.end = run.covered.end.max(bytes.end);
        let Range { start, end } = chunks_of(&run.covered);
        if is_miss && run.steps >= LEAST_STEPS {
            run.asked = Some(end);
        }
        let (lead, mut due) = ((2 * (end - start)).min(self.window), 0..0);
        // Waiting until much is due makes for few requests.
        if let Some(asked) = &mut run.asked
            && (end + lead).saturating_sub(*asked) >= (lead / 2).min(self.longest_request())
        {
            due = end.max(*asked)..end + lead;
            *asked = due.end;
        }
        self.runs.push_front(run);
        self.runs.truncate(MAX_RUNS);
        self.cut(due).collect()
    }

    /// Doubles what is fetched before a miss each time that it lies right before the last.
    fn backward(&mut self, missed: Chunks) -> Vec<Chunks> {
        let last = std::mem::replace(&mut self.last_miss, missed.clone());
        if missed.start >= last.start || missed.end < last.start {
            return Vec::new();
        }
        let lead = (2 * (last.end - last.start)).min(self.window);
        self.last_miss.start = missed.start.saturating_sub(lead);
        self.cut(self.last_miss.start..missed.start).collect()
    }

    fn longest_request(&self) -> u64 {
        MAX_REQUEST.min(self.window / 4)
    }

    /// As much of `chunks` as exists, in requests.
    fn cut(&self, chunks: Chunks) -> impl Iterator<Item = Chunks> + use<> {
        let (end, longest) = (chunks.end.min(self.chunk_count), self.longest_request());
        let starts = (chunks.start..end).step_by(longest as usize);
        starts.map(move |start| start..end.min(start + longest))
    }
}

impl Plan {
    fn request_of(&self, chunk: u64) -> Option<usize> {
        let number = self.requests.partition_point(|(_, it)| it.end <= chunk);
        let (_, chunks) = self.requests.get(number)?;
        chunks.contains(&chunk).then_some(number)
    }

    /// Takes the unasked requests that start within `window` of the one numbered `first`.
    fn due_from(&mut self, first: usize, window: u64) -> Vec<Chunks> {
        let limit = self.requests.get(first).map_or(0, |it| it.0 + window);
        let end = self.requests.partition_point(|it| it.0 < limit);
        let due = self.unasked.extract_if(first..end, |_| true);
        due.map(|number| self.requests[number].1.clone()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: u64 = 1 << 20;

    fn bytes_in(requests: &[Chunks]) -> u64 {
        (requests.iter().map(|it| (it.end - it.start) * CHUNK_LEN)).sum()
    }

    #[test]
    fn a_plan_is_fetched_once_and_only_a_window_ahead() {
        let mut ahead = Ahead::new(1000 * MIB, 16 * MIB);
        let blocks: Vec<_> = (0..20_000)
            .map(|it| it * 10_000..it * 10_000 + 9000)
            .collect();
        let mut asked = ahead.plan(&blocks);
        for block in &blocks {
            asked.extend(ahead.after(block, false));
            let end = asked.last().unwrap().end * CHUNK_LEN;
            assert!(end <= block.end + 16 * MIB && end >= 200_000_000.min(block.end + 13 * MIB));
            assert_eq!(
                ahead.after(&(block.start / 2..block.start / 2 + 9), false),
                []
            );
        }
        assert!(asked.is_sorted_by(|a, b| a.end == b.start) && asked.len() < 100);
    }

    #[test]
    fn scattered_reads_fetch_next_to_nothing_ahead() {
        let (mut ahead, mut random) =
            (Ahead::new(200 * MIB, 16 * MIB), fastrand::Rng::with_seed(1));
        let wasted: u64 = (0..2000)
            .map(|_| random.u64(..199 * MIB))
            .map(|start| bytes_in(&ahead.after(&(start..start + 10_000), true)))
            .sum();
        assert!(wasted < 2000 * CHUNK_LEN / 2, "{wasted}");
    }
}
