//! The small types: their defaults, orders and conversions.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use zivar::{
    Attribute, BlockNumber, BlockSize, EntryKind, Existing, Level, Metadata, Owner, Progress,
    Severity, Tally, Timestamp, Totals, Verification,
};

#[test]
fn defaults() {
    assert_eq!(Level::default(), Level::DEFAULT);
    assert_eq!(BlockSize::default(), BlockSize::DEFAULT);
    assert_eq!(Existing::default(), Existing::Refuse);
    assert_eq!(Timestamp::default(), Timestamp::new(0, 0));
    let owner = Owner::default();
    assert_eq!((owner.uid, owner.gid), (0, 0));
    assert!(owner.user.is_empty() && owner.group.is_empty());
    let tally = Tally::default();
    assert_eq!(
        [tally.entries, tally.bytes, tally.kept, tally.errors],
        [0; 4]
    );
    let totals = Totals::default();
    assert_eq!([totals.entries, totals.bytes, totals.stored_bytes], [0; 3]);
    assert!(Verification::default().is_intact());
}

#[test]
fn orders() {
    assert!(Level::FASTEST < Level::DEFAULT && Level::DEFAULT < Level::SMALLEST);
    assert!(BlockSize::MIN < BlockSize::DEFAULT && BlockSize::DEFAULT < BlockSize::MAX);
    assert!(Severity::Note < Severity::Warning && Severity::Warning < Severity::Error);
    assert!(Timestamp::new(-1, 9) < Timestamp::new(0, 1));
    assert!(BlockNumber(9) < BlockNumber(10));
    let attribute = |name: &str, value: &str| Attribute {
        name: name.into(),
        value: value.into(),
    };
    assert!(attribute("user.a", "2") < attribute("user.b", "1"));
}

#[test]
fn times_convert_from_the_system_clock() {
    let span = Duration::from_millis(1250);
    let (after, before) = (UNIX_EPOCH + span, UNIX_EPOCH - span);
    assert_eq!(Timestamp::from(after), Timestamp::new(1, 250_000_000));
    let before = Timestamp::from(before);
    assert_eq!((before.seconds(), before.nanos()), (-2, 750_000_000));
    let now = Timestamp::from(SystemTime::now());
    assert!(Timestamp::now().seconds().abs_diff(now.seconds()) < 60);
}

#[test]
fn new_metadata_has_no_owner_and_no_file_type_bits() {
    let metadata = Metadata::new(0o104_755, Timestamp::new(7, 8));
    assert_eq!(metadata.mode, 0o4755);
    assert_eq!(metadata.mtime, Timestamp::new(7, 8));
    assert_eq!(*metadata.owner, Owner::default());
    assert_eq!(metadata.attributes, []);
}

#[test]
fn kinds_and_block_numbers_as_text() {
    for (kind, name) in [
        (EntryKind::File, "file"),
        (EntryKind::Directory, "directory"),
        (EntryKind::Symlink, "symlink"),
        (EntryKind::Fifo, "fifo"),
        (EntryKind::CharDevice, "char-device"),
        (EntryKind::BlockDevice, "block-device"),
    ] {
        assert_eq!(kind.name(), name);
    }
    assert_eq!(BlockNumber(412).to_string(), "412");
}

#[test]
fn clones_of_a_progress_share_its_state() {
    for progress in [Progress::new(), Progress::default()] {
        assert_eq!((progress.done(), progress.total()), (0, None));
        assert!(!progress.is_cancelled());
        let clone = progress.clone();
        std::thread::spawn(move || clone.cancel()).join().unwrap();
        assert!(progress.is_cancelled());
    }
}
