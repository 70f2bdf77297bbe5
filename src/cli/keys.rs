//! The keys that open encrypted archives.

#[derive(clap::Args, Clone, Copy)]
pub struct KeyArgs {}
