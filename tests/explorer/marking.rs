//! Marking many entries, and choosing where they go.

use std::fs;

use zivar::internals::tui::Flow;

use crate::driver::{Driver, keys};
use crate::fixtures::*;

fn explore() -> Driver {
    Driver::new(open(project(&small_blocks())))
}

#[test]
fn results_are_marked_and_extracted() {
    let folder = tempfile::tempdir().unwrap();
    let mut driver = explore();
    driver.press("f*.txt<enter>a").shows("2 marked");
    driver.shows("●docs/guide.txt");
    driver.press("u").lacks("marked");
    driver.press("Fcheck_token_1<enter>").selects("guide.txt");
    driver.press(" ").selects("src/codec.c");
    driver.press(" ").selects("src/copy.c").shows("2 marked");
    driver.press(&format!("x{}<enter>", folder.path().display()));
    driver.shows("Extracted").lacks("marked");
    let extracted = ["docs/guide.txt", "src/codec.c", "src/copy.c"];
    let exists = extracted.map(|path| folder.path().join(path).exists());
    assert_eq!(exists, [true, true, false]);
}

#[test]
fn marking_all_respects_the_filter() {
    let mut driver = explore();
    driver.press("j<enter>/co<enter>a<esc>").shows("2 marked");
    driver.shows("●codec.c").shows("●copy.c").lacks("●main.c");

    let mut driver = Driver::new(open(crowd()));
    driver.press(" /f14<enter>a").shows("101 marked");
    driver.press("<esc>a").shows("1,500 marked");
    driver.press(" ").shows("1,499 marked");
}

#[test]
fn keys_go_on_working_while_many_are_marked() {
    let mut driver = Driver::new(open(crowd()));
    // With no update in between, the job cannot have been collected yet.
    let press_at_once = |driver: &mut Driver, script| {
        for key in keys(script) {
            driver.explorer.handle(key);
        }
    };
    press_at_once(&mut driver, "a");
    driver.shows("Marking…").press("<esc>").lacks("marked");
    press_at_once(&mut driver, " ak d");
    driver.shows("still being marked").wait();
    driver.shows("1,499 marked").lacks("●f0000");
}

#[test]
fn quitting_with_marks_asks_first() {
    let mut driver = explore();
    let press = |driver: &mut Driver, key| driver.send(keys(key).remove(0));
    driver.press(" ");
    for refusal in ["n", "<esc>"] {
        assert_eq!(press(&mut driver, "q"), Flow::Continue);
        assert_eq!(press(&mut driver, "q"), Flow::Continue);
        driver.shows("1 entry is marked").press(refusal);
        driver.lacks("Quit?").shows("1 marked");
    }
    assert_eq!(press(driver.press("q"), "y"), Flow::Quit);
}

#[test]
fn tab_completes_a_destination() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["out one/名前", "out two", ".hidden", "out\x1b[2J"] {
        fs::create_dir_all(folder.path().join(name)).unwrap();
    }
    fs::write(folder.path().join("other"), "a file").unwrap();
    let mut driver = explore();
    driver.press(&format!("x{}/<tab>", folder.path().display()));
    driver.shows("/out").shows("out one/  out two/");
    driver.press("<tab><tab>").shows("/out two/");
    driver.press("x<tab>").shows("no folder to complete");
    driver.press("<^w><^w><^w>o<tab><tab>").shows("2 folders");
    driver.press("<back><tab><tab>").lacks("folders");
    driver.press("<enter>").shows("Extracted");
    assert!(folder.path().join("out one/名前/media").is_dir());
}
