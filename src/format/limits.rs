//! The format's limits. Writers refuse to pass them, and readers refuse archives that do.

/// The longest name of one entry, in bytes.
pub const MAX_NAME_LEN: usize = 4096;
/// The most names in one path.
pub const MAX_DEPTH: usize = 4096;
/// The longest path, and the longest target of a symbolic link, in bytes.
pub const MAX_PATH_LEN: usize = 65_536;
/// The most bytes of extended attributes, names and values together, on one entry.
pub const MAX_ATTRIBUTES_LEN: usize = 1 << 20;
/// The most extended attributes on one entry.
pub const MAX_ATTRIBUTES: usize = 16_384;
/// The longest name of a user or group, in bytes.
pub const MAX_OWNER_NAME_LEN: usize = 256;
/// The largest file, in bytes.
pub const MAX_FILE_LEN: u64 = i64::MAX as u64;

/// The most bytes in one record's payload. The papers' schemes can expand a block several times.
pub(crate) const MAX_STORED_LEN: usize = 40 << 20;
/// The most rows in one index page or manifest.
pub(crate) const MAX_ROWS: usize = 1024;
/// The most extents, extent-page references and attributes together in one record.
pub(crate) const MAX_ITEMS: usize = 65_536;
