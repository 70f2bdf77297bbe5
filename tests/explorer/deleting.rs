//! Deleting entries, which updates the archive on disk.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tempfile::NamedTempFile;
use zivar::internals::archive::{Archive, WriteOptions, Writer};

use crate::driver::{Driver, keys};
use crate::fixtures::*;

fn explore(bytes: &[u8]) -> (NamedTempFile, Driver) {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let driver = Driver::on_disk(file.path());
    (file, driver)
}

fn paths_in(path: &Path) -> Vec<String> {
    let archive = Archive::open(path).unwrap();
    let walk = archive.walk(&archive.root().unwrap());
    walk.map(|step| String::from_utf8(step.unwrap().0).unwrap())
        .collect()
}

#[test]
fn it_asks_and_then_shows_the_same_place() {
    let before = project(&small_blocks());
    let (file, mut driver) = explore(&before);
    driver.press("sssG<enter>/c<enter> kd");
    driver.shows("Delete 1 entry (34.9 KiB) from test.zva?");
    driver.shows("src/codec.c").press("<enter>n");
    assert_eq!(fs::read(&file).unwrap(), before);

    driver.press("dy").shows("Deleted 1 entry").lacks("marked");
    driver.shows("test.zva › src").shows("Name▲");
    driver.shows("filter: c").selects("copy.c").lacks("codec.c");
    driver.press("<enter>").shows("int check_");
    driver.press("q<back>").selects("src/");
    driver
        .press("dy")
        .shows("Deleted 3 entries")
        .selects("media/");
    driver.press("3v").shows("every byte of 6 files");
    assert!(fs::read(&file).unwrap().starts_with(&before));
    assert!(!paths_in(file.path()).iter().any(|it| it.contains("src")));
}

#[test]
fn deleting_the_directory_on_screen_leaves_the_one_above() {
    let (_file, mut driver) = explore(&project(&small_blocks()));
    driver.press(" k<enter> d").shows("Delete 3 entries");
    driver.press("y").selects("src/").lacks("media");
    driver.press("ady").shows("This archive is empty");
    driver.press("d").shows("nothing here to delete");
}

#[test]
fn results_are_deleted_and_looked_for_again() {
    let (file, mut driver) = explore(&crowd());
    driver.press("ff0<enter>  jdy").shows("998 entries");
    driver.selects("f0003");
    driver.press("ad").shows("and 990 more");
    driver.press("y").shows("Nothing was found");
    driver.press("<back>").shows("of 500");
    assert_eq!(paths_in(file.path())[0], "f1000");
}

#[test]
fn what_stands_in_the_way_is_named_before_and_after_the_question() {
    type Obstacle = fn(&Path) -> Option<File>;
    let obstacles: [(&str, Obstacle); 5] = [
        ("is read-only", |path| {
            fs::set_permissions(path, Permissions::from_mode(0o444)).unwrap();
            None
        }),
        ("another process is updating", |path| {
            Some(File::open(path).unwrap()).inspect(|file| file.lock().unwrap())
        }),
        ("has changed on disk", |path| {
            let mut writer = Writer::append(path, &WriteOptions::new()).unwrap();
            writer.add_directory("new", &metadata(0)).unwrap();
            writer.finish().unwrap();
            None
        }),
        ("has changed on disk", |path| {
            let twin = NamedTempFile::new().unwrap();
            fs::copy(path, &twin).unwrap();
            twin.persist(path).unwrap();
            None
        }),
        ("no longer where", |path| {
            fs::remove_file(path).unwrap();
            None
        }),
    ];
    let bytes = project(&small_blocks());
    for (reason, obstruct) in obstacles {
        for (earlier, later) in [("", "d"), ("d", "y")] {
            let (file, mut driver) = explore(&bytes);
            driver.press(earlier);
            let _lock = obstruct(file.path());
            let before = fs::read(&file).ok();
            driver.press(later).shows("Cannot delete").shows(reason);
            driver.selects("media/");
            assert_eq!(fs::read(&file).ok(), before);
        }
    }
}

#[test]
fn a_cancelled_deletion_is_all_or_nothing_and_can_be_repeated() {
    let before = crowd();
    let (file, mut driver) = explore(&before);
    driver.press("ad").explorer.handle(keys("y").remove(0));
    driver.shows("Deleting…").press("<esc>");
    // On a busy machine the deletion may win the race.
    if driver.screen().contains("Deletion cancelled") {
        assert_eq!(fs::read(&file).unwrap(), before);
        driver.shows("1,500 marked").press("dy");
    }
    driver.shows("Deleted 1,500 entries");
    assert!(paths_in(file.path()).is_empty());
}
