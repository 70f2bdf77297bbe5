//! The options that say how an ARCHIVE is read.

use crate::archive::OpenOptions;
use crate::cli::{Context, parse_size};
use crate::foreign::zip::NameEncoding;
use crate::foreign::{DEFAULT_TEMPORARY_LIMIT, Opener, ReadOptions};

// The options of every command that reads other formats too.
#[derive(clap::Args, Clone, Copy, Debug)]
#[command(next_help_heading = "Other formats")]
pub struct ReadArgs {
    /// The encoding of zip names that are not marked as UTF-8: cp866, shift_jis, gbk, ... or raw
    #[arg(long, value_name = "ENCODING")]
    pub name_encoding: Option<NameEncoding>,
    /// Read a tar to the end of the input: past end-of-archive markers, and without needing one
    #[arg(long, alias = "ignore-zeros")]
    pub ignore_end_marker: bool,
    /// The most that temporary files may take, to go back in a compressed stream [default: 8G]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_temp: Option<u64>,
}

impl ReadArgs {
    pub fn opener(&self, context: &Context) -> Opener {
        self.opener_with(context.open_options(), context)
    }

    /// [`opener`](Self::opener) with other options for a `.zva`.
    pub fn opener_with(&self, zva: OpenOptions, context: &Context) -> Opener {
        let options = ReadOptions {
            name_encoding: self.name_encoding,
            ignore_end_marker: self.ignore_end_marker,
            temporary_limit: self.max_temp.unwrap_or(DEFAULT_TEMPORARY_LIMIT),
        };
        Opener::new(zva, options, context.options.threads.map_or(0, usize::from))
    }
}
