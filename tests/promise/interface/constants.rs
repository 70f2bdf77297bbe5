//! Every constant with its type and value, and every function that can run at compile time.

use zivar::{BlockSize, EntryKind, Existing, Level, ProblemKind, Severity, Timestamp, limits};

const _: () = {
    assert!(limits::MAX_NAME_LEN == 4096_usize);
    assert!(limits::MAX_DEPTH == 4096_usize);
    assert!(limits::MAX_PATH_LEN == 65_536_usize);
    assert!(limits::MAX_ATTRIBUTES_LEN == 1_048_576_usize);
    assert!(limits::MAX_ATTRIBUTES == 16_384_usize);
    assert!(limits::MAX_OWNER_NAME_LEN == 256_usize);
    assert!(limits::MAX_FILE_LEN == 0x7fff_ffff_ffff_ffff_u64);
};

// A constant can be a pattern only while its type derives `PartialEq`, so these are matched.
const _: () = {
    assert!(matches!(Level::new(1), Some(Level::FASTEST)));
    assert!(matches!(Level::new(4), Some(Level::DEFAULT)));
    assert!(matches!(Level::new(9), Some(Level::SMALLEST)));
    assert!(Level::get(Level::DEFAULT) == 4);
    assert!(Level::new(0).is_none() && Level::new(10).is_none());

    assert!(matches!(BlockSize::new(4 << 10), Some(BlockSize::MIN)));
    assert!(matches!(BlockSize::new(64 << 10), Some(BlockSize::DEFAULT)));
    assert!(matches!(BlockSize::new(4 << 20), Some(BlockSize::MAX)));
    assert!(BlockSize::get(BlockSize::new(5000).unwrap()) == 5000);
    assert!(BlockSize::new((4 << 10) - 1).is_none() && BlockSize::new((4 << 20) + 1).is_none());

    const CARRIED: Timestamp = Timestamp::new(-3, 1_000_000_005);
    assert!(matches!(Timestamp::new(-2, 5), CARRIED));
    assert!(Timestamp::seconds(CARRIED) == -2 && Timestamp::nanos(CARRIED) == 5);
};

// An enum without fields can be cast, even if it is not exhaustive. So a new variant goes last, and
// has no fields.
const _: () = {
    assert!(EntryKind::File as u8 == 0);
    assert!(EntryKind::Directory as u8 == 1);
    assert!(EntryKind::Symlink as u8 == 2);
    assert!(EntryKind::Fifo as u8 == 3);
    assert!(EntryKind::CharDevice as u8 == 4);
    assert!(EntryKind::BlockDevice as u8 == 5);

    assert!(Existing::Refuse as u8 == 0);
    assert!(Existing::Skip as u8 == 1);
    assert!(Existing::Overwrite as u8 == 2);

    assert!(Severity::Note as u8 == 0);
    assert!(Severity::Warning as u8 == 1);
    assert!(Severity::Error as u8 == 2);

    assert!(ProblemKind::Ignored as u8 == 0);
    assert!(ProblemKind::Metadata as u8 == 1);
    assert!(ProblemKind::Displaced as u8 == 2);
    assert!(ProblemKind::Unreadable as u8 == 3);
    assert!(ProblemKind::Changed as u8 == 4);
    assert!(ProblemKind::Unwritable as u8 == 5);
    assert!(ProblemKind::Collision as u8 == 6);
    assert!(ProblemKind::Exists as u8 == 7);
    assert!(ProblemKind::Damaged as u8 == 8);
};
