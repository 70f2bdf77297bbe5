//! Opening a file in another program, for which small scripts stand in.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use portable_pty::CommandBuilder;
use rustix::process::Signal;
use tempfile::TempDir;

use crate::driver::{Driver, keys};
use crate::fixtures::*;
use crate::terminal::{PROGRAM, Session, workplace};

/// Shows what it was given, spoils the terminal's settings, and ends with the status typed to it.
const STAND_IN: &str = r#"#!/bin/sh
for last; do printf '[%s]' "${last##*/}"; done
ls -ld "$last" "${last%/*}" | cut -c1-10 | tr '\n' ' '
cat "$last"
stty -echo
echo waiting
read status
exit "$status"
"#;

fn start(variable: &str, value: &str) -> (TempDir, Session) {
    let folder = workplace();
    let archive = build(&small_blocks(), |writer| {
        let contents = &b"the contents\n"[..];
        (writer.add_file("-n $(a);b.txt", &metadata(0), contents)).unwrap();
    });
    fs::write(folder.path().join("test.zva"), archive).unwrap();
    fs::write(folder.path().join("stand in"), STAND_IN).unwrap();
    for opener in ["xdg-open", "open"] {
        let path = folder.path().join(opener);
        fs::write(&path, STAND_IN).unwrap();
        fs::set_permissions(path, Permissions::from_mode(0o755)).unwrap();
    }
    let mut command = CommandBuilder::new(PROGRAM);
    command.arg("test.zva");
    command.env(variable, value);
    let mut session = Session::run(folder.path(), command);
    session.await_text("q quit");
    (folder, session)
}

fn copies_in(folder: &TempDir) -> usize {
    fs::read_dir(folder.path().join("tmp")).unwrap().count()
}

#[test]
fn a_pager_or_an_editor_gets_the_terminal_and_a_private_copy() {
    for (variable, key) in [("PAGER", "p"), ("EDITOR", "e")] {
        let (folder, mut session) = start(variable, "sh 'stand in' -R");
        session.press(key).await_text("waiting");
        session.await_text("[-R][n___a__b.txt]drwx------ -r-------- the contents");
        session.press("3\n").await_text("sh ended with status 3");
        assert!(session.press("q").ends_restored(2));
        assert_eq!(copies_in(&folder), 0);
    }
}

#[test]
fn the_openers_copy_stays_until_the_end() {
    let (folder, mut session) = start("PATH", ".:/usr/bin:/bin");
    session.press("o").await_text("the contents\nwaiting");
    session.press("0\n").await_text("removed when you quit");
    assert_eq!(copies_in(&folder), 1);
    assert!(session.press("q").ends_restored(2));
    assert_eq!(copies_in(&folder), 0);
}

#[test]
fn being_told_to_end_takes_the_program_and_the_copy_along() {
    let (folder, mut session) = start("PAGER", "sh 'stand in'");
    session.press("p").await_text("waiting");
    session.signal(Signal::TERM);
    assert!(!session.ends_restored(1));
    assert_eq!(copies_in(&folder), 0);
}

#[test]
fn a_program_that_cannot_be_run_is_named() {
    let (_folder, mut session) = start("PAGER", "./absent -R");
    session
        .press("p")
        .await_text("Cannot run ./absent: No such");
    let (_folder, mut session) = start("PAGER", "less 'open");
    session.press("p").await_text("$PAGER has a quote");
}

#[test]
fn only_a_whole_file_is_handed_over() {
    let mut bytes = project(&small_blocks());
    damage(&mut bytes, "src/main.c", 5000);
    let mut driver = Driver::new(open(bytes));
    driver.press("o").shows("Only a file");
    driver.press("fmain<enter>o").shows("is damaged");
    driver.press("fphoto<enter>");
    // With no update in between, the job cannot have been collected yet.
    driver.explorer.handle(keys("o").remove(0));
    driver.shows("Copying…").press("<esc>").shows("Cancelled");
    assert!(driver.explorer.take_launch().is_none());

    let launch = driver.press("o").explorer.take_launch().unwrap();
    let command = launch.command();
    let copy = Path::new(command.get_args().last().unwrap());
    assert!(copy.is_absolute() && fs::read(copy).unwrap() == photo());
}
