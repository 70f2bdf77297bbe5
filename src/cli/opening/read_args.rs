//! The options that say how an ARCHIVE is read.

use std::path::Path;

use anyhow::ensure;

use crate::archive::OpenOptions;
use crate::cli::streams::input_name;
use crate::cli::{Context, parse_size};
use crate::foreign::zip::NameEncoding;
use crate::foreign::{DEFAULT_TEMPORARY_LIMIT, Opener, ReadOptions};

// The options of every command that reads other formats too.
#[derive(clap::Args, Clone, Copy, Debug)]
#[command(next_help_heading = "Other formats")]
pub struct ReadArgs {
    /// Read a .zva as it was in this generation; `zivar history` lists them
    #[arg(long, value_name = "N", value_parser = Self::parse_generation, help_heading = None)]
    pub generation: Option<u64>,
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
        let threads = context.options.threads.map_or(0, usize::from);
        Opener::new(zva.generation(self.generation), options, threads)
    }

    /// Refuses `--generation` for what lies at `path`, which is known to be no `.zva`.
    pub fn refuse_generation(&self, path: &Path) -> anyhow::Result<()> {
        ensure!(
            self.generation.is_none(),
            "{}: is not a zivar archive, and only a .zva has generations",
            input_name(path)
        );
        Ok(())
    }

    pub fn parse_generation(text: &str) -> Result<u64, &'static str> {
        let number = text.parse().ok().filter(|&number| number > 0);
        number.ok_or("generations are numbered from 1, as `zivar history` shows them")
    }
}
