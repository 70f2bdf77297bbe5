//! Nothing of an encrypted archive waits on the disk as plain text.
//!
//! Scratch files have no names, so they are caught through `/proc` while the program runs. Each job
//! is also run without encryption, which shows that the plain text would have been found.

#![cfg(target_os = "linux")]
#![allow(deprecated, reason = "X25519 keys are what most people have")]

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::process::Stdio;
use std::thread;
use std::time::{Duration, Instant};

use age::secrecy::ExposeSecret;
use age::x25519::Identity;
use zivar::{Level, Metadata, Timestamp, WriteOptions, Writer};

use crate::foreign::making::{stored_zip, tar, zstd_of_runs};
use crate::remote::server::Server;
use crate::support::{Outcome, Sandbox, noise};

const NAME: &str = "a-secret-name";
/// Only a test that is about to fail waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// They do not compress, so they lie as they are in whatever holds them.
fn contents(len: usize) -> Vec<u8> {
    noise(17, len)
}

fn holds_plain_text(scratch: &[u8], contents: &[u8]) -> bool {
    let samples = contents.chunks(contents.len() / 8).map(|part| &part[..16]);
    (samples.chain([NAME.as_bytes()])).any(|it| memchr::memmem::find(scratch, it).is_some())
}

fn zva(name: &str, bytes: &[u8]) -> Vec<u8> {
    let options = WriteOptions::new().level(Level::FASTEST);
    let mut writer = Writer::new(Vec::new(), &options).unwrap();
    let metadata = Metadata::new(0o644, Timestamp::default());
    writer.add_file(name, &metadata, bytes).unwrap();
    writer.finish().unwrap().0
}

/// A sandbox with a private key in `key`, and an empty `tmp` that serves as TMPDIR.
fn with_a_key() -> (Sandbox, Identity) {
    let (sandbox, identity) = (Sandbox::new(), Identity::generate());
    sandbox.write("key", identity.to_string().expose_secret());
    fs::create_dir(sandbox.path("tmp")).unwrap();
    (sandbox, identity)
}

/// Runs a command line, and gives all that its scratch files held in the end.
///
/// Its output goes to a pipe that is full until one of them has been caught, so it cannot end first.
fn scratch_of(sandbox: &Sandbox, input: &[u8], line: &str) -> Vec<u8> {
    let (mut output, mut writer) = io::pipe().unwrap();
    rustix::io::ioctl_fionbio(&writer, true).unwrap();
    while writer.write(&[0]).is_ok() {}
    rustix::io::ioctl_fionbio(&writer, false).unwrap();
    let folder = sandbox.path("tmp").canonicalize().unwrap();
    let mut child = (sandbox.command().args(line.split_whitespace()))
        .env("TMPDIR", &folder)
        .stdin(Stdio::piped())
        .stdout(writer)
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut pipe, descriptors) = (child.stdin.take(), format!("/proc/{}/fd", child.id()));
    let (mut caught, start) = (HashMap::new(), Instant::now());
    thread::scope(|scope| {
        scope.spawn(move || drop(pipe.take().unwrap().write_all(input)));
        let mut drain = Some(move || io::copy(&mut output, &mut io::sink()));
        while child.try_wait().unwrap().is_none() {
            for entry in fs::read_dir(&descriptors).into_iter().flatten().flatten() {
                if fs::read_link(entry.path()).is_ok_and(|it| it.starts_with(&folder))
                    && let Ok(file) = File::open(entry.path())
                {
                    caught.insert(file.metadata().unwrap().ino(), file);
                }
            }
            if let Some(drain) = drain.take_if(|_| !caught.is_empty() || start.elapsed() > PATIENCE)
            {
                scope.spawn(drain);
            }
            thread::sleep(Duration::from_micros(200));
        }
    });
    Outcome::after(child).ok();
    assert!(!caught.is_empty(), "`{line}` made no scratch file");
    assert!(sandbox.names("tmp").is_empty());
    let mut all = Vec::new();
    for mut file in caught.into_values() {
        file.read_to_end(&mut all).unwrap();
    }
    all
}

#[track_caller]
fn assert_is_encrypted(scratch: &[u8], contents: &[u8]) {
    assert!(scratch.starts_with(b"age-encryption.org/v1\n"));
    assert!(!holds_plain_text(scratch, contents));
}

