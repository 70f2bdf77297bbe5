//! Whatever a server does, a read gives the right bytes or an error that blames the server.

use std::io::ErrorKind;
use std::os::unix::process::ExitStatusExt;
use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use rustix::process::Signal;
use zivar::{Remote, Source};

use super::server::{Answer, Ending, Request, Server};
use super::{object, options, read_all, zva};
use crate::foreign::making::{ar, gzip, in_every_format, png};
use crate::support::{Sandbox, noise};
use crate::system::{send, spawn_interruptible};

type Habit = fn(&Request, &mut Answer);

const WHOLE: &str = "does not serve ranges";

fn compress(answer: &mut Answer) {
    answer.replace_body(gzip(answer.body()));
    answer.set("content-encoding", "gzip");
}

#[test]
fn odd_servers_are_put_up_with() {
    #[rustfmt::skip]
    let habits: [(&str, &str, Habit); 16] = [
        ("errors", "", |request, answer| match request.number % 3 {
            0 => answer.refuse(503, "busy"),
            1 => answer.refuse(429, "slow down"),
            _ => {}
        }),
        ("short bodies", "", |_, answer| answer.ending = Ending::Cut(100_000)),
        ("cut chunks", "", |request, answer| {
            answer.set("transfer-encoding", "chunked");
            answer.part.end -= usize::from(request.number < 2) * 5000;
        }),
        ("stalls", "", |request, answer| match request.number {
            1 => answer.ending = Ending::Mute,
            2 => answer.ending = Ending::Stall(50_000),
            _ => {}
        }),
        ("less than asked", "", |_, it| it.enclose(it.part.start..it.part.start + 70_001)),
        ("more than asked", "", |_, it| it.enclose(it.part.start / 2..it.part.end + 99)),
        ("a part with 200", "", |_, answer| answer.status = 200),
        ("a part with 200 and no header", WHOLE, |_, answer| {
            answer.status = 200;
            answer.remove("content-range");
        }),
        ("no ranges", WHOLE, |_, answer| answer.ignore_range()),
        ("no ranges any more", WHOLE, |request, answer| {
            if request.number > 0 {
                answer.ignore_range();
            }
        }),
        ("no ranges, and a cut", WHOLE, |request, answer| {
            answer.ignore_range();
            answer.ending = if request.number == 0 { Ending::Cut(9) } else { Ending::Whole };
        }),
        ("no size", WHOLE, |request, answer| {
            if request.range().is_some() {
                answer.set("content-range", format!("bytes 0-{}/*", answer.part.end - 1));
            }
        }),
        ("a weak tag", "", |_, answer| answer.set("etag", "W/\"0\"")),
        ("no validator", "neither ETag nor Last-Modified", |_, answer| {
            ["etag", "last-modified"].into_iter().for_each(|name| answer.remove(name));
        }),
        ("stored encoded", "Content-Encoding gzip", |_, it| it.set("content-encoding", "gzip")),
        ("parts compressed", WHOLE, |request, answer| {
            if request.range().is_some() {
                compress(answer);
            }
        }),
    ];
    for (name, note, habit) in habits {
        let server = Server::start();
        server.behave(habit);
        let timeout = Duration::from_millis(if name == "stalls" { 500 } else { 20_000 });
        let remote = Remote::open(&server.put("a", object(1)), &options().timeout(timeout));
        let remote = remote.unwrap_or_else(|error| panic!("{name}: {error}"));
        let bytes = read_all(&remote).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert!(bytes == object(1), "{name}");
        let notes = remote.notes().concat();
        assert!(
            notes.contains(note) && notes.is_empty() == note.is_empty(),
            "{name}: {notes}"
        );
    }
}

#[test]
fn a_server_without_ranges_gets_a_note_and_one_download() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    server.behave(|_, answer| answer.ignore_range());
    let url = server.put("a.zva", zva(&[("file", object(1))]));
    let read = sandbox.run(&format!("cat {url} file")).ok().says(WHOLE);
    assert!(read.stdout == object(1) && read.stderr.lines().count() == 1);
    assert_eq!(server.take_log().requests.len(), 1);
}

#[test]
fn wrong_answers_are_errors_after_a_bounded_number_of_tries() {
    #[rustfmt::skip]
    let habits: [(&str, usize, Habit); 11] = [
        ("503 Service Unavailable, in the last of 2 tries", 2, |_, it| it.refuse(503, "")),
        ("403 Forbidden", 1, |_, answer| answer.refuse(403, "")),
        ("removed from the server", 1, |_, answer| answer.refuse(404, "")),
        ("closed before the answer was complete", 2, |_, it| it.ending = Ending::Cut(0)),
        ("when byte 327680 was asked for", 2, |_, answer| answer.enclose(0..1000)),
        ("when byte 327680 was asked for", 2, |_, it| it.enclose(it.part.start + 1..it.part.end)),
        ("65535 bytes for bytes 327680-", 2, |_, answer| answer.part.start += 1),
        ("no Content-Range", 2, |_, answer| answer.remove("content-range")),
        ("Content-Range is bytes 5-4/3\\t", 2, |_, it| it.set("content-range", "bytes 5-4/3\t.")),
        ("Content-Encoding is not", 2, |_, answer| answer.set("content-encoding", "br")),
        ("redirects more than 10 times", 11, |_, answer| answer.redirect("a")),
    ];
    for (words, requests, habit) in habits {
        let server = Server::start();
        let remote = Remote::open(&server.put("a", object(1)), &options().retries(1)).unwrap();
        let mut byte = [0];
        server.take_log();
        server.behave(habit);
        let error = remote.read_exact_at(&mut byte, 330_000).unwrap_err();
        assert!(error.to_string().contains(words), "{words}: {error}");
        assert_eq!(server.take_log().requests.len(), requests, "{words}");
        server.behave(|_, _| {});
        assert!(read_all(&remote).unwrap() == object(1), "{words}");
    }
}

