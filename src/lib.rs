//! Random-access archives of independently compressed blocks.

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
pub mod codec;
pub mod progress;
pub mod text;
