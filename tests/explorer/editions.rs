//! Exploring an archive that is still being read.

use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;
use std::{fs, io, thread};

use zivar::internals::foreign::ReadOptions;
use zivar::internals::source::Source;
use zivar::internals::tui::Flow;

use crate::driver::{Driver, keys, subject};
use crate::fixtures::*;
use crate::foreign_files::*;
use crate::random::{seeds, storm_at};

const MIB: usize = 1 << 20;
/// Longer than the time between two editions.
const PAUSE: Duration = Duration::from_millis(200);

/// Once it is set, it says whether the reads that have waited for it succeed.
#[derive(Clone, Default)]
struct Gate(Arc<(Mutex<Option<bool>>, Condvar)>);

impl Gate {
    fn open(&self, driver: &mut Driver, is_readable: bool) {
        *self.0.0.lock().unwrap() = Some(is_readable);
        self.0.1.notify_all();
        driver.is_held = false;
        driver.wait();
    }
}

/// A file that is slow at first, so that there is an edition, and has one byte behind a gate.
struct Held {
    bytes: Vec<u8>,
    gate: Gate,
    gated: u64,
    slow: Mutex<Option<u64>>,
}

impl Source for Held {
    fn size(&self) -> u64 {
        self.bytes.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let (range, (state, changed)) = (offset..offset + buffer.len() as u64, &*self.gate.0);
        if (self.slow.lock().unwrap().take_if(|it| range.contains(it))).is_some() {
            thread::sleep(PAUSE);
        }
        if range.contains(&self.gated) {
            let state = changed.wait_while(state.lock().unwrap(), |it| it.is_none());
            if *state.unwrap() == Some(false) {
                return Err(io::ErrorKind::TimedOut.into());
            }
        }
        self.bytes.read_exact_at(buffer, offset)
    }
}

/// Explores `bytes`, whose reading stops after one and a half MiB.
fn held(name: &str, bytes: Vec<u8>) -> (Driver, Gate) {
    let gate = Gate::default();
    let source = Held {
        bytes,
        gate: gate.clone(),
        gated: 3 * MIB as u64 / 2,
        slow: Mutex::new(Some(MIB as u64 / 2)),
    };
    let subject = subject(name, source, ReadOptions::default()).unwrap();
    let mut driver = Driver::on_subject(name, subject);
    driver.is_held = true;
    driver.wait();
    (driver, gate)
}

/// Only the first file is there at first. The others come before it by name, and so take its id.
fn growing_tar() -> (Driver, Gate) {
    let first = [b"needle one\n".to_vec(), source(1, 300)].concat();
    let files = [
        ("src/m.c", &first[..]),
        ("src/big", &noise(2, 3 * MIB)),
        ("src/a.c", b"needle two\n"),
        ("docs/b.txt", b"needle three\n"),
    ];
    let (mut driver, gate) = held("a.tar.gz", gzip(&tar(&files)));
    driver.awaits("m.c");
    (driver, gate)
}

#[test]
fn it_says_that_it_is_still_reading_and_quits_at_once() {
    let (mut driver, _gate) = growing_tar();
    driver
        .shows("Still reading")
        .shows("partial")
        .shows("so far");
    driver.press("3").shows("once all of it has been read");
    assert_eq!(driver.send(keys("q").remove(0)), Flow::Quit);
    assert!(driver.explorer.close().is_empty());
}

#[test]
fn an_untouched_start_follows_the_editions() {
    let (mut driver, gate) = growing_tar();
    gate.open(&mut driver, true);
    driver
        .shows("docs/")
        .lacks("Still reading")
        .lacks("so far")
        .lacks("~");
}

#[test]
fn the_place_the_filter_the_marks_and_the_screens_stay() {
    let (mut driver, gate) = growing_tar();
    driver.press("/.c<enter> <enter>:100<enter><enter><enter>ll");
    let token = driver
        .rows()
        .into_iter()
        .find(|row| row.contains("· length"))
        .unwrap();
    gate.open(&mut driver, true);
    driver
        .shows(&token)
        .press("<back><back>")
        .shows("m.c ·")
        .shows(" 100");
    driver
        .press("q")
        .selects("●m.c")
        .shows("1 marked")
        .shows("filter: .c");
    driver.shows(" a.c").lacks("big");
}

#[test]
fn a_search_goes_on_through_what_comes_later() {
    let (mut driver, gate) = growing_tar();
    driver.press("Fneedle<enter>").shows("1 line so far");
    gate.open(&mut driver, true);
    driver
        .shows("3 lines ")
        .lacks("so far")
        .shows("needle three");
    driver.press("<enter>").shows("m.c ·");
}

#[test]
fn a_folder_is_extracted_only_once_it_is_whole() {
    let folder = tempfile::tempdir().unwrap();
    let (mut driver, gate) = growing_tar();
    driver.press(&format!("/m.c<enter>x{}<enter>", folder.path().display()));
    driver.shows("Extracted 1 entry").press("<back> x<enter>");
    driver.shows("Extracting once all has been read");
    gate.open(&mut driver, true);
    driver.shows("Extracted 4 entries").lacks("marked");
    assert_eq!(
        fs::read(folder.path().join("src/big")).unwrap(),
        noise(2, 3 * MIB)
    );
}

#[test]
fn verifying_waits_for_the_end() {
    let (mut driver, gate) = growing_tar();
    driver.press("3v").shows("Verifying once");
    gate.open(&mut driver, true);
    driver.shows("every byte of 4 files is intact");
}

#[test]
fn a_file_grows_under_the_viewer() {
    let (mut driver, gate) = held("a.gz", gzip(&noise(3, 3 * MIB)));
    driver
        .shows("Its end has not been")
        .press("p")
        .shows("The end of this file");
    driver
        .press("<enter>:4096<enter>")
        .shows("so far")
        .lacks("×");
    gate.open(&mut driver, true);
    driver.shows("3.0 MiB").shows("byte 4,096");
    driver.press("G").shows("byte 3,145,727");
}

#[test]
fn what_is_not_reached_is_not_damaged() {
    let (mut driver, gate) = held("a.tar.gz", gzip(&tar(&[("big", &noise(2, 3 * MIB))])));
    driver.awaits("big").press("<enter>G");
    driver.shows("has not been reached yet").lacks("×");
    gate.open(&mut driver, true);
    driver.shows("byte 3,145,727").lacks("reached");
}

#[test]
fn a_zip_gets_its_tokens_under_the_cursor() {
    let bytes = zip(&[("big", &noise(2, 3 * MIB)), ("m.c", &source(1, 3000))]);
    let (mut driver, gate) = held("a.zip", bytes);
    driver.shows("Still reading the tokens").lacks("partial");
    driver
        .press("j<enter>G<enter><enter>")
        .shows("they are still being read");
    gate.open(&mut driver, true);
    driver.shows("· deflate").shows("check_").shows("_2999(");
    driver.press("<back>").shows("· deflate").shows("m.c");
}

#[test]
fn a_failed_read_leaves_what_was_found() {
    let (mut driver, gate) = growing_tar();
    gate.open(&mut driver, false);
    driver
        .shows("Warning")
        .press("<esc>")
        .shows("m.c")
        .lacks("Still reading");
}

#[test]
fn no_input_upsets_it_across_an_edition() {
    for seed in 0..seeds() {
        let (mut driver, gate) = growing_tar();
        storm_at(&mut driver, seed, 60);
        gate.open(&mut driver, true);
        storm_at(&mut driver, seed, 30);
    }
}
