//! Where the explorer starts, and where clicks take it.

use crate::driver::Driver;
use crate::fixtures::*;

fn nested() -> Driver {
    let files: [(&str, &[u8]); 2] = [("top/mid/low/one", b"1 1 1"), ("top/mid/two", b"")];
    Driver::new(with_files(&small_blocks(), &files))
}

#[test]
fn it_starts_inside_a_chain_of_single_folders() {
    let mut driver = nested();
    driver.shows("test.zva › top › mid ").selects("low/");
    driver.press("<back>").selects("mid/");
    driver.press("<back>").selects("top/");
    driver.press("<enter>").selects("mid/");
}

#[test]
fn a_click_on_the_trail_goes_there() {
    let mut driver = nested();
    driver.press("<enter><enter>b").shows("› one › block 0");
    driver.click("one ›").shows("q back");
    driver.click("mid ›").selects("low/");
    driver.click("test.zva").selects("top/");
    // This way never led through the directories.
    driver.press("fone<enter><enter>");
    driver.click("low ›").selects("one").shows("Name");
    driver.click("top ›").selects("mid/");
    driver.press("3").click("test.zva").selects("top/");
}

#[test]
fn the_overviews_rows_take_clicks() {
    let mut driver = Driver::new(open(project(&small_blocks())));
    driver.press("3").click("manifests").shows("a second copy");
    driver.click(".txt ").shows("type .txt").shows("2 files");
    driver.press("<back>").click("(none)").shows("2 files");
    driver.selects("README").press("<back>");
    driver.click("src/main.c").selects("src/main.c");
    driver.click("src/main.c").shows("src › main.c");
}

#[test]
fn every_help_fits_a_small_screen_with_its_columns_apart() {
    let mut driver = Driver::new(open(project(&small_blocks())));
    for script in ["", "<enter><enter>", "2", "<enter>", "3", "f.<enter>"] {
        let (x, top) = driver.press(script).press("?").find("╭ Keys");
        driver.lacks("↓ more");
        let right_column = usize::from(driver.find("wheel").0);
        let bottom = driver.find("wheel").1;
        for row in &driver.rows()[usize::from(top + 1)..usize::from(bottom)] {
            let gap: String = row
                .chars()
                .take(right_column)
                .skip(right_column - 3)
                .collect();
            assert!(right_column > usize::from(x + 20) && gap == "   ", "{row}");
        }
        driver.press("<esc>");
    }
}
