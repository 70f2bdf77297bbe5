//! What people come to do, key by key.

use std::fs;

use crossterm::event::MouseEventKind;
use ratatui::style::{Color, Modifier};
use zivar::internals::tui::{Flow, Theme};

use crate::driver::{Driver, keys, mouse};
use crate::fixtures::*;

fn explore() -> Driver {
    Driver::new(open(project(&small_blocks())))
}

fn extract_into(folder: &tempfile::TempDir) -> String {
    format!("x<^u>{}<enter>", folder.path().display())
}

#[test]
fn a_newcomer_finds_the_wasteful_file_learns_why_and_extracts_it() {
    let folder = tempfile::tempdir().unwrap();
    let mut driver = explore();
    driver.selects("media/").shows("enter open");
    driver.press("<enter>").selects("photo.jpg");
    driver.shows("Already compressed").shows("x extract");
    driver
        .press(&extract_into(&folder))
        .shows("Extracted 1 entry");
    assert_eq!(fs::read(folder.path().join("photo.jpg")).unwrap(), photo());
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn enter_goes_all_the_way_down_and_backspace_retraces_it() {
    let mut driver = explore();
    driver.press("j");
    let mut screens = Vec::new();
    for arrival in ["codec.c", "decoded", "In this block", "token 1 of"] {
        screens.push(driver.screen());
        driver.press("<enter>").shows(arrival);
    }
    while let Some(screen) = screens.pop() {
        assert_eq!(driver.press("<back>").screen(), screen);
    }
}

#[test]
fn sorting_filtering_and_finding() {
    let mut driver = explore();
    driver.press("s").shows("Size▼").selects("src/");
    driver.press("s").shows("%▼").selects("README");
    driver.press("s").shows("Name▲").selects("README");
    driver.press("r").shows("Name▼").selects("src/");
    driver
        .press("<enter>s")
        .shows("Modified▼")
        .selects("main.c");
    driver.shows("2023-11-22 22:13");
    driver.press("/CO").shows("No name matches");
    driver
        .press("<^u>co<enter>")
        .shows("1 of 2")
        .lacks("main.c");
    driver
        .press("<esc>")
        .shows("main.c")
        .shows("test.zva › src");
    driver.press("f*.TXT<enter>").shows("Nothing was found");
    driver.press("f*.txt<enter>").shows("2 entries");
    driver.press("j<enter>").shows("docs › 名前.txt");
}

#[test]
fn a_search_of_all_contents_opens_the_viewer_at_the_hit() {
    let mut driver = explore();
    driver
        .press("Fneedle<enter>")
        .shows("2 lines")
        .selects("README:2");
    driver.press("j").selects("src/main.c:751");
    driver.press("<enter>").shows("751 /* Needle */");
    assert_ne!(driver.cell("eedle").bg, Color::Reset);
    driver.press("<back>FNeedle<enter>").shows("1 line");
    driver.press("Fcheck_token_0(<enter>").lacks("×");
}

#[test]
fn marked_entries_are_extracted_and_overwriting_is_asked_about() {
    let folder = tempfile::tempdir().unwrap();
    let (readme, guide) = (
        folder.path().join("README"),
        folder.path().join("docs/guide.txt"),
    );
    fs::write(&readme, "mine").unwrap();
    let mut driver = explore();
    let mark_both = "sssg  ";
    driver.press(mark_both).shows("2 marked");
    driver
        .press(&extract_into(&folder))
        .shows("1 file exists already");
    driver.press("<esc>").lacks("Overwrite?");
    assert!(!guide.exists());
    driver
        .press("x<enter>s")
        .shows("Extracted")
        .lacks("2 marked");
    assert_eq!(fs::read(&guide).unwrap(), source(2, 20));
    assert_eq!(fs::read(&readme).unwrap(), b"mine");
    driver.press("gx<enter>o").shows("Extracted 1 entry");
    assert!(fs::read(&readme).unwrap().starts_with(b"A project"));
}

#[test]
fn a_cancelled_extraction_leaves_only_whole_files() {
    let contents = noise(8, BLOCK).repeat(4096);
    let archive = with_files(&small_blocks(), &[("large", &contents)]);
    for quits in [false, true] {
        let folder = tempfile::tempdir().unwrap();
        let mut driver = Driver::new(archive.clone());
        for key in keys(&extract_into(&folder)) {
            driver.send(key);
        }
        while !driver.screen().contains("Extracting…") {
            driver.explorer.update();
        }
        let was_cut_short = if quits {
            !driver.explorer.close().is_empty()
        } else {
            driver
                .press("<esc>")
                .screen()
                .contains("Extraction cancelled")
        };
        let left = fs::read_dir(&folder)
            .unwrap()
            .map(|file| file.unwrap().path());
        let left: Vec<_> = left
            .map(|path| fs::read(path).unwrap() == contents)
            .collect();
        // On a busy machine the extraction may win the race.
        assert!(
            left == [true] || (was_cut_short && left.is_empty()),
            "{left:?}"
        );
    }
}

#[test]
fn a_destination_that_cannot_be_used_is_a_message() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut driver = explore();
    driver.press(&format!("x{}/below<enter>", file.path().display()));
    driver.shows("Cannot extract into").selects("media/");
}

