//! How much is fetched, and in how many requests. It is counted, not timed.

use std::sync::mpsc::channel;
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use zivar::{Remote, Source};

use super::server::{Ending, Server};
use super::{object, options, read_all, zva};
use crate::foreign::making::{stored_zip, tar};
use crate::support::{Sandbox, noise, prose};

const MIB: usize = 1 << 20;

#[test]
fn one_file_takes_a_few_small_requests() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let paths: Vec<_> = (0..3000)
        .map(|it| format!("{}/{}/{it}", it / 500, it / 50))
        .collect();
    let contents = |seed| [noise(seed, 1000), prose(seed, 500)].concat();
    let files: Vec<_> = (paths.iter().map(String::as_str))
        .zip((0..).map(contents))
        .collect();
    for archive in [zva(&files), stored_zip(&files)] {
        let line = format!("cat -v {} {}", server.put("a", archive), paths[1700]);
        let (read, log) = (sandbox.run(&line).ok(), server.take_log());
        assert!(read.stdout == files[1700].1);
        assert!(
            log.requests.len() <= 4 && log.bytes < MIB / 2,
            "{}",
            read.stderr
        );
        read.says(&format!("in {} requests", log.requests.len()));
    }
}

#[test]
fn a_job_on_everything_fetches_each_byte_once_in_few_requests() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let mut paths: Vec<_> = (1000..1200).map(|it| it.to_string()).collect();
    let contents = (0..).map(|seed| noise(seed, 1000 + seed as usize * 400));
    let sorted = paths.clone();
    fastrand::Rng::with_seed(1).shuffle(&mut paths);
    let [sorted, shuffled]: [Vec<_>; 2] = [&sorted, &paths].map(|paths| {
        paths
            .iter()
            .map(String::as_str)
            .zip(contents.clone())
            .collect()
    });
    for archive in [zva(&sorted), stored_zip(&shuffled), tar(&shuffled)] {
        let (len, url) = (archive.len(), server.put("a", archive));
        for line in ["verify @", "grep -c . @", "extract --overwrite @ -C out"] {
            sandbox.run(&line.replace('@', &url)).ok();
            let log = server.take_log();
            let counts = (log.requests.len(), log.bytes);
            assert!(counts.0 <= 40 && counts.1 <= len, "{line}: {counts:?}");
        }
    }
}

/// Holds back the answers from `offset` on until `count` are waiting. Gives how many came to wait.
fn gather(server: &Server, offset: usize, count: usize) -> impl Fn() -> usize + use<> {
    let waiting = Arc::new((Mutex::new((0, false)), Condvar::new()));
    let shared = waiting.clone();
    server.behave(move |_, answer| {
        let (mut state, news) = (shared.0.lock().unwrap(), &shared.1);
        if answer.part.start >= offset && !state.1 {
            state.0 += 1;
            let patience = Duration::from_secs(10);
            let waited = news.wait_timeout_while(state, patience, |it| it.0 < count && !it.1);
            waited.unwrap().0.1 = true;
            news.notify_all();
        }
    });
    move || waiting.0.lock().unwrap().0
}

#[test]
fn one_thread_that_reads_on_has_several_requests_in_flight() {
    let (server, bytes) = (Server::start(), noise(1, 12 * MIB));
    let url = server.put("a", bytes.clone());
    for is_planned in [false, true] {
        let remote = Remote::open(&url, &options().cache_bytes(4 * MIB)).unwrap();
        let in_flight = gather(&server, 6 * MIB, 3);
        let everything = is_planned.then_some(0..remote.size());
        remote.prefetch(everything.as_slice());
        for (number, expected) in bytes.chunks(10_000).enumerate() {
            let (mut buffer, offset) = (vec![0; expected.len()], number as u64 * 10_000);
            remote.read_exact_at(&mut buffer, offset).unwrap();
            assert!(buffer == expected);
            assert!(remote.traffic().bytes <= offset + 3 * MIB as u64 / 2);
        }
        assert!(in_flight() >= 3);
        let (log, traffic) = (server.take_log(), remote.traffic());
        assert_eq!((log.bytes, traffic.bytes), (bytes.len(), remote.size()));
        assert_eq!(log.requests.len() as u64, traffic.requests);
        assert!(traffic.requests < 70 && log.connections < 20);
    }
}

#[test]
fn a_search_from_the_end_is_read_ahead_too() {
    let server = Server::start();
    let remote = Remote::open(&server.put("a", vec![0; 16 * MIB]), &options()).unwrap();
    for start in (0..remote.size())
        .step_by(1 << 16)
        .collect::<Vec<_>>()
        .iter()
        .rev()
    {
        remote.read_exact_at(&mut [0; 1 << 16], *start).unwrap();
    }
    assert!(remote.traffic().requests < 30, "{:?}", remote.traffic());
}

#[test]
fn threads_get_the_right_bytes_through_a_cache_that_is_too_small() {
    let (server, bytes) = (Server::start(), noise(1, 10 * MIB + 1));
    let url = server.put("a", bytes.clone());
    for disk_bytes in [0, 2 << 20, 8 << 20] {
        let options = options().cache_bytes(0).disk_cache_bytes(disk_bytes);
        let remote = Remote::open(&url, &options).unwrap();
        let read_here_and_there = |seed| {
            let mut random = fastrand::Rng::with_seed(seed);
            for _ in 0..40 {
                let (start, most) = (random.usize(..=bytes.len()), 1 << random.u32(..22));
                let expected = &bytes[start..bytes.len().min(start + random.usize(..most))];
                let mut buffer = vec![0; expected.len()];
                remote.read_exact_at(&mut buffer, start as u64).unwrap();
                assert!(buffer == expected);
                remote.prefetch(&[random.u64(..11 << 20)..random.u64(..11 << 20), 0..0]);
            }
        };
        std::thread::scope(|scope| {
            (0..4).for_each(|seed| drop(scope.spawn(move || read_here_and_there(seed))));
        });
        let is_fetched_once = remote.traffic().bytes <= remote.size();
        assert_eq!(is_fetched_once, disk_bytes == 8 << 20);
    }
}

#[test]
fn the_child_of_a_fork_reads_on_while_its_parent_waits() {
    let server = Server::start();
    let remote = Remote::open(&server.put("a", object(1)), &options()).unwrap();
    let ((arrived, has_arrived), (release, released)) = (channel(), channel());
    let released = Mutex::new(released);
    server.behave(move |request, answer| {
        if request.number == 1 {
            answer.ending = Ending::Cut(40_000);
            arrived.send(()).unwrap();
            released.lock().unwrap().recv().unwrap()
        }
    });
    remote.prefetch(std::slice::from_ref(&(0..remote.size())));
    has_arrived.recv().unwrap();
    assert!(remote.traffic().is_waiting());
    // SAFETY: the child uses only the allocator, which survives a fork, and the code under test.
    let child = unsafe { libc::fork() };
    if child == 0 {
        let is_right = read_all(&remote).is_ok_and(|bytes| bytes == object(1));
        drop(remote);
        // SAFETY: it ends the process, without running the test harness any further.
        unsafe { libc::_exit(i32::from(!is_right)) };
    }
    let mut status = -1;
    // SAFETY: the pointer is to a live value, and the child is ours.
    unsafe { libc::waitpid(child, &mut status, 0) };
    assert_eq!(status, 0);
    release.send(()).unwrap();
    assert!(read_all(&remote).unwrap() == object(1));
}
