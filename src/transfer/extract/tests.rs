//! What takes an archive that the public interface cannot make.

use super::*;
use crate::archive::{Metadata, Order, Profile, Timestamp, WriteOptions, Writer};

#[test]
fn long_paths_that_wait_for_their_turn_are_taken_in_lots() {
    const FILES: u32 = 2600;
    let folder = vec!["n".repeat(250); 250].join("/");
    let mut writer = Writer::new(Vec::new(), &WriteOptions::new().threads(1)).unwrap();
    let metadata = Metadata::new(0o644, Timestamp::default());
    for number in (0..FILES).rev() {
        let name = format!("{number:04}");
        (writer.add_file(format!("{folder}/{name}"), &metadata, name.as_bytes())).unwrap();
    }
    let profile = Profile {
        order: Order::AsStored,
        ..Profile::default()
    };
    let archive = Archive::from_bytes(writer.finish().unwrap().0).unwrap();
    let selection = Selection::all(&archive.with_profile(profile)).unwrap();
    let (destination, mut numbers) = (tempfile::tempdir().unwrap(), Vec::new());
    let note = |event: Event<'_>| match event {
        Event::Entry(path) => {
            let name = str::from_utf8(directories::split(path).1).unwrap();
            numbers.extend(name.parse::<u32>().ok());
        }
        Event::Problem(problem) => panic!("{problem}"),
    };
    extract(&selection, &destination, &ExtractOptions::new(), note).unwrap();
    // Each lot is a stretch of the names, and comes in the order of storing.
    let lots = Vec::from_iter(numbers.chunk_by(|last, next| *last == next + 1));
    assert_eq!(lots.len(), 2);
    assert!((lots.iter().flat_map(|lot| lot.iter().rev().copied())).eq(0..FILES));
}
