//! An archive with parity: what that takes, and what it mends.

use tempfile::NamedTempFile;
use zivar::{Parity, WriteOptions, Writer};

use crate::driver::Driver;
use crate::fixtures::*;

fn protected() -> Vec<u8> {
    project(&small_blocks().parity(Parity::from_percent(50.0)))
}

#[test]
fn the_overview_gives_parity_a_row_of_its_own() {
    let bytes = protected();
    let parity = bytes.len() - project(&small_blocks()).len();
    let mut driver = Driver::new(open(bytes));
    let rows = driver.press("3").shows("duplicates").rows();
    let row = |name| &rows[usize::from(driver.find(name).1)];
    let size = zivar::internals::text::size(parity as u64);
    assert!(row("│ parity").contains(&size), "{size} {rows:#?}");
    assert!(row("│ dead space").contains(" 0 B"));
    driver.click("parity").shows("`zivar repair` mends");
    Driver::new(open(project(&small_blocks())))
        .press("3")
        .lacks("parity");
}

#[test]
fn a_repair_in_memory_is_told_once() {
    let mut bytes = protected();
    damage(&mut bytes, "README", 0);
    let mut driver = Driver::new(open(bytes));
    driver
        .shows("repaired from its parity")
        .shows("zivar repair");
    driver.press("<esc>fREADME<enter><enter>");
    driver.shows("It has a needle in it.").lacks("Warning");
}

#[test]
fn verifying_says_what_parity_can_do() {
    let mut bytes = protected();
    let mut driver = Driver::new(open(bytes.clone()));
    driver.press("3v").shows("every byte of 9 files is intact");
    driver.shows("It has 50% parity, and the margin is a further");

    damage(&mut bytes, "README", 0);
    let mut driver = Driver::new(open(bytes.clone()));
    driver
        .press("<esc>3v")
        .shows("Damage that parity can repair");
    driver.shows("`zivar repair` mends all of this");
    driver.shows("Every file can still be read");

    bytes[2000..36_000].fill(0);
    let mut driver = Driver::new(open(bytes));
    driver
        .press("<esc>3v")
        .shows("Its 50% parity cannot repair this");
    driver.shows("zivar salvage");
}

#[test]
fn a_generation_without_parity_is_named_and_a_deletion_gets_some() {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, protected()).unwrap();
    let mut writer = Writer::append(&file, &WriteOptions::new().parity(None)).unwrap();
    writer.remove("README").unwrap();
    writer.finish().unwrap();
    let mut driver = Driver::on_disk(file.path());
    driver.press("dy3v").shows("generation 2 is unprotected");
    driver.press("<esc><lt><lt>v").shows("It has 50% parity");
    driver.lacks("unprotected");
}
