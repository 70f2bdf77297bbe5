//! The keys that open encrypted archives.

#[derive(clap::Args)]
pub struct KeyArgs {}
