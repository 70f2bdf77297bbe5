//! An object on a server, as a source.

/// An object on a server.
pub struct Remote;
/// How to reach it.
pub struct RemoteOptions;
/// What has been fetched.
pub struct Traffic;
