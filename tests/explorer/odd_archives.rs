//! Empty, damaged, huge and hostile things display sensibly.

use std::fs;
use std::io::Write;

use zivar::internals::archive::{Archive, BlockNumber};

use crate::driver::Driver;
use crate::fixtures::*;

fn view(contents: &[u8]) -> Driver {
    let mut driver = Driver::new(with_files(&small_blocks(), &[("file", contents)]));
    driver.press("<enter>");
    driver
}

#[test]
fn an_empty_archive_and_an_empty_file_say_so() {
    let mut driver = Driver::new(with_files(&small_blocks(), &[]));
    driver
        .shows("This archive is empty")
        .press("<enter>x")
        .shows("nothing here to extract");
    driver.press("2<enter>wm").shows("No blocks");
    driver
        .press("3<enter>v")
        .shows("There are no blocks")
        .shows("Verified");
    view(b"")
        .press("Gjct")
        .shows("This file is empty")
        .press("b")
        .shows("No blocks");
}

#[test]
fn escape_sequences_in_names_and_contents_stay_text() {
    let name = b"\x1b[2J\n\xff\xe2\x80\xae";
    let mut driver = Driver::new(open(build(&small_blocks(), |writer| {
        let contents = "plain words \x1b]0;title\x07 and more plain words \u{9b}1m\r.\n";
        writer
            .add_file(name, &metadata(0), contents.as_bytes())
            .unwrap();
    })));
    let shown = r"\x1b[2J\n\xff\u{202e}";
    driver
        .shows(shown)
        .press("<enter>")
        .shows("^[]0;title^G")
        .shows(r"\u{9b}1m^M.");
    for script in ["b", "3", "Ftitle<enter>", "f2J<enter>"] {
        driver.press(script).shows(r"\u{202e}");
    }
    driver.press("x").shows(shown);
}

#[test]
fn wide_and_combining_characters_keep_the_columns_straight() {
    let long = "名".repeat(60);
    let files = [(&*long, long.as_bytes()), ("e\u{301}", b"x")];
    let mut driver = Driver::new(with_files(&small_blocks(), &files));
    driver
        .shows("名…名")
        .shows("e\u{301}")
        .press("/名<enter><enter>");
    let counts = driver.rows()[2..4]
        .iter()
        .map(|row| row.matches('名').count())
        .collect::<Vec<_>>();
    assert_eq!(counts, [36, 24]);
    driver.press("ll").shows("byte 6 ");
}

#[test]
fn utf16_crlf_and_tabs_read_properly() {
    let text = "\u{feff}one\ttwo\r\nGrüße 名\r\n";
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        let mut driver = view(&text.encode_utf16().flat_map(unit).collect::<Vec<_>>());
        driver
            .shows("UTF-16")
            .shows("1 one     two ")
            .shows("2 Grüße 名 ")
            .lacks("^M");
        driver.press("/grüß<enter>").shows("byte 20 ");
    }
}

#[test]
fn one_enormous_line_is_read_from_its_end() {
    let line: String = (0..100_000).map(|number| format!("{number},")).collect();
    let mut driver = view(line.as_bytes());
    let end = driver.press("G").shows("99999,").screen();
    assert_ne!(driver.press("<pgup>").screen(), end);
    let rows = |screen: &str| screen.lines().take(20).collect::<String>();
    assert_eq!(rows(&driver.press("<pgdn>").screen()), rows(&end));
}

#[test]
fn a_terabyte_hole_is_no_trouble() {
    let mut driver = Driver::new(open(build(&small_blocks(), |writer| {
        let mut file = writer.begin_file("disk", &metadata(0)).unwrap();
        file.hole(1 << 40);
        file.write_all(b"the end").unwrap();
        file.finish().unwrap();
    })));
    driver.press("<enter>c").shows("a hole");
    driver
        .press("/end<enter>")
        .shows("the end")
        .shows("byte 1,099,511,627,780");
}

#[test]
fn a_damaged_block_is_a_message_in_its_pane() {
    let mut bytes = project(&small_blocks());
    let block = damage(&mut bytes, "src/main.c", 5000).0;
    let message = format!("block {block} is damaged");
    let mut driver = Driver::with(open(bytes), (120, 30), zivar::internals::tui::Theme::Colour);
    driver.press("2").lacks("× damaged");
    driver
        .press("v")
        .shows("affecting 1 file")
        .shows("affected: src/main.c");
    driver.press("<esc>").shows("× damaged");
    driver.press("w").shows(&message).shows("src/main.c");
    driver.press("<enter>").shows(&message);
    driver.press("3").shows("without 1 damaged block");
    driver.press("1j<enter>/main<enter>").shows(&message);
    driver.press("<enter>").shows("int check_").lacks(&message);
    driver.press(":@5000<enter>c").shows(&message).shows("×××");
    driver.press("G").shows("Needle").lacks(&message);

    let folder = tempfile::tempdir().unwrap();
    driver.press(&format!("<back><back>x{}<enter>", folder.path().display()));
    driver.shows("1 problem").shows("main.c");
    assert_eq!(
        fs::read(folder.path().join("src/codec.c")).unwrap(),
        source(4, 500)
    );
    assert!(!folder.path().join("src/main.c").exists());
}

#[test]
fn extracting_with_a_damaged_index_points_to_salvage() {
    let bytes = project(&small_blocks());
    let hides_the_blocks = |offset: usize| {
        let mut damaged = bytes.clone();
        damaged[offset] ^= 1;
        let archive = Archive::from_bytes(damaged).ok()?;
        (archive.lookup("README").is_ok() && archive.block_info(BlockNumber(0)).is_err())
            .then_some(archive)
    };
    let archive = (0..bytes.len()).rev().find_map(hides_the_blocks).unwrap();
    let folder = tempfile::tempdir().unwrap();
    Driver::new(archive)
        .press(&format!("x{}<enter>", folder.path().display()))
        .shows("`zivar salvage`");
}

#[test]
fn what_is_in_the_way_is_named_as_the_destination_has_it() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("leaf"), "mine").unwrap();
    let archive = with_files(&small_blocks(), &[("above/leaf", b"theirs")]);
    let mut driver = Driver::with(archive, (200, 24), zivar::internals::tui::Theme::Colour);
    driver.press(&format!("x{}<enter>", folder.path().display()));
    driver.shows("1 file exists already").lacks("above/leaf");
    driver
        .press("<esc>x/leaf<enter>")
        .shows("Not a directory")
        .lacks("os error");
}