#[test]
fn a_silent_server_times_out_and_a_busy_one_is_left_alone() {
    let server = Server::start();
    let url = server.put("a", object(1));
    for ending in [Ending::Mute, Ending::Stall(0)] {
        server.behave(move |_, answer| answer.ending = ending);
        let hasty = options().retries(0).timeout(Duration::from_millis(100));
        assert_eq!(
            Remote::open(&url, &hasty).unwrap_err().kind(),
            ErrorKind::TimedOut
        );
    }
    server.behave(|_, answer| {
        answer.refuse(429, "");
        answer.set("retry-after", 1);
    });
    let start = Instant::now();
    Remote::open(&url, &options().retries(1)).unwrap_err();
    assert!(start.elapsed() >= Duration::from_secs(1));
}

#[test]
fn a_changed_object_is_an_error_and_never_mixed_bytes() {
    #[rustfmt::skip]
    let habits: [(usize, Habit); 6] = [
        (0, |_, _| {}),
        (0, |_, answer| answer.remove("etag")),
        (0, |_, answer| answer.remove("last-modified")),
        (0, |_, answer| answer.set("etag", "W/\"same\"")),
        (0, |request, answer| if request.number > 0 && answer.status == 206 { answer.ignore_range() }),
        (1, |_, it| ["etag", "last-modified"].into_iter().for_each(|name| it.remove(name))),
    ];
    for ((growth, habit), is_heeded) in habits.into_iter().flat_map(|it| [(it, true), (it, false)])
    {
        let server = Server::start();
        server.behave(habit);
        if !is_heeded {
            server.ignore_conditions();
        }
        let remote = Remote::open(&server.put("a", object(1)), &options()).unwrap();
        server.put("a", [object(2), vec![0; growth]].concat());
        let error = read_all(&remote).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::StaleNetworkFileHandle, "{error}");
    }
    let server = Server::start();
    let url = server.put("a", object(1));
    let pinned = options().version(Remote::open(&url, &options()).unwrap().version());
    Remote::open(&url, &pinned).unwrap();
    server.put("a", object(2));
    let error = Remote::open(&url, &pinned).unwrap_err();
    assert!(error.to_string().contains("it has changed on the server"));
}

#[test]
fn a_failure_of_the_network_is_never_called_damage() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let files = [("a", noise(1, 200_000)), ("b", noise(2, 130_000))];
    let others = [
        ("a.zva", zva(&files)),
        ("a.zva.gz", gzip(&zva(&files))),
        ("a.ar", ar(&files)),
        ("a.png", png(&noise(3, 330_000))),
        ("one.gz", gzip(&noise(3, 330_000))),
    ];
    let mut failures = 0;
    for (name, bytes) in in_every_format(&files).into_iter().chain(others) {
        let (last, url) = (bytes.len() - 1, server.put(name, bytes));
        for bad in [140_000, 200_000, last] {
            server.behave(move |_, answer| match answer.part.clone() {
                part if part.start == bad => answer.refuse(403, ""),
                part if part.contains(&bad) => answer.enclose(part.start..bad),
                _ => {}
            });
            for line in [
                "verify @",
                "extract --overwrite @ -C out",
                "grep -c needle @",
                "convert --force @ out.zva",
            ] {
                let outcome = sandbox.run(&line.replace('@', &url));
                let said = outcome.stderr.replace(&url, "URL");
                let blames = ["damage", "truncat", "salvage", "cut short", "lost"];
                assert!(
                    !blames.iter().any(|it| said.contains(it)),
                    "{line} {name}: {said}"
                );
                if said.contains("403 Forbidden") {
                    assert_eq!(outcome.code, Some(2), "{line} {name}: {said}");
                    assert!(said.contains("URL: "), "{line} {name}: {said}");
                    failures += 1;
                } else {
                    assert!(!said.contains("error"), "{line} {name}: {said}");
                }
            }
        }
    }
    assert!(failures > 240, "{failures}");
    sandbox.write("changed/a", [&noise(1, 199_999)[..], &[0]].concat());
    sandbox.set_mode("changed/a", 0o644);
    server.behave(|_, answer| {
        if answer.part.contains(&150_000) {
            answer.refuse(403, "");
        }
    });
    let compared = sandbox.run(&format!("diff {} changed", server.url("a.zva")));
    compared
        .status(2)
        .says("cannot compare a: the server answers 403");
}

#[test]
fn ctrl_c_ends_a_wait_for_the_server() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let url = server.put("a.zva", zva(&[("file", object(1))]));
    for first_unanswered in [0, 200_000] {
        let (arrived, has_arrived) = channel();
        server.behave(move |_, answer| {
            if answer.part.contains(&first_unanswered) {
                answer.ending = Ending::Mute;
                let _ = arrived.send(());
            }
        });
        let mut child = spawn_interruptible(&sandbox, &format!("convert {url} out.tar"));
        has_arrived.recv().unwrap();
        send(&child, Signal::INT);
        assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGINT));
        assert!(sandbox.names("").is_empty());
        let requests = server.take_log().requests;
        let is_unanswered = |it: &&Request| it.range().unwrap().contains(&first_unanswered);
        assert_eq!(requests.iter().filter(is_unanswered).count(), 1);
    }
}
