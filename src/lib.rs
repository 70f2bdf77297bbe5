//! Random-access archives of independently compressed blocks.

pub mod codec;
pub mod progress;
pub mod text;
