//! Joining archives by copying their blocks.

/// How to merge.
pub struct MergeOptions;
/// What a merge did.
pub struct Merged;
/// Joins archives.
pub fn merge() {}
