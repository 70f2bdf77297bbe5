//! Archives in other formats, with their own figures and in their own words.

use std::fs;

use zivar::internals::tui::{Options, Origin, Theme};

use crate::driver::{Driver, options};
use crate::fixtures::*;
use crate::foreign_files::*;

#[test]
fn a_zip_has_no_part_of_a_zva() {
    let mut driver = Driver::on_file("a.zip", bundle());
    driver.shows("[zip]").selects("main.c").lacks("~");
    driver.press("b").shows("· deflate").lacks("dictionary");
    driver.lacks("repeat a distance");
    driver.press("3").shows("[zip]").shows("framing");
    driver.lacks("dictionary").lacks("manifests");
    driver.click("directory").shows("the list of entries");
}

#[test]
fn a_repack_says_so_on_every_screen() {
    let options = Options {
        origin: Origin::Repacked,
        ..options(Theme::Colour)
    };
    let mut driver = Driver::start(open(project(&small_blocks())), (80, 24), options).settle();
    for keys in [
        "",
        "<enter><enter>",
        "<enter>",
        "<enter>",
        "2",
        "3",
        "fc<enter>",
    ] {
        assert!(
            driver.press(keys).rows()[0].contains("[repacked]"),
            "{keys}"
        );
    }
}

#[test]
fn a_match_is_followed_into_the_window_and_back() {
    let twice = noise(1, 200).repeat(2);
    let mut driver = Driver::on_file("a.gz", flushed_gzip(&twice, 200));
    driver.press("b:2<enter>").shows("from earlier blocks");
    driver.press("<enter>G").shows("distance 200");
    driver.shows("copied from the window").shows("of block 0");
    driver
        .press("<enter>")
        .shows("block 0 › tokens")
        .shows("Literals");
    driver.press("<back>").shows("block 2 › tokens");
    driver.press("<back>:1<enter>").shows("An empty block");
    driver.press("<enter>l<enter>").shows("An empty block");
}

#[test]
fn zstd_has_tokens_and_costs() {
    let mut driver = Driver::on_file("a.c.zst", zstd(&source(3, 400)));
    driver.shows("[zstd]").press("<enter>c").shows(" bits ·");
    driver.press("<enter>").shows("· zstd").lacks("dictionary");
    driver.press("<enter>G").shows("token ");
}

#[test]
fn what_has_no_parser_says_why() {
    let files = tar(&[("a.c", &source(1, 90)), ("b.c", &source(2, 20))]);
    let mut driver = Driver::on_file("a.tar.lzma", lzma(&files));
    driver.shows("[tar in lzma]").shows("~ is an estimate");
    for keys in ["<enter>c", "<enter>", "<enter>", "3"] {
        driver.press(keys).shows("No tokens to show: zivar has no");
        driver.lacks("No matches");
    }
}

#[test]
fn it_is_verified_and_extracted_but_not_updated() {
    let folder = tempfile::tempdir().unwrap();
    let mut driver = Driver::on_file("a.zip", bundle());
    driver
        .press("d")
        .shows("only a .zva can be updated")
        .shows("is zip");
    driver.press(&format!("x{}<enter>", folder.path().display()));
    assert_eq!(
        fs::read(folder.path().join("main.c")).unwrap(),
        source(7, 900)
    );
    driver.press("3v").shows("every byte of 4 files is intact");
    let mut driver = Driver::on_file("a.tar", tar(&[("a", b"text")]));
    driver.press("3v").shows("No damage found, but").lacks("✓");
}

#[test]
fn damage_is_told_once_and_found_by_verifying() {
    let mut bytes = bundle();
    bytes[900] ^= 0x10;
    let mut driver = Driver::on_file("a.zip", bytes);
    driver.shows("Warning").shows("main.c: ");
    driver.press("<esc>jk").lacks("Warning");
    driver.press("3v").shows("1 damaged file").lacks("salvage");
}
