//! `zivar cat`.

use std::ffi::{OsStr, OsString};
use std::io::{Read, Write};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{anyhow, bail};

use super::opening::Part;
use super::streams::{archive_error, input_name, salvage_line};
use super::{Context, ReadArgs, Status, parse_size};
use crate::archive::{self, Archive, BlockReader, Entry, EntryKind, Error, Fault};
use crate::foreign::compression::Decoding;
use crate::foreign::nested::Level;
use crate::foreign::{ForeignError, Loss, Opened, Reads};
use crate::pool;
use crate::size::{Offset, parse_offset};
use crate::text::{self, escape};
use crate::transfer::spelling;

/// What one thread decodes at a time, unless blocks are larger. A shorter read starts no thread.
const PART_LEN: u64 = 512 << 10;

const EXAMPLES: &str = "\
Examples:
  zivar cat src.zva src/main.rs
  zivar cat logs.zva server.log --offset -4K
  zivar cat disk.zva disk.img --offset 1G --length 512 | xxd
  zivar cat s3://releases/linux.zva linux/README
  zivar cat app.log.gz
  zivar cat hello.deb data.tar.xz/usr/bin/hello

Only the blocks that hold the wanted bytes are decoded. Symbolic links are followed within the archive.";

/// Write a file, or any range of it, to standard output
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive, as a file or a URL; `-` is standard input
    archive: PathBuf,
    /// A file in the archive; one compressed file or a PNG needs none
    path: Option<OsString>,
    /// Start at this byte; a negative one counts from the end
    #[arg(long, value_name = "N", allow_hyphen_values = true, value_parser = parse_offset)]
    offset: Option<Offset>,
    /// Write at most this many bytes
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = parse_size)]
    length: Option<u64>,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    super::heap::use_a_huge_page();
    let opener = args.read.opener(context).reading(Reads::InOrder);
    let part = match args.offset.map_or(Some(0), Offset::absolute) {
        Some(start) if args.path.is_none() => {
            match context.open_or_stream(&args.archive, &opener)? {
                Opened::Stream(stream) => {
                    return args.copy(stream, start, context).map(|()| Status::Done);
                }
                Opened::Archive(archive) => Part {
                    level: Level::outermost(archive, opener),
                    name: args.archive.clone(),
                    paths: Vec::new(),
                },
            }
        }
        _ => {
            context.only_part(context.open_parts(&args.archive, args.path.as_slice(), opener)?)?
        }
    };
    let archive = part.archive();
    let wanted = Wanted::of(&part)?;
    let file = wanted.find_file(archive, context)?;
    let range = args.range(file.size());
    archive.prefetch_file(&file, std::slice::from_ref(&range));
    let part_len =
        PART_LEN.div_ceil(archive.block_size().get() as u64) * archive.block_size().get() as u64;
    let threads = if range.end - range.start > part_len {
        archive.reading_threads(context.threads())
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
            let result = read(archive, &file, reader, part, &mut bytes);
            (bytes, result)
        },
        |(bytes, result)| {
            output.write_all(&bytes)?;
            position += bytes.len() as u64;
            result.map_err(|error| wanted.explain(error, position))
        },
    )?;
    output.flush()?;
    if let Some(Fault::Damaged(_)) = archive.profile().faults.get(&file.id()) {
        let path = escape(wanted.path.as_bytes());
        bail!("{}: {path} is wrong or incomplete", input_name(&part.name));
    }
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
    /// The wanted bytes, as far as the file has them.
    fn range(&self, file_len: u64) -> Range<u64> {
        let start = self.offset.map_or(0, |offset| offset.within(file_len));
        start..start + self.length.unwrap_or(u64::MAX).min(file_len - start)
    }

    /// Writes the wanted bytes of one compressed file as they are decoded.
    fn copy(
        &self,
        mut stream: Box<dyn Decoding>,
        start: u64,
        context: &Context,
    ) -> anyhow::Result<()> {
        let (mut output, mut buffer) = (context.output()?, vec![0; PART_LEN as usize]);
        let (end, mut position) = (start.saturating_add(self.length.unwrap_or(u64::MAX)), 0);
        while position < end {
            let length = stream.read(&mut buffer).map_err(|error| {
                anyhow!(
                    "{}: {}",
                    input_name(&self.archive),
                    ForeignError::after_decoding(error, position)
                )
            });
            let length @ 1.. = length.inspect_err(|_| drop(output.flush()))? else {
                break;
            };
            let within = |offset: u64| offset.saturating_sub(position).min(length as u64) as usize;
            output.write_all(&buffer[within(start)..within(end)])?;
            position += length as u64;
        }
        output.flush()?;
        if stream.outcome().has_trailing_bytes {
            let (name, what) = (
                input_name(&self.archive),
                Loss::TrailingBytes.irregularity(),
            );
            context.warn(format_args!("{name}: {what}"));
        }
        Ok(())
    }
}

/// The file to write, in the innermost archive that its path goes through.
struct Wanted<'a> {
    archive: &'a Path,
    path: OsString,
}

impl<'a> Wanted<'a> {
    fn of(part: &'a Part) -> anyhow::Result<Self> {
        let (archive, name) = (part.archive(), &part.name);
        let only = || {
            let root = archive
                .root()
                .ok()
                .filter(|_| archive.profile().is_one_file)?;
            Some(OsStr::from_bytes(archive.children(&root).next()?.ok()?.name()).to_owned())
        };
        let Some(path) = part.paths.first().cloned().or_else(only) else {
            bail!(
                "{}: a PATH is required, to say which file in it to write\n`zivar list` shows what it holds",
                input_name(name)
            );
        };
        Ok(Self {
            archive: name,
            path,
        })
    }

    fn find_file(&self, archive: &Archive, context: &Context) -> anyhow::Result<Entry> {
        let follow = |path: &[u8]| {
            archive
                .follow_links(path)
                .map_err(|error| archive_error(self.archive, error))
        };
        if let Some(file) = follow(self.path.as_bytes())?.filter(Entry::is_file) {
            return Ok(file);
        }
        let (path, entry) = match context.select_one(archive, self.archive, &self.path) {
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
            input_name(self.archive),
            escape(self.path.as_bytes())
        )
    }

    fn explain(&self, error: Error, position: u64) -> anyhow::Error {
        let damage = match error {
            Error::Damaged(damage) if damage.part != archive::Part::Foreign => damage,
            Error::Damaged(_) | Error::Unreadable { .. } => {
                let (name, path) = (input_name(self.archive), escape(self.path.as_bytes()));
                return match position {
                    0 => anyhow!("{name}: {path}: {error}"),
                    _ => anyhow!(
                        "{name}: {path}: {error}\nthe output ends at byte {}",
                        text::count(position)
                    ),
                };
            }
            error => return archive_error(self.archive, error),
        };
        anyhow!(
            "{}: {damage}\n{} is cut short at byte {}\n{} with --partial keeps what is left of it",
            input_name(self.archive),
            escape(self.path.as_bytes()),
            text::count(position),
            salvage_line(self.archive),
        )
    }
}
