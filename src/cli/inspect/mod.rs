//! `zivar inspect`.

mod blocks;
mod compare;
mod json;
mod origin;
mod summary;
mod tables;

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Result, bail};
use serde_json::Value;

use self::origin::Origin;
use super::report::Report;
use super::streams::{archive_error, input_name};
use super::{Context, ReadArgs, Status, WriteArgs};
use crate::analysis::Selection;
use crate::archive::{self, Archive, BlockNumber, Damage, Entry};
use crate::text;

const EXAMPLES: &str = "\
Examples:
  zivar inspect src.zva                       Why did the archive compress as it did?
  zivar inspect src.zva src/main.rs           The same for one file, or a folder
  zivar inspect src.zva --compare             What would do better?
  zivar inspect src.zva --blocks --json       A row for each block, for a script
  zivar inspect src.zva --block 7 --tokens    Every match and literal of block 7
  zivar inspect app.jar                       A zip's, a tarball's or a PNG's own matches
  zivar inspect src.tar.gz --compare          The file as it is, beside what zivar would make of it
  zivar inspect src -9                        How a folder would compress at level 9

The compression options apply where ARCHIVE is packed first.";

/// Explain how an archive, a folder, a file or a block was compressed
///
/// A folder or a plain file is first packed to a temporary archive in TMPDIR. So is an archive of
/// another format, given --repack or any compression option.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// An archive of any format, a folder, a file or a URL; - is standard input
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    archive: PathBuf,
    /// Files, folders or globs in the archive [default: all of it]
    #[arg(value_name = "PATH")]
    paths: Vec<OsString>,
    /// Print a row for each block
    #[arg(long, conflicts_with_all = ["block", "tokens", "compare"])]
    blocks: bool,
    /// Look at one whole block; the archive's blocks count from 0
    #[arg(long, value_name = "N", value_parser = parse_block_number)]
    block: Option<BlockNumber>,
    /// Print the block's matches and literals, each with its cost
    #[arg(long, requires = "block", conflicts_with = "compare")]
    tokens: bool,
    /// Encode the same bytes in every scheme and at other block sizes
    #[arg(long)]
    compare: bool,
    /// Print JSON, one object a line
    #[arg(long)]
    json: bool,
    /// Show what zivar would make of an archive of another format, instead of the archive itself
    #[arg(long)]
    repack: bool,
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    write: WriteArgs,
}

/// What the command line asks about.
struct Subject<'a> {
    args: &'a Args,
    context: &'a Context,
    origin: &'a Origin,
    archive: &'a Archive,
    /// The files and directories that were named; none for the whole archive.
    entries: Vec<Entry>,
    selection: Selection,
}

pub fn run(args: Args, context: &Context) -> Result<Status> {
    let mut report = Report::new(context)?;
    let origin = Origin::open(&args, context)?;
    let outcome = Subject::of(&origin, &args, context).and_then(|subject| match args.block {
        _ if args.compare => compare::print(&subject, &mut report),
        _ if args.blocks => blocks::print_rows(&subject, &mut report),
        Some(block) if args.tokens => blocks::print_tokens(&subject, block, &mut report),
        Some(block) => summary::print_block(&subject, block, &mut report),
        None => summary::print(&subject, &mut report),
    });
    outcome.map_err(|error| match error.downcast::<archive::Error>() {
        Ok(error) => archive_error(&origin.part.name, error),
        Err(error) => error,
    })?;
    report.finish()?;
    Ok(Status::Done)
}

impl<'a> Subject<'a> {
    fn of(origin: &'a Origin, args: &'a Args, context: &'a Context) -> Result<Self> {
        let archive = origin.part.archive();
        let mut subject = Self {
            args,
            context,
            origin,
            archive,
            entries: Vec::new(),
            selection: Selection::whole(archive),
        };
        if !origin.part.paths.is_empty() {
            let chosen = origin.part.select(context)?;
            subject.entries = chosen
                .chosen()
                .iter()
                .map(|(_, entry)| entry.clone())
                .collect();
            subject.selection = Selection::of(archive, &subject.entries, context.progress())?;
        } else if !args.blocks && args.block.is_none() {
            subject.selection = Selection::in_use(archive, context.progress())?;
        }
        if let Some(block) = args.block {
            subject.check_holds(block)?;
            subject.selection = Selection::block(block);
        }
        Ok(subject)
    }

    fn check_holds(&self, block: BlockNumber) -> Result<()> {
        let (name, number) = (self.name(), block.0);
        if self.selection.blocks().any(|it| it == block) {
            return Ok(());
        }
        if self.selection.is_empty() {
            bail!("{name} has no data blocks");
        }
        let numbers = || self.selection.blocks().map(|block| block.0);
        let (first, last) = (numbers().min().unwrap_or(0), numbers().max().unwrap_or(0));
        if first == last {
            bail!("{name} has no block {number}; its only block is {first}");
        }
        bail!(
            "{name} has no block {number}; its blocks lie from {first} to {last}\n--blocks lists them"
        )
    }

    fn archive_name(&self) -> String {
        let name = input_name(&self.origin.part.name);
        match self.origin.is_repacked() {
            true => format!("{name} (repacked)"),
            false => name,
        }
    }

    fn is_foreign(&self) -> bool {
        self.archive.profile().is_foreign()
    }

    /// Why the unparsed blocks have no tokens, as a clause.
    fn why_no_tokens(&self) -> &str {
        let why = self.archive.profile().why_no_tokens.as_deref();
        why.unwrap_or("zivar has no token parser for them")
    }

    /// Prints what the figures are of, if that is not the file that was named.
    fn print_caveat(&self, report: &mut Report) -> std::io::Result<()> {
        self.origin
            .caveat()
            .map_or(Ok(()), |line| report.line(line))
    }

    /// Prints `figures`, and the fields that say what they are of.
    fn print_json(&self, figures: Value, report: &mut Report) -> std::io::Result<()> {
        report.json(&json::joined(figures, self.origin.fields()))
    }

    /// The archive and the paths in it, as they were typed.
    fn name(&self) -> String {
        let paths =
            (self.origin.part.paths.iter()).map(|path| text::escape(path.as_encoded_bytes()));
        let archive = self.archive_name();
        match paths.collect::<Vec<_>>().join(", ") {
            paths if paths.is_empty() => archive,
            paths => format!("{paths} in {archive}"),
        }
    }

    /// [`name`](Self::name), or the block that was asked for.
    fn title(&self) -> String {
        match self.args.block {
            Some(block) => format!("Block {} of {}", block.0, self.archive_name()),
            None => self.name(),
        }
    }

    /// Names blocks that the figures leave out, which makes the exit status 1.
    fn report_damage(&self, damage: &[Damage]) {
        for damage in damage {
            let archive = self.archive_name();
            self.context
                .problem(format_args!("{archive}: {damage}; it is left out"));
        }
    }
}

/// Takes numbers as the explorer prints them too, with separators.
fn parse_block_number(text: &str) -> Result<BlockNumber, &'static str> {
    let number = text.replace(',', "").parse();
    number
        .map(BlockNumber)
        .or(Err("expected a block's number, from 0"))
}
