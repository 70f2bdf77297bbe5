//! An iterator's items worked on many threads, with the results in order.

use std::thread;

use super::queue::{Queue, Thrift};
use super::{MAX_THREADS, Ticket};

/// How many items each thread may be ahead of the one that is waited for.
const AHEAD_PER_THREAD: u64 = 4;

/// Runs `work` on each item and hands the results to `sink` in the items' order, until that fails.
///
/// `threads` counts the calling thread, which draws the items, runs `sink`, and works whenever no
/// result is ready. Each thread has its own state from `new_state`. Only a few results wait at any time.
pub fn ordered<T: Send, S, R: Send, E>(
    threads: usize,
    items: impl Iterator<Item = T>,
    new_state: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, T) -> R + Sync,
    mut sink: impl FnMut(R) -> Result<(), E>,
) -> Result<(), E> {
    let threads = threads
        .min(items.size_hint().1.unwrap_or(usize::MAX))
        .clamp(1, MAX_THREADS);
    let (mut items, mut state) = (items.fuse(), new_state());
    if threads == 1 {
        return items.try_for_each(|item| sink(work(&mut state, item)));
    }
    let queue = Queue::new(threads, Thrift::NONE);
    // As a trait object, so that the code which starts a thread is compiled only once.
    let serve: &(dyn Fn() + Sync) = &|| {
        // In case making the state panics.
        let _closer = queue.closer();
        let mut state = new_state();
        queue.serve(|item| work(&mut state, item));
    };
    thread::scope(|scope| {
        let _closer = queue.closer();
        let mut in_flight = 0..0;
        loop {
            while in_flight.end - in_flight.start < threads as u64 * AHEAD_PER_THREAD
                && let Some(item) = items.next()
            {
                if queue.push(Ticket(in_flight.end), item) {
                    // If the system refuses a thread, the others do its share.
                    let _ = thread::Builder::new().spawn_scoped(scope, serve);
                }
                in_flight.end += 1;
            }
            let next = in_flight.next().map(Ticket);
            // A queue that is closed means a panic, which the scope passes on.
            match next.and_then(|next| queue.take(next, |item| work(&mut state, item))) {
                Some(result) => sink(result)?,
                None => return Ok(()),
            }
        }
    })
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

    #[test]
    #[should_panic]
    fn a_panic_on_any_thread_reaches_the_caller() {
        let work = |(): &mut (), number| assert_ne!(number, 50);
        let _ = ordered(4, 0..100, || (), work, |()| Ok::<(), ()>(()));
    }
}
