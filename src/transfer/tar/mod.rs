//! Tars into archives, and archives into tars. [`crate::foreign::tar`] knows the format.

mod import;
mod sample;
#[cfg(test)]
mod tests;
mod write;

pub(super) use import::import;
pub(super) use sample::sample;
pub(super) use write::{with_tar, with_tar_gz};
pub use write::{write_tar, write_tar_gz};
