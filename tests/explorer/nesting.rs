//! Archives inside archives.

use std::fs;

use zivar::internals::foreign::MAX_NESTING;

use crate::driver::Driver;
use crate::fixtures::*;
use crate::foreign_files::*;

#[test]
fn enter_goes_down_to_a_match_and_backspace_comes_out() {
    let mut driver = Driver::on_file("a.zip", bundle());
    driver.press("/data<enter> k");
    let before = driver.shows("Enter goes inside").screen();
    driver
        .press("<enter>")
        .shows("data.tar.gz")
        .shows("[tar in gzip]");
    driver
        .lacks("marked")
        .press("<enter>")
        .selects("changelog.gz");
    driver
        .press("<enter>")
        .shows("doc › changelog.gz")
        .shows("[gzip]");
    driver.press("<enter>").shows("int check_");
    driver.press(":50%<enter><enter><enter>").shows("token ");
    driver.press(&"<back>".repeat(6));
    assert_eq!(driver.screen(), before);
}

#[test]
fn its_bytes_can_still_be_viewed() {
    let mut driver = Driver::on_file("a.zip", bundle());
    driver.press("/data<enter>v").shows("1f 8b").shows("[zip]");
}

#[test]
fn a_click_on_the_trail_comes_out() {
    let mut driver = Driver::on_file("a.zip", bundle());
    driver.press("/data<enter><enter><enter>");
    driver.click("a.zip").shows("[zip]").selects("data.tar.gz");
}

#[test]
fn a_search_looks_inside_and_its_result_opens_there() {
    let mut driver = Driver::on_file("a.zip", bundle());
    driver
        .press("Fneedle<enter>")
        .shows("1 line")
        .selects("changelog:201");
    driver
        .press("<enter>")
        .shows("201 a needle, far down")
        .shows("match 1 of 1");
    driver.press("q").shows("[zip]").selects("changelog:201");
    driver
        .press("<enter>1")
        .shows("[gzip]")
        .selects("changelog");
    driver.press("<back>").shows("[tar in gzip]");
}

#[test]
fn inside_one_extracts_but_does_not_delete() {
    let folder = tempfile::tempdir().unwrap();
    let mut driver = Driver::on_file("a.zip", bundle());
    driver.press("/own<enter><enter>").shows("[zva]");
    driver.press("d").shows("lies inside another");
    driver.press(&format!("x{}<enter>", folder.path().display()));
    assert_eq!(
        fs::read(folder.path().join("kept.txt")).unwrap(),
        b"our own"
    );
    driver.press("3v").shows("every byte of 1 file is intact");
}

#[test]
fn nesting_has_an_end() {
    let wrap = |inner: Vec<u8>, _| zip(&[("in.zip", &inner)]);
    let bytes = (0..=MAX_NESTING).fold(zip(&[("core", b"needle")]), wrap);
    let mut driver = Driver::on_file("a.zip", bytes);
    driver
        .press("Fneedle<enter>")
        .shows("1 unreadable part left out");
    driver.press("<back>").press(&"<enter>".repeat(MAX_NESTING));
    driver
        .lacks("no deeper")
        .press("<enter>")
        .shows("no deeper");
}

#[test]
fn names_on_the_way_stay_text() {
    let inner = zip(&[("\x1b[2J.gz", &gzip(b"needle"))]);
    let mut driver = Driver::new(with_files(&small_blocks(), &[("\x07\n.zip", &inner)]));
    driver.press("<enter><enter><enter>").shows("needle");
    driver
        .press("q<back><back>Fneedle<enter><enter>")
        .shows("match 1 of 1");
}
