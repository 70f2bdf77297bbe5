//! The viewer, for someone used to `less`.

use std::io::Write;

use zivar::internals::tui::Flow;

use crate::driver::{Driver, keys};
use crate::fixtures::*;

fn view(contents: &[u8]) -> Driver {
    let mut driver = Driver::new(with_files(&small_blocks(), &[("file", contents)]));
    driver.press("<enter>");
    driver
}

/// Each line is 20 bytes long and says its number. Together they pass several landmarks.
fn numbered_lines() -> String {
    let line = |number| format!("line {number:06} of text\n");
    (1..=120_000).map(line).collect()
}

#[test]
fn q_and_h_go_back_and_a_capital_quits() {
    let mut driver = view(b"words");
    for key in ["q", "h"] {
        driver.shows("q back").press(key).selects("file");
        driver.press("<enter>");
    }
    assert_eq!(driver.send(keys("Q").remove(0)), Flow::Quit);
}

#[test]
fn a_number_is_a_line_and_offsets_stay_reachable() {
    let mut driver = view(numbered_lines().as_bytes());
    driver.press(":").shows("a line such as 2000, a byte such");
    driver.press("2000<enter>").shows(" 2000 line 002000");
    driver.shows("byte 39,980 ");
    driver.press(":@2000<enter>").shows("byte 2,000 ");
    driver.press(":110,000<enter>").shows("byte 2,199,980 ");
    driver.press(":60000<enter>").shows("byte 1,199,980 ");
    driver.press(":999999<enter>").shows("ends at line 120,000");
    driver.press(":0<enter>").shows("byte 0 ");
    driver.press("t:2000<enter>").shows("byte 2,000 ");
}

#[test]
fn line_numbers_follow_a_jump() {
    let mut driver = view(numbered_lines().as_bytes());
    driver.press("G").shows("120000 line 120000");
    driver.press(":50%<enter>").shows("60001 line 060001");
    driver.press("/099999<enter>").shows("99999 line 099999");
}

#[test]
fn a_count_of_lines_can_be_cancelled() {
    let mut driver = view(numbered_lines().as_bytes());
    driver.send(keys("G").remove(0));
    while !driver.screen().contains("Counting lines…") {
        driver.explorer.update();
    }
    driver.press("<esc>").shows("Cancelled");
    driver.press("k").shows("· line 120000");
    driver.press(":119999<enter>").shows("120000 line 120000");
}

#[test]
fn lines_are_counted_in_utf16_over_holes_and_up_to_damage() {
    let text = format!("\u{feff}{}last", "\u{a05}\u{100}\n".repeat(3000));
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        let mut driver = view(&text.encode_utf16().flat_map(unit).collect::<Vec<_>>());
        driver.press(":3001<enter>").shows("3001 last");
        driver.shows("byte 18,002 ");
    }

    let mut sparse = Driver::new(open(build(&small_blocks(), |writer| {
        let mut file = writer.begin_file("disk", &metadata(0)).unwrap();
        file.write_all("start\n".repeat(500).as_bytes()).unwrap();
        file.hole(1 << 40);
        file.write_all(b"\nthe end").unwrap();
        file.finish().unwrap();
    })));
    sparse.press("<enter>G").shows("502 the end");

    let mut bytes = project(&small_blocks());
    damage(&mut bytes, "src/main.c", 5000);
    let mut damaged = Driver::new(open(bytes));
    damaged.press("fmain<enter><enter>:700<enter>");
    damaged.shows("Cannot count the lines: block");
}

#[test]
fn the_gutter_widens_for_a_file_of_short_lines() {
    let mut driver = view(format!("{}end", "\n".repeat(5000)).as_bytes());
    driver.press("G").shows("5001 end");
}

#[test]
fn matches_are_counted_and_searches_remembered() {
    let mut driver = view(numbered_lines().as_bytes());
    driver.press("/^line ..0000<enter>").shows("match 1 of 12 ");
    driver.press("nn").shows("match 3 of 12 ");
    driver.press("NNN").shows("match 12 of 12 ");
    driver.press("k").shows("12 matches");
    driver.press("/000007<enter>").shows("match 1 of 1 ");
    driver.press("/dra<up>").shows("Search: 000007");
    driver.press("<up><up>").shows("Search: ^line ..0000");
    driver.press("<down><down>").shows("Search: dra");
    driver.press("<esc>q<enter>n").shows("match 1 of 1 ");
    driver.press("qF<up>").shows("contents: 000007");
}

#[test]
fn without_wrapping_the_page_scrolls_sideways() {
    let long: String = (0..60).map(|number| format!("w{number:03} ")).collect();
    let mut driver = view(format!("{long}\nshort\n").as_bytes());
    driver.shows("w059");
    driver.press("w").shows("unwrapped").shows("w013 w0…");
    driver.lacks("w059").shows("2 short");
    driver.press("l").shows("from column 38").shows("w020");
    driver.lacks("short").press("jk").shows("from column 38");
    let end = driver.press("lllllll").shows("w059").screen();
    assert_eq!(driver.press("l").screen(), end);
    driver.press("<left>").lacks("w059");
    driver.press("/short<enter>").shows("2 short");
    driver.press("/w040<enter>").shows("w040 w041");
    driver.click("w041").shows("byte 205 ");
    driver.press("w").shows("w000").shows("w059");
}