/// Runs `line` on `a.zva`, which holds `inner` under that name: first plain, and then encrypted.
#[track_caller]
fn check_reading(inner: &[u8], contents: &[u8], line: &str) {
    let ((sandbox, identity), archive) = (with_a_key(), zva("inner", inner));
    sandbox.write("a.zva", &archive);
    assert!(holds_plain_text(&scratch_of(&sandbox, b"", line), contents));
    let encrypted = age::encrypt(&identity.to_public(), &archive).unwrap();
    sandbox.write("a.zva", encrypted);
    let scratch = scratch_of(&sandbox, b"", &format!("{line} --identity key"));
    assert_is_encrypted(&scratch, contents);
}

/// Runs `line`, which writes an archive to standard output: first plain, and then encrypted.
#[track_caller]
fn check_writing(input: &[u8], contents: &[u8], line: &str) {
    let (sandbox, identity) = with_a_key();
    let scratch = scratch_of(&sandbox, input, line);
    assert!(holds_plain_text(&scratch, contents));
    let line = format!("{line} --recipient {}", identity.to_public());
    assert_is_encrypted(&scratch_of(&sandbox, input, &line), contents);
}

#[test]
fn what_is_kept_of_a_compressed_stream_inside_an_encrypted_archive() {
    // The limit leaves room for one chunk in memory, and for the other on the disk.
    let contents = contents(2_000_000);
    let inner = zstd_of_runs(&tar(&[(NAME, contents.clone())]));
    let line = format!("cat a.zva inner/{NAME} --max-temp 1100K");
    check_reading(&inner, &contents, &line);
}

#[test]
fn a_repack_of_a_zip_inside_an_encrypted_archive() {
    let contents = contents(400_000);
    let inner = stored_zip(&[(NAME, contents.clone())]);
    let line = format!("inspect a.zva inner/{NAME} --level 1");
    check_reading(&inner, &contents, &line);
}

#[test]
fn a_comparison_of_a_zip_inside_an_encrypted_archive() {
    let contents = contents(4000);
    let inner = stored_zip(&[(NAME, contents.clone())]);
    let line = format!("inspect a.zva inner/{NAME} --compare");
    check_reading(&inner, &contents, &line);
}

#[test]
fn a_piped_zip_on_its_way_into_an_encrypted_archive() {
    let contents = contents(400_000);
    let zip = stored_zip(&[(NAME, contents.clone())]);
    check_writing(&zip, &contents, "convert - - --level 1");
    check_writing(&zstd_of_runs(&zip), &contents, "convert - - --level 1");
}

#[test]
fn a_download_on_its_way_into_an_encrypted_archive() {
    let (contents, server) = (contents(400_000), Server::start());
    server.behave(|_, answer| answer.ignore_range());
    let url = server.put("a.zip", stored_zip(&[(NAME, contents.clone())]));
    check_writing(b"", &contents, &format!("convert {url} - --level 1"));
}

#[test]
fn an_input_that_waited_encrypted_arrives_whole() {
    let ((sandbox, identity), contents) = (with_a_key(), contents(700_000));
    let zip = stored_zip(&[(NAME, contents.clone())]);
    let line = format!("convert - a.zva -1 --recipient {}", identity.to_public());
    sandbox.pipe(&zip, &line).ok();
    let read = sandbox.run(&format!("cat a.zva {NAME} --identity key"));
    assert!(read.ok().stdout == contents);
}

#[test]
fn an_encrypted_entry_of_a_plain_archive_is_kept_secret_too() {
    let ((sandbox, identity), contents) = (with_a_key(), contents(2_000_000));
    let inner = zstd_of_runs(&tar(&[(NAME, contents.clone())]));
    let inner = age::encrypt(&identity.to_public(), &inner).unwrap();
    sandbox.write("a.zva", zva("inner", &inner));
    let line = format!("cat a.zva inner/{NAME} --max-temp 1100K");
    sandbox.run(&line).status(2).says("--identity");
    let line = format!("{line} --identity key");
    assert!(sandbox.run(&line).ok().stdout == contents);
    assert_is_encrypted(&scratch_of(&sandbox, b"", &line), &contents);
}
