//! A crafted index takes bounded memory: the job goes on in small steps, or is refused.

use std::sync::LazyLock;

use zivar::{Archive, Error, ExtractOptions, SalvageOptions, Selection, Writer, extract, salvage};

use super::bombs::{self, DEPTH};
use super::counting::peak_of;
use crate::support::options;

/// The index's cache, a page that is being decoded, and one batch.
const WORKING_BYTES: usize = 64 << 20;
const REFUSAL: &str = "unpacks to over 512 times the size of the archive";

static HEAVY_PAGES: LazyLock<Vec<u8>> = LazyLock::new(|| bombs::heavy_pages(false));
static HEAVY_ENTRIES: LazyLock<Vec<u8>> = LazyLock::new(|| bombs::heavy_pages(true));

fn open(bytes: &[u8]) -> Archive {
    Archive::from_bytes(bytes.to_vec()).unwrap()
}

/// Expects `job` to be refused before it has more than the specification's Limits allow.
#[track_caller]
fn assert_refused<T>(bytes: &[u8], job: impl FnOnce(&Archive) -> zivar::Result<T>) {
    let archive = open(bytes);
    let (outcome, peak) = peak_of(|| job(&archive).map(drop));
    assert!(
        matches!(&outcome, Err(Error::Damaged(damage)) if damage.cause.contains(REFUSAL)),
        "{outcome:?}"
    );
    let allowed = (96 << 20) + 512 * bytes.len();
    assert!(peak < allowed + WORKING_BYTES, "{peak}");
}

#[test]
fn extracting_keeps_only_a_few_heavy_pages_at_a_time() {
    let deepest = "d/".repeat(DEPTH as usize - 1) + "f.txt";
    // The second job has to make all the folders on its way.
    for (path, entries) in [(".", 2 * DEPTH), (&deepest[..], DEPTH)] {
        let selection = Selection::of(&open(&HEAVY_PAGES), &[path]).unwrap();
        let (folder, options) = (
            tempfile::tempdir().unwrap(),
            ExtractOptions::new().threads(1),
        );
        let (tally, peak) = peak_of(|| extract(&selection, &folder, &options, |_| {}).unwrap());
        assert_eq!((tally.entries, tally.errors), (entries, 0));
        assert!(folder.path().join(&deepest).is_file());
        assert!(peak < WORKING_BYTES, "{peak}");
    }
}

#[test]
fn more_entries_than_an_archive_can_hold_are_refused_before_any_is_made() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out");
    assert_refused(&bombs::many_entries(), |archive| {
        extract(
            &Selection::all(archive)?,
            &out,
            &ExtractOptions::new(),
            |_| {},
        )
    });
    assert!(!out.exists());
}

#[test]
fn a_glob_that_would_keep_all_the_heavy_pages_is_refused() {
    assert_refused(&HEAVY_PAGES, |archive| Selection::of(archive, &["*.txt"]));
    let few = Selection::of(&open(&HEAVY_PAGES), &["d/*.txt"]).unwrap();
    assert_eq!(few.walk().count(), 1);
}

#[test]
fn a_copy_of_too_many_names_or_extents_is_refused() {
    let copy = |archive: &Archive| {
        let mut writer = Writer::new(std::io::sink(), &options())?;
        salvage(archive, &mut writer, &SalvageOptions::new(), |_| {})
    };
    assert_refused(&HEAVY_ENTRIES, copy);
    let sparse = bombs::many_extents();
    assert_refused(&sparse, copy);
    assert_refused(&sparse, |archive| archive.holes(&archive.lookup("sparse")?));
}

#[cfg(feature = "cli")]
#[test]
fn a_search_keeps_only_a_few_long_paths_at_a_time() {
    use zivar::internals::analysis::search::{Event, Flow, Pattern, SearchOptions, search};

    let (archive, progress, mut files) = (open(&bombs::long_paths()), zivar::Progress::new(), 0);
    let pattern = Pattern::new(b"x", Default::default()).unwrap();
    let options = SearchOptions {
        binary_as_text: false,
        threads: 1,
    };
    let count = |event: Event<'_>| {
        files += u32::from(matches!(event, Event::Finished(_)));
        Flow::Continue
    };
    let entries = archive.walk(&archive.root().unwrap());
    let ((), peak) =
        peak_of(|| search(&archive, entries, &pattern, options, &progress, count).unwrap());
    assert_eq!(files, 3000);
    assert!(peak < WORKING_BYTES, "{peak}");
}

#[cfg(feature = "cli")]
#[test]
fn the_commands_that_would_keep_too_much_say_so() {
    use std::process::{Command, Stdio};

    let folder = tempfile::tempdir().unwrap();
    for (bytes, line) in [
        (&HEAVY_PAGES[..], "grep x a.zva"),
        (&HEAVY_PAGES, "diff a.zva ."),
        (&HEAVY_ENTRIES, "convert -1 a.zva - --format zva"),
        (&HEAVY_ENTRIES, "convert a.zva - --format tar"),
        (&bombs::long_paths(), "convert a.zva - --format zip"),
    ] {
        std::fs::write(folder.path().join("a.zva"), bytes).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_zivar"));
        command.args(line.split(' ')).current_dir(&folder);
        let output = command.stdout(Stdio::null()).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(said.contains(REFUSAL), "{line}: {said}");
        assert!(!output.status.success(), "{line}");
    }
}
