//! Stepping between an archive's generations.

use std::fs;

use crossterm::event::Event;
use portable_pty::CommandBuilder;
use zivar::{Archive, Writer};

use crate::driver::Driver;
use crate::fixtures::*;
use crate::terminal::{PROGRAM, Session, workplace};

#[test]
fn each_step_shows_that_generation_and_the_header_says_which() {
    let file = three_generations();
    let mut driver = Driver::on_disk(file.path());
    driver.lacks("generation").lacks("docs/");
    driver.press(">").shows("This is the latest generation");
    driver.press("<lt>").shows("docs/");
    for screen in ["3", "2", "2<enter>", "1"] {
        driver.press(screen).shows("[generation 2 of 3]");
    }
    driver
        .press("<lt><lt>")
        .shows("This is the first generation");
    driver.send(Event::Resize(60, 20));
    driver.shows("[gen. 1/3]");
    driver.press(">>").shows("Generation 3, the latest");
    driver.lacks("[gen").lacks("docs/");
}

#[test]
fn the_place_is_kept_as_far_as_the_path_exists() {
    let file = three_generations();
    let mut driver = Driver::on_disk(file.path());
    driver.press("<enter>sssGj").selects("new.c");
    driver.press("<lt>").shows("test.zva › src").shows("Name▲");
    driver.selects("new.c").press("<lt>").selects("main.c");
    driver.shows("Generation 1 of 3, which has no src/new.c");

    // In the last generation the folder has become a file.
    driver
        .press("<back>/media<enter><enter>")
        .shows("photo.jpg");
    driver.press(">").shows("test.zva › media");
    driver.press(">").lacks("test.zva › media").selects("media");
}

#[test]
fn the_viewer_shows_the_same_file_as_it_was() {
    let file = three_generations();
    let mut driver = Driver::on_disk(file.path());
    driver.press("fREADME<enter><enter>").shows("Rewritten.");
    driver.press("<lt><lt>").shows("It has a needle in it.");
    // The cursor lies past the end of the later file.
    driver.press("Gt>").shows("52 65 77 72").lacks("needle");
    driver.press("q").shows("1 entry");

    driver.press("<back>fcodec<enter><enter>:2000<enter>");
    let page = driver.rows()[2..20].to_vec();
    assert_eq!(driver.press("<lt>").rows()[2..20], page);

    driver.press("q<back>fguide<enter><enter>>>");
    driver.shows("which has no docs/guide.txt");
    driver.shows("Nothing was found");
}

#[test]
fn marks_go_along_and_extraction_is_of_the_generation_on_screen() {
    let (file, folder) = (three_generations(), tempfile::tempdir().unwrap());
    let mut driver = Driver::on_disk(file.path());
    driver.press("fnew<enter> <back>fREADME<enter> <lt>");
    driver.shows("2 marked").press("<lt>").shows("1 marked");
    driver.shows("1 mark is gone");
    driver.press(&format!("x{}<enter>", folder.path().display()));
    let extracted = fs::read_to_string(folder.path().join("README")).unwrap();
    assert!(extracted.starts_with("A project to explore."));
}

#[test]
fn the_list_gives_each_generation_and_leads_to_it() {
    let file = three_generations();
    let mut driver = Driver::on_disk(file.path());
    let rows = driver.press("<enter><lt>H").rows();
    let words = |row: usize| Vec::from_iter(rows[row].split_whitespace().skip(1));
    assert_eq!(words(3)[..2], ["3", "9"]);
    assert_eq!(words(4)[..2], ["2", "14"]);
    assert_eq!(words(5)[..2], ["1", "13"]);
    assert!(rows[4].contains("2023-12-14") && rows[4].contains("on screen"));
    driver.selects("on screen").press("j<enter>");
    driver.shows("[generation 1 of 3]").shows("test.zva › src");
    driver.press("H<back>").shows("test.zva › src");
}

#[test]
fn deleting_is_refused_until_the_latest_generation_is_back() {
    let file = three_generations();
    let before = fs::read(&file).unwrap();
    let mut driver = Driver::on_disk(file.path());
    driver.shows("d delete").press("<lt>j").lacks("d delete");
    driver.shows("a mark all").press("k");
    driver.press("d").shows("this is an earlier generation");
    assert_eq!(fs::read(&file).unwrap(), before);
    driver.press(">d").shows("until `zivar compact`");
    driver.press("y").shows("Deleted").lacks("src/");
    driver
        .press("<lt>")
        .shows("[generation 3 of 4]")
        .shows("src/");
}

#[test]
fn a_damaged_footer_ends_the_way_back_and_nothing_else() {
    let mut bytes = fs::read(three_generations()).unwrap();
    let first = open(bytes.clone()).history().unwrap()[0];
    bytes[first.archive_bytes as usize - 20] ^= 1;
    let mut driver = Driver::new(open(bytes));
    driver.press("<lt><lt>").shows("Cannot show generation 1");
    driver.shows("[generation 2 of 3]").shows("docs/");
    driver.press("H").shows("the list stops here");
}

#[test]
fn an_archive_inside_an_earlier_generation_says_so_too() {
    let file = three_generations();
    let inner = fs::read(&file).unwrap();
    for name in ["inner.zva", "later"] {
        let mut writer = Writer::append(&file, &classic()).unwrap();
        writer.add_file(name, &metadata(0), &inner[..]).unwrap();
        writer.finish().unwrap();
    }
    let mut driver = Driver::new(Archive::open(&file).unwrap());
    driver.send(Event::Resize(160, 30));
    driver.press("<lt>finner<enter><enter>").lacks("docs/");
    driver.shows("[generation 4 of 5] [zva]").press("<lt>");
    driver.shows("[generation 4 of 5] [generation 2 of 3]");
}

#[test]
fn an_archive_without_a_past_says_so() {
    let mut driver = Driver::new(open(project(&small_blocks())));
    driver.press("<lt>").shows("only one generation");
    driver.press("3").shows("H history");
    let mut tar = tar::Builder::new(Vec::new());
    let mut header = tar::Header::new_gnu();
    header.set_size(0);
    tar.append_data(&mut header, "a", &b""[..]).unwrap();
    let mut driver = Driver::on_file("a.tar", tar.into_inner().unwrap());
    driver.lacks("d delete").press("3").lacks("H history");
    driver.press("H").shows("Only a .zva has generations");
}

#[test]
fn the_program_starts_in_the_generation_that_it_is_given() {
    let folder = workplace();
    fs::copy(three_generations(), folder.path().join("test.zva")).unwrap();
    let browse = |file| {
        let mut command = CommandBuilder::new(PROGRAM);
        command.args(["browse", "--generation", "1", file]);
        Session::run(folder.path(), command)
    };
    let mut session = browse("test.zva");
    session.await_text("[generation 1 of 3]").press(">>");
    session.await_text("Generation 3, the latest").press("d");
    session.await_text("Delete?").press("y");
    assert!(session.await_text("Deleted").press("q").ends_restored(1));
    browse("tmp").await_text("only a .zva has generations");
}
