//! An archive as a read-only file system.

/// A mounted archive.
pub struct Mount;
/// How to mount.
pub struct MountOptions;