#[test]
fn the_viewer_jumps_and_searches_and_pages_need_few_blocks() {
    let lines: String = (1..=40_000)
        .map(|n| format!("line {n:06} of text\n"))
        .collect();
    let archive = with_files(&small_blocks(), &[("long", lines.as_bytes())]);
    let mut driver = Driver::new(archive);
    driver.press("<enter>").shows("decoded 1 of 196 blocks");
    driver.press("<pgdn>").shows("20 line 000020");
    driver
        .press(":50%<enter>")
        .shows("byte 400,000")
        .shows("line 020001");
    driver.press("G").shows("line 040000").shows("100%");
    driver.shows("decoded 3 of 196 blocks");
    driver
        .press(":nonsense<enter>")
        .shows("expected a line")
        .press("<esc>");
    driver.press("g/0[12]2345<enter>").shows("line 012345");
    driver.press("n").shows("line 022345");
    driver
        .press("n")
        .shows("line 012345")
        .shows("round the end");
    driver.press("N").shows("line 022345");
    driver.press("/absent<enter>").shows("No match");
    driver.press(":0x3000<enter>t").shows("03000 ").shows("hex");
    driver
        .press("b")
        .shows("Block 3 ")
        .press("<enter>")
        .shows("› block 3 › tokens");
}

#[test]
fn cost_colours_tell_new_bytes_from_repeated_ones() {
    let fresh: String = noise(7, 40)
        .iter()
        .map(|byte| char::from(b'!' + byte % 90))
        .collect();
    let contents = format!("A:{fresh}\n{}", format!("B:{fresh}\n").repeat(40));
    for theme in [Theme::Colour, Theme::Monochrome] {
        let archive = with_files(&small_blocks(), &[("a", contents.as_bytes())]);
        let mut driver = Driver::with(archive, (80, 24), theme);
        let styles = |driver: &Driver| {
            let (x, y) = driver.find(&fresh);
            [y, y + 9].map(|y| driver.buffer()[(x + 9, y)].style())
        };
        let [first, tenth] = styles(driver.press("<enter>"));
        assert_eq!(first, tenth);
        let [first, tenth] = styles(driver.press("c").shows("bits/byte"));
        assert!(
            ["5–7", "7+"]
                .map(|grade| driver.cell(grade).style())
                .contains(&first)
        );
        assert_eq!(tenth, driver.cell("0–1").style());
        assert_ne!(first, tenth);
    }
}

#[test]
fn the_map_leads_to_the_worst_block_and_its_file() {
    let mut driver = explore();
    driver
        .press("2w")
        .shows("Already compressed")
        .shows("media/photo.jpg");
    driver
        .press("m")
        .shows("order-0 entropy")
        .shows("lz level 9");
    driver
        .press("<esc>f")
        .selects("media/photo.jpg")
        .press("<back>");
    driver.press("b").lacks("photo.jpg");
    driver
        .press("c")
        .shows("share matched")
        .press("w")
        .shows("photo.jpg");
    driver.press(":9999<enter>").shows("no such block");
    driver.press("<^u>3<enter>").shows("Block 3 ");
    driver.press("1jb").shows("src › block");
}

#[test]
fn a_crowded_map_shows_every_block_and_zooms_to_single_ones() {
    let contents: Vec<u8> = (0..400u32)
        .flat_map(|n| n.to_le_bytes().repeat(BLOCK / 4))
        .collect();
    let mut driver = Driver::new(with_files(&small_blocks(), &[("a", &contents)]));
    driver
        .press("2")
        .shows("400 blocks")
        .shows("2 blocks a cell");
    driver.press("l").shows("Block 2 ");
    driver.press("zl").shows("Block 3 ").lacks("a cell");
    driver.press("G").shows("Block 399 ").shows("◆");
}

#[test]
fn a_match_is_followed_to_its_source_and_back() {
    let phrase = "The quick brown fox jumps over lazy dogs";
    let contents = format!("{phrase}\n0123456789\n{}", phrase.repeat(20));
    let archive = with_files(
        &small_blocks().dictionary(false),
        &[("a", contents.as_bytes())],
    );
    let mut driver = Driver::new(archive);
    driver.press("2<enter>").shows("Literals · length 52");
    driver.press("<enter>").shows("Literals have no source");
    driver
        .press("l")
        .shows("distance 52")
        .shows("from byte 0 of this block");
    assert_eq!(driver.cell(phrase).bg, driver.cell("its source").bg);
    driver.press("<enter>").shows("token 1 of");
    driver.press("<back>").shows("token 2 of");
    driver.press("<back>").shows("In this block");
}

