//! An encrypted archive, of which nothing is written in the clear unasked.

#![allow(deprecated, reason = "X25519 keys are what most people have")]

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use age::secrecy::ExposeSecret;
use age::x25519::Identity;
use portable_pty::CommandBuilder;
use tempfile::{NamedTempFile, TempDir};
use zivar::OpenOptions;
use zivar::internals::foreign::{Opener, ReadOptions};
use zivar::internals::tui::{Options, Origin, Subject, Theme};

use crate::driver::{Driver, options};
use crate::fixtures::*;
use crate::terminal::{PROGRAM, Session, workplace};

const PASSPHRASE: &str = "quiet élan";

fn opened_by(identity: &Identity) -> OpenOptions {
    let key = identity.to_string();
    OpenOptions::new().identity(key.expose_secret()).unwrap()
}

/// Explores a file that holds `plain`, encrypted to `identity`.
fn explore(plain: &[u8], identity: &Identity) -> (NamedTempFile, Driver) {
    let (file, keys) = (NamedTempFile::new().unwrap(), opened_by(identity));
    fs::write(&file, age::encrypt(&identity.to_public(), plain).unwrap()).unwrap();
    let status = file.path().metadata().unwrap();
    let options = Options {
        origin: Origin::file(file.path().to_owned(), status, keys.clone()),
        ..options(Theme::Colour)
    };
    let archive = keys.open(&file).unwrap();
    let subject = Subject::whole(archive, Opener::new(keys, ReadOptions::default(), 1));
    (file, Driver::start(subject, (80, 24), options).settle())
}

fn holding(files: &[(&str, Vec<u8>)]) -> Vec<u8> {
    build(&small_blocks(), |writer| {
        for (path, contents) in files {
            writer.add_file(path, &metadata(0), &contents[..]).unwrap();
        }
    })
}

fn tar_of(name: &str, contents: &[u8]) -> Vec<u8> {
    let (mut tar, mut header) = (tar::Builder::new(Vec::new()), tar::Header::new_gnu());
    header.set_size(contents.len() as u64);
    tar.append_data(&mut header, name, contents).unwrap();
    tar.into_inner().unwrap()
}

/// With so little work that trying the passphrase takes no time.
fn with_passphrase(plain: &[u8]) -> Vec<u8> {
    let mut recipient = age::scrypt::Recipient::new(PASSPHRASE.into());
    recipient.set_work_factor(2);
    age::encrypt(&recipient, plain).unwrap()
}

fn start(folder: &TempDir, arguments: &[&str]) -> Session {
    let mut command = CommandBuilder::new(PROGRAM);
    command.args(arguments);
    command.env("PAGER", "false");
    command.env("no_proxy", "*");
    Session::run(folder.path(), command)
}

#[test]
fn the_overview_says_so_and_deleting_names_the_way() {
    let plain = fs::read(three_generations()).unwrap();
    let (file, mut driver) = explore(&plain, &Identity::generate());
    let before = fs::read(&file).unwrap();
    driver
        .lacks("d delete")
        .press("d")
        .shows("encrypted; `zivar remove` rewrites it");
    assert_eq!(fs::read(&file).unwrap(), before);
    driver.press("3").shows("encrypted; sizes are as decrypted");
    driver.shows("duplicates").press("<lt>").shows("encrypted;");
    Driver::new(open(plain)).press("3").lacks("encrypted");
}

#[test]
fn another_program_gets_a_copy_only_after_a_yes() {
    let inner = tar_of("deep.txt", b"far inside");
    let plain = holding(&[("inner.tar", inner), ("note.txt", b"a note".to_vec())]);
    let (_file, mut driver) = explore(&plain, &Identity::generate());
    for (way, contents) in [
        ("fnote<enter>", "a note"),
        ("finner<enter><enter>", "far inside"),
    ] {
        driver.press(way).press("o").shows("Write a plain copy of");
        assert!(driver.explorer.take_launch().is_none());
        driver.press("<enter>n").lacks("plain copy");
        assert!(driver.explorer.take_launch().is_none());

        let launch = driver.press("oy").explorer.take_launch().unwrap();
        let copy = launch.command().get_args().last().unwrap().to_owned();
        assert_eq!(fs::read_to_string(copy).unwrap(), contents);
    }
}

#[test]
fn an_encrypted_entry_opens_with_its_key_and_otherwise_says_what_it_needs() {
    let (ours, theirs) = (Identity::generate(), Identity::generate());
    let inner = tar_of("deep.txt", b"far inside");
    let to = |identity: &Identity| age::encrypt(&identity.to_public(), &inner).unwrap();
    let plain = holding(&[
        ("ours", to(&ours)),
        ("theirs", to(&theirs)),
        ("phrase", with_passphrase(&inner)),
    ]);
    let mut driver = Driver::new(open(plain.clone()));
    driver
        .press("fours<enter><enter>")
        .shows("Cannot go inside");
    driver.shows("no identity was given").shows("--identity");

    let opener = Opener::new(opened_by(&ours), ReadOptions::default(), 1);
    let subject = Subject::whole(open(plain), opener);
    let mut driver = Driver::with(subject, (80, 24), Theme::Colour);
    driver.press("ftheirs<enter><enter>").shows("wrong key");
    driver.press("<esc>fphrase<enter><enter>");
    driver.shows("encrypted with a passphrase");
    driver.press("<esc>fours<enter><enter>").selects("deep.txt");
    driver.press("o").shows("Write a plain copy of");
}

#[test]
fn a_repack_of_an_encrypted_file_is_a_secret_too() {
    let folder = workplace();
    fs::write(folder.path().join("phrase"), PASSPHRASE).unwrap();
    let files = [
        ("a.txt.age", b"a note".to_vec()),
        ("a.tar.age", tar_of("a.txt", b"a note")),
    ];
    for (name, plain) in files {
        fs::write(folder.path().join(name), with_passphrase(&plain)).unwrap();
        let arguments = ["browse", "--repack", "--passphrase-file", "phrase", name];
        let mut session = start(&folder, &arguments);
        session.await_text("[repacked]").await_text("a note");
        session
            .press("p")
            .await_text("Write a plain copy of a.txt for");
        assert_eq!(fs::read_dir(folder.path().join("tmp")).unwrap().count(), 0);
        assert!(session.press("nq").ends_restored(1));
    }
}

/// The URL of a server on loopback that answers every request with all of `body`.
fn served(body: Vec<u8>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/a.zva", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            lines.take_while(|line| !line.is_empty()).for_each(drop);
            let len = body.len();
            let head = format!("HTTP/1.1 200 OK\r\ncontent-length: {len}\r\n\r\n");
            let _ = stream.write_all(&[head.as_bytes(), &body].concat());
        }
    });
    url
}

#[test]
fn the_passphrase_of_an_archive_on_a_server_is_asked_for_on_the_screen() {
    let folder = workplace();
    let url = served(with_passphrase(&project(&small_blocks())));
    let asked = || {
        let mut session = start(&folder, &["browse", &url]);
        session.await_text("Passphrase for the archive");
        session
    };
    let mut session = asked();
    session.press(&format!("wrong\x15{PASSPHRASE}x\x7f\r"));
    session.await_text("serve ranges").press("\r");
    assert!(session.await_text("README").press("q").ends_restored(1));
    assert!(!session.has_shown("quiet"));

    let mut session = asked();
    session.press("wrong\r").await_text("wrong passphrase");
    assert!(!session.ends_restored(1));
    assert!(asked().press("\x1b").ends_restored(1));
}
