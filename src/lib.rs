//! Random-access archives of independently compressed blocks.

#[cfg(feature = "cli")]
pub mod analysis;
pub mod archive;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
pub mod codec;
pub mod format;
pub mod progress;
pub mod text;
pub mod transfer;