#[test]
fn a_match_is_followed_into_the_dictionary() {
    let boilerplate = source(9, 25);
    let archive = open(build(&small_blocks(), |writer| {
        for number in 0..400 {
            let contents = [&boilerplate[..], &source(number, 30)].concat();
            writer
                .add_file(format!("{number}.c"), &metadata(0), &contents[..])
                .unwrap();
        }
    }));
    assert!(archive.dictionary().unwrap().is_some());
    let mut driver = Driver::new(archive);
    driver.press("2<enter>");
    let reaches_it = (0..50).any(|_| driver.press("l").screen().contains("of the dictionary"));
    assert!(reaches_it, "{}", driver.screen());
    let before = driver.screen();
    driver.press("<enter>").shows("Dictionary ·");
    assert_eq!(driver.press("jj<back>").screen(), before);
}

#[test]
fn a_filtered_block_says_so() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut level = 30_000u16;
    let mut sample = || {
        level = level.wrapping_add_signed(random.i16(-9..10));
        level.wrapping_mul(3).to_le_bytes()
    };
    let samples: Vec<u8> = (0..32_768).flat_map(|_| sample()).collect();
    let options = zivar::internals::archive::WriteOptions::new();
    let mut driver = Driver::new(with_files(&options, &[("wave", &samples)]));
    driver
        .press("2")
        .shows("filter")
        .press("<enter>")
        .shows("its bytes after the");
}

#[test]
fn the_overview_sums_up_and_verifies() {
    let mut driver = explore();
    let copy = zivar::internals::text::size(source(4, 500).len() as u64);
    driver
        .press("3")
        .shows(&format!("duplicates {copy}"))
        .shows(".jpg");
    driver.selects("media/photo.jpg");
    driver.press("v").shows("Verified: every byte of 9 files");
    driver.press("<enter>").shows("media › photo.jpg");
    driver.press("<tab>").selects("media/");
}

#[test]
fn the_mouse_selects_opens_sorts_and_scrolls() {
    let mut driver = explore();
    driver
        .click("src/ =")
        .selects("src/")
        .click("src/ =")
        .shows("test.zva › src");
    driver
        .click("Name")
        .shows("Name▲")
        .click("Name")
        .shows("Name▼");
    driver.send(mouse(MouseEventKind::ScrollDown, (5, 5)));
    driver.wait();
    driver
        .selects("codec.c")
        .click("Blocks")
        .shows("bits per byte");
    driver.click("? help").shows("Keys · Blocks");
}

#[test]
fn slow_work_shows_progress_and_can_be_cancelled() {
    let archive = open(build(&small_blocks(), |writer| {
        for number in 0..6000 {
            let contents = &b"0123456789"[..number % 10];
            writer
                .add_file(format!("f{number:04}"), &metadata(0), contents)
                .unwrap();
        }
    }));
    let mut driver = Driver::new(archive);
    // With no update in between, the job cannot have been collected yet.
    driver.explorer.handle(keys("s").remove(0));
    driver.shows("Sorting…").shows("esc cancel");
    driver.press("<esc>").shows("Cancelled").shows("Cost▼");
    driver
        .press("s")
        .shows("Size▼")
        .selects("f0009")
        .shows("1 of 6,000");
    driver
        .press("<pgdn>")
        .selects("f0189")
        .press("G")
        .selects("f5990");
}

#[test]
fn keys_that_end_or_suspend_it_work_in_a_prompt_too() {
    let mut driver = explore();
    let mut flow = |script| keys(script).into_iter().map(|key| driver.send(key)).last();
    assert_eq!(flow("q"), Some(Flow::Quit));
    assert_eq!(flow("/q"), Some(Flow::Continue));
    assert_eq!(flow("<^z>"), Some(Flow::Suspend));
    assert_eq!(flow("<^c>"), Some(Flow::Interrupt));
}

#[test]
fn without_colour_no_colour_is_set_and_the_selection_shows() {
    let mut driver = Driver::with(open(project(&small_blocks())), (80, 24), Theme::Monochrome);
    assert!(
        driver
            .cell("media/  ")
            .modifier
            .contains(Modifier::REVERSED)
    );
    for script in [
        "j<enter>",
        "<enter>c",
        "<enter>",
        "<enter>lll",
        "?",
        "<esc>3",
        "Fint<enter>",
    ] {
        let buffer = driver.press(script).buffer();
        let mut colours = buffer.content.iter().flat_map(|cell| [cell.fg, cell.bg]);
        assert!(
            colours.all(|colour| colour == Color::Reset),
            "after {script}"
        );
    }
}
