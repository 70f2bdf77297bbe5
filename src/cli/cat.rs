//! `zivar cat`.

use std::ffi::OsString;
use std::io::Write;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{anyhow, bail};

use super::streams::{archive_error, input_name, salvage_line};
use super::{Context, Status, parse_size};
use crate::archive::{self, Archive, BlockReader, Entry, EntryKind, Error};
use crate::pool;
use crate::size::{Offset, parse_offset};
use crate::text::{self, escape};
use crate::transfer::{lookup, spelling};

/// What one thread decodes at a time, unless blocks are larger. A shorter read starts no thread.
const PART_LEN: u64 = 512 << 10;

const EXAMPLES: &str = "\
Examples:
  zivar cat src.zva src/main.rs
  zivar cat logs.zva server.log --offset -4K
  zivar cat disk.zva disk.img --offset 1G --length 512 | xxd

Only the blocks that hold the wanted bytes are decoded. Symbolic links are followed within the archive.";

/// Write a file, or any range of it, to standard output
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive; `-` is standard input
    archive: PathBuf,
    /// A file in the archive
    path: OsString,
    /// Start at this byte; a negative one counts from the end
    #[arg(long, value_name = "N", allow_hyphen_values = true, value_parser = parse_offset)]
    offset: Option<Offset>,
    /// Write at most this many bytes
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = parse_size)]
    length: Option<u64>,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    super::heap::use_a_huge_page();
    let archive = context.open(&args.archive)?;
    let file = args.find_file(&archive, context)?;
    let range = args.range(file.size());
    let part_len =
        PART_LEN.div_ceil(archive.block_size().get() as u64) * archive.block_size().get() as u64;
    let threads = if range.end - range.start > part_len {
        context.threads()
    } else {
        1
    };

    let (mut output, mut position) = (context.output()?, range.start);
    pool::ordered(
        threads,
        parts(range, part_len),
        || archive.block_reader(),
        |reader, part| {
            let mut bytes = Vec::with_capacity((part.end - part.start) as usize);
            let result = read(&archive, &file, reader, part, &mut bytes);
            (bytes, result)
        },
        |(bytes, result)| {
            output.write_all(&bytes)?;
            position += bytes.len() as u64;
            result.map_err(|error| args.explain(error, position))
        },
    )?;
    output.flush()?;
    Ok(Status::Done)
}

/// Cuts `range` at the multiples of `part_len`, where blocks begin.
fn parts(range: Range<u64>, part_len: u64) -> impl Iterator<Item = Range<u64>> + Send {
    let numbers = range.start / part_len..range.end.div_ceil(part_len);
    let part = move |number: u64| {
        range.start.max(number * part_len)..range.end.min((number + 1) * part_len)
    };
    numbers.map(part).filter(|part| !part.is_empty())
}

/// Appends a range of `file` to `bytes`, as far as it is intact.
fn read(
    archive: &Archive,
    file: &Entry,
    reader: &mut BlockReader,
    range: Range<u64>,
    bytes: &mut Vec<u8>,
) -> archive::Result<()> {
    for piece in archive.pieces(file, range.start)? {
        let piece = piece?;
        let start = range.start.saturating_sub(piece.file_offset);
        let end = piece.length.min(range.end - piece.file_offset);
        match reader.piece(&piece)? {
            Some(data) => bytes.extend_from_slice(&data[start as usize..end as usize]),
            None => bytes.resize(bytes.len() + (end - start) as usize, 0),
        }
        if piece.file_offset + piece.length >= range.end {
            break;
        }
    }
    Ok(())
}

impl Args {
    fn find_file(&self, archive: &Archive, context: &Context) -> anyhow::Result<Entry> {
        let follow = |path: &[u8]| {
            lookup::follow_links(archive, path).map_err(|error| archive_error(&self.archive, error))
        };
        if let Some(file) = follow(self.path.as_bytes())?.filter(Entry::is_file) {
            return Ok(file);
        }
        let (path, entry) = match context.select_one(archive, &self.archive, &self.path) {
            Ok(selected) => selected,
            // A selection knows the other spellings of a path, but does not go through links.
            Err(error) => {
                let file_at = |path: Vec<u8>| follow(&path).ok()?.filter(Entry::is_file);
                return spelling::other_forms(self.path.as_bytes())
                    .find_map(file_at)
                    .ok_or(error);
            }
        };
        let what = match follow(&path)?.unwrap_or(entry) {
            file if file.is_file() => return Ok(file),
            other => match (other.kind(), other.link_target()) {
                (_, Some(target)) => format!(
                    "a link to {}, which leads to no file in the archive",
                    escape(target)
                ),
                (EntryKind::Directory, _) => {
                    "a folder\n`zivar list` shows the files in it".to_owned()
                }
                (kind, _) => format!("a {}, which has no contents", kind.name()),
            },
        };
        bail!(
            "{}: {} is {what}",
            input_name(&self.archive),
            escape(self.path.as_bytes())
        )
    }

    /// The wanted bytes, as far as the file has them.
    fn range(&self, file_len: u64) -> Range<u64> {
        let start = self.offset.map_or(0, |offset| offset.within(file_len));
        start..start + self.length.unwrap_or(u64::MAX).min(file_len - start)
    }

    fn explain(&self, error: Error, position: u64) -> anyhow::Error {
        let Error::Damaged(damage) = error else {
            return archive_error(&self.archive, error);
        };
        anyhow!(
            "{}: {damage}\n{} is cut short at byte {}\n{} with --partial keeps what is left of it",
            input_name(&self.archive),
            escape(self.path.as_bytes()),
            text::count(position),
            salvage_line(&self.archive),
        )
    }
}
