//! Work on many threads with results in order.

use std::collections::VecDeque;
use std::iter::Fuse;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use super::cache::lock;

/// More threads than this only cost memory.
pub const MAX_THREADS: usize = 256;
/// How many items each thread may be ahead of the one that is waited for.
const AHEAD_PER_THREAD: usize = 4;

/// One thread for each core.
pub fn default_threads() -> usize {
    thread::available_parallelism().map_or(1, |cores| cores.get().min(MAX_THREADS))
}

/// The threads to use when a caller asks for `wanted`, where 0 means one for each core.
pub fn thread_count(wanted: usize) -> usize {
    match wanted {
        0 => default_threads(),
        _ => wanted.min(MAX_THREADS),
    }
}

/// Runs `work` on each item and hands the results to `sink` in the items' order, until that fails.
///
/// `threads` counts the calling thread, which runs `sink` and works whenever no result is ready.
/// Each thread has its own state from `new_state`. Only a few results wait at any time.
pub fn ordered<T, S, R: Send, E>(
    threads: usize,
    items: impl Iterator<Item = T> + Send,
    new_state: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, T) -> R + Sync,
    mut sink: impl FnMut(R) -> Result<(), E>,
) -> Result<(), E> {
    let threads = threads
        .min(items.size_hint().1.unwrap_or(usize::MAX))
        .clamp(1, MAX_THREADS);
    let line = Line {
        items: Mutex::new((items.fuse(), 0)),
        results: Mutex::new(Results {
            waiting: VecDeque::new(),
            delivered: 0,
            in_flight: 0,
            exhausted: false,
            stopped: false,
        }),
        changed: Condvar::new(),
        most_in_flight: threads * AHEAD_PER_THREAD,
    };
    thread::scope(|scope| {
        for _ in 1..threads {
            // If the system refuses a thread, the others do its share.
            let _ = thread::Builder::new().spawn_scoped(scope, || {
                let stop = StopOnDrop(&line);
                line.work_until_done(&mut new_state(), &work);
                std::mem::forget(stop);
            });
        }
        let _stop = StopOnDrop(&line);
        let mut state = new_state();
        while let Some(result) = line.next_result(&mut state, &work) {
            sink(result)?;
        }
        Ok(())
    })
}

struct Line<I, R> {
    /// The items, and how many have been taken.
    items: Mutex<(Fuse<I>, usize)>,
    results: Mutex<Results<R>>,
    changed: Condvar,
    most_in_flight: usize,
}

struct Results<R> {
    /// The results from number `delivered` on.
    waiting: VecDeque<Option<R>>,
    delivered: usize,
    in_flight: usize,
    exhausted: bool,
    stopped: bool,
}

type Held<'a, R> = MutexGuard<'a, Results<R>>;

impl<I: Iterator, R> Line<I, R> {
    fn work_until_done<S>(&self, state: &mut S, work: &impl Fn(&mut S, I::Item) -> R) {
        let mut results = lock(&self.results);
        while !results.stopped && !results.exhausted {
            results = self.work_or_wait(results, state, work);
        }
    }

    fn next_result<S>(&self, state: &mut S, work: &impl Fn(&mut S, I::Item) -> R) -> Option<R> {
        let mut results = lock(&self.results);
        while !results.stopped && (!results.exhausted || results.in_flight > 0) {
            if let Some(result) = results.waiting.pop_front_if(|slot| slot.is_some()) {
                results.delivered += 1;
                if results.in_flight == self.most_in_flight {
                    self.changed.notify_all();
                }
                results.in_flight -= 1;
                return result;
            }
            results = self.work_or_wait(results, state, work);
        }
        None
    }

    fn work_or_wait<'a, S>(
        &'a self,
        mut results: Held<'a, R>,
        state: &mut S,
        work: &impl Fn(&mut S, I::Item) -> R,
    ) -> Held<'a, R> {
        if results.exhausted || results.in_flight == self.most_in_flight {
            return self
                .changed
                .wait(results)
                .unwrap_or_else(PoisonError::into_inner);
        }
        results.in_flight += 1;
        drop(results);
        let outcome = self
            .take_item()
            .map(|(number, item)| (number, work(state, item)));
        let mut results = lock(&self.results);
        match outcome {
            Some((number, result)) => {
                let slot = number - results.delivered;
                let len = results.waiting.len().max(slot + 1);
                results.waiting.resize_with(len, || None);
                results.waiting[slot] = Some(result);
            }
            None => (results.exhausted, results.in_flight) = (true, results.in_flight - 1),
        }
        self.changed.notify_all();
        results
    }

    fn take_item(&self) -> Option<(usize, I::Item)> {
        let (items, taken) = &mut *lock(&self.items);
        let item = items.next()?;
        *taken += 1;
        Some((*taken - 1, item))
    }
}

/// Ends the others' waiting when a thread leaves early, by an error or a panic.
struct StopOnDrop<'a, I, R>(&'a Line<I, R>);

impl<I, R> Drop for StopOnDrop<'_, I, R> {
    fn drop(&mut self) {
        lock(&self.0.results).stopped = true;
        self.0.changed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_order_and_an_error_stops_the_work() {
        for threads in [1, 2, 7] {
            let mut seen = Vec::new();
            let collect = |square| {
                seen.push(square);
                if seen.len() < 500 {
                    Ok(())
                } else {
                    Err("enough")
                }
            };
            let outcome = ordered(
                threads,
                0u64..,
                || (),
                |(), number| number * number,
                collect,
            );
            assert_eq!(outcome, Err("enough"));
            assert!(seen.into_iter().eq((0..500).map(|number| number * number)));
        }
    }
}
