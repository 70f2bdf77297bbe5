//! `zivar list`.

use std::borrow::Cow;
use std::collections::HashSet;
use std::ffi::OsString;
use std::io::{self, Write};
use std::iter::Peekable;
use std::path::PathBuf;

use jiff::tz::TimeZone;

use super::json::{hex_unless_text, text_of, without_controls};
use super::opening::Part;
use super::streams::{archive_error, input_name, salvage_line};
use super::{Context, ReadArgs, Status};
use crate::analysis::{self, Costs};
use crate::archive::{self, Archive, Entry, EntryKind, Error};
use crate::foreign::Reads;
use crate::pool;
use crate::text::{self, escape};
use crate::transfer::Selection;

/// The entries that one thread lists at a time.
const PART_ENTRIES: u64 = 2048;
/// With fewer entries, a second thread costs more to start than it saves.
const THREADED_ENTRIES: u64 = 8 * PART_ENTRIES;
/// The most output that a thread holds for one part.
const MAX_PREPARED_LEN: usize = 1 << 20;
/// More threads would only take index pages from each other, and wait for the output.
const MAX_THREADS: usize = 4;

const EXAMPLES: &str = "\
Examples:
  zivar list src.zva
  zivar list src.zva src/codec '*.md' --long
  zivar list src.zva --json | jq -r 'select(.size > 1e6) | .path'
  zivar list src.zva --json --costs
  zivar list hello.deb data.tar.xz/usr/bin";

/// List an archive's entries, one path a line
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive, as a file or a URL; `-` is standard input
    archive: PathBuf,
    /// Files, folders or globs in the archive [default: all]
    #[arg(value_name = "PATH")]
    paths: Vec<OsString>,
    /// Also show mode, owner, size, how far each file compresses, local time, and what files share
    #[arg(long, short)]
    long: bool,
    /// End each path with NUL, and escape nothing
    #[arg(long, short = '0', conflicts_with_all = ["long", "json", "costs"])]
    null: bool,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Add to --json what each file's own tokens take and what it shares; alone, the same as --long
    #[arg(long)]
    costs: bool,
    #[command(flatten)]
    read: ReadArgs,
}

enum Layout {
    Plain,
    Null,
    Long(TimeZone, Priced),
    Json(Option<Priced>),
}

/// The archive, with the costs of the entries that are listed.
struct Priced {
    archive: Archive,
    costs: Costs,
}

impl Priced {
    fn of(part: &Part, selection: &Selection, context: &Context) -> anyhow::Result<Self> {
        let (archive, progress) = (selection.archive().clone(), context.passive_progress());
        let chosen: Vec<_> = selection.chosen().iter().map(|it| it.1.clone()).collect();
        // Damage to the index is named as the listing comes to it.
        let scope =
            (!part.paths.is_empty()).then(|| analysis::Selection::of(&archive, &chosen, progress));
        let scope = scope.and_then(Result::ok);
        let costs = Costs::of(&archive, scope.as_ref(), context.threads(), progress);
        let costs = costs.map_err(|error| archive_error(&part.name, error))?;
        Ok(Self { archive, costs })
    }

    fn fields(&self, entry: &Entry) -> CostFields {
        let cost = Some(entry).filter(|entry| entry.is_file());
        let cost = cost.map(|file| self.costs.get(file)).unwrap_or_default();
        let partner = self.costs.partner(entry).and_then(|partner| {
            let other = self.archive.entry(partner.id).ok()?;
            self.archive.path_of(&other).ok()
        });
        CostFields {
            raw_bytes: cost.raw_bytes,
            cost_bytes: cost.bytes(),
            cost_is_estimate: cost.is_estimate,
            shared_bytes: cost.shared_bytes,
            shares_with_hex: partner.as_deref().and_then(hex_unless_text),
            shares_with: partner.map(|path| text_of(&path).into_owned()),
        }
    }
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    super::heap::use_a_huge_page();
    let long = [("--long", args.long && args.json)];
    context.warn_of_idle(long, "with --json; --costs adds the costs to it");
    let opener = (args.read).opener_with(context.open_options().for_one_walk(), context);
    let wants_costs = args.costs || (args.long && !args.json);
    let opener = opener.reading(Reads::Nothing).with_tokens(wants_costs);
    let parts = context.open_parts(&args.archive, &args.paths, opener)?;
    let selections = parts.iter().map(|part| part.select(context));
    for (part, selection) in parts
        .iter()
        .zip(selections.collect::<anyhow::Result<Vec<_>>>()?)
    {
        list(part, &selection, &args, context)?;
    }
    // The process ends here, and freeing a large list one entry at a time would only delay that.
    std::mem::forget(parts);
    Ok(Status::Done)
}

fn list(part: &Part, selection: &Selection, args: &Args, context: &Context) -> anyhow::Result<()> {
    let (archive, name) = (part.archive(), &part.name);
    let priced = || Priced::of(part, selection, context);
    let layout = match args {
        Args { json: true, .. } => Layout::Json(args.costs.then(priced).transpose()?),
        Args { long: true, .. } | Args { costs: true, .. } => {
            Layout::Long(TimeZone::system(), priced()?)
        }
        Args { null: true, .. } => Layout::Null,
        _ => Layout::Plain,
    };
    let (mut output, mut damaged) = (context.output()?, HashSet::new());
    let threads = match archive.entry_count() > THREADED_ENTRIES {
        true => context.threads().min(MAX_THREADS),
        false => 1,
    };
    pool::ordered(
        threads,
        selection.parts(PART_ENTRIES),
        || (),
        |(), entries| {
            layout.prepare(entries.map(|item| item.map(|it| part.level.with_whole_path(it))))
        },
        |(lines, rest)| {
            output.write_all(&lines)?;
            for item in rest {
                match item {
                    Ok((path, entry)) => layout.write(&mut output, &path, &entry)?,
                    Err(Error::Damaged(damage)) if damaged.insert(damage.clone()) => {
                        output.flush()?;
                        context.problem(format_args!(
                            "{}: {damage}\nentries are missing from the list; {} recovers them",
                            input_name(name),
                            salvage_line(name),
                        ));
                    }
                    Err(Error::Damaged(_)) => {}
                    Err(error) => return Err(archive_error(name, error)),
                }
            }
            Ok(())
        },
    )?;
    Ok(output.flush()?)
}

impl Layout {
    /// The lines for the start of `part`, and the rest of it: from an error on, or if it is too long.
    fn prepare<Entries>(&self, part: Entries) -> (Vec<u8>, Peekable<Entries>)
    where
        Entries: Iterator<Item = archive::Result<(Vec<u8>, Entry)>>,
    {
        let (mut lines, mut part) = (Vec::new(), part.peekable());
        while lines.len() < MAX_PREPARED_LEN
            && let Some(Ok((path, entry))) = part.next_if(Result::is_ok)
        {
            // Writing to memory cannot fail.
            let _ = self.write(&mut lines, &path, &entry);
        }
        (lines, part)
    }

    fn write(&self, output: &mut impl Write, path: &[u8], entry: &Entry) -> io::Result<()> {
        let slash = if entry.is_dir() { "/" } else { "" };
        match self {
            Self::Plain => write_all(output, [escape(path).as_bytes(), slash.as_bytes(), b"\n"]),
            Self::Null => write_all(output, [path, slash.as_bytes(), b"\0"]),
            Self::Long(zone, Priced { archive, costs }) => {
                let details = details(entry, costs, zone);
                write!(output, "{details} {}{slash}", escape(path))?;
                if let Some(target) = entry.link_target() {
                    write!(output, " -> {}", escape(target))?;
                }
                match costs.sharing(archive, entry) {
                    Some(sharing) => writeln!(output, " ({sharing})"),
                    None => writeln!(output),
                }
            }
            Self::Json(priced) => {
                let costs = priced.as_ref().map(|priced| priced.fields(entry));
                let line = serde_json::to_string(&Row::new(path, entry, costs))?;
                writeln!(output, "{}", without_controls(line))
            }
        }
    }
}

fn write_all(output: &mut impl Write, parts: [&[u8]; 3]) -> io::Result<()> {
    parts
        .into_iter()
        .try_for_each(|part| output.write_all(part))
}

/// The columns of `--long` before the path.
fn details(entry: &Entry, costs: &Costs, zone: &TimeZone) -> String {
    let metadata = entry.metadata();
    let owner = &metadata.owner;
    let name = |name: &[u8], id: u32| match name {
        [] => id.to_string(),
        _ => escape(name).into_owned(),
    };
    let owner = format!(
        "{}/{}",
        name(&owner.user, owner.uid),
        name(&owner.group, owner.gid)
    );
    let size = match entry.device() {
        Some(device) => format!("{},{}", device.major, device.minor),
        None => entry.size().to_string(),
    };
    let stored = match entry.is_file() {
        true => costs.get(entry).shown_percent(),
        false => "-".to_owned(),
    };
    let (mode, time) = (
        mode_string(entry.kind(), metadata.mode),
        text::local_time(metadata.mtime.seconds(), zone),
    );
    format!("{mode} {owner:<15} {size:>11} {stored:>6} {time:<16}")
}

/// A mode as `ls -l` shows it.
fn mode_string(kind: EntryKind, mode: u32) -> String {
    let mut shown = String::from(match kind {
        EntryKind::File => '-',
        EntryKind::Directory => 'd',
        EntryKind::Symlink => 'l',
        EntryKind::Fifo => 'p',
        EntryKind::CharDevice => 'c',
        EntryKind::BlockDevice => 'b',
    });
    for (shift, special, letters) in [
        (6, 0o4000, b"-xSs"),
        (3, 0o2000, b"-xSs"),
        (0, 0o1000, b"-xTt"),
    ] {
        let bits = mode >> shift;
        shown.push(if bits & 4 != 0 { 'r' } else { '-' });
        shown.push(if bits & 2 != 0 { 'w' } else { '-' });
        shown.push(letters[(bits & 1) as usize + 2 * usize::from(mode & special != 0)].into());
    }
    shown
}

/// One line of `--json`.
#[derive(serde::Serialize)]
struct Row<'a> {
    path: Cow<'a, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    path_hex: Option<String>,
    r#type: &'static str,
    size: u64,
    stored_bytes: u64,
    mode: u32,
    mtime: i64,
    mtime_nanos: u32,
    uid: u32,
    gid: u32,
    user: Cow<'a, str>,
    group: Cow<'a, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<Cow<'a, str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    target_hex: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    major: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    minor: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    link_group: Option<u64>,
    #[serde(flatten)]
    costs: Option<CostFields>,
}

/// What `--costs` adds.
#[derive(serde::Serialize)]
struct CostFields {
    raw_bytes: u64,
    cost_bytes: u64,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    cost_is_estimate: bool,
    shared_bytes: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    shares_with: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    shares_with_hex: Option<String>,
}

impl<'a> Row<'a> {
    fn new(path: &'a [u8], entry: &'a Entry, costs: Option<CostFields>) -> Self {
        let metadata = entry.metadata();
        Self {
            path: text_of(path),
            path_hex: hex_unless_text(path),
            r#type: entry.kind().name(),
            size: entry.size(),
            stored_bytes: entry.stored_bytes(),
            mode: metadata.mode,
            mtime: metadata.mtime.seconds(),
            mtime_nanos: metadata.mtime.nanos(),
            uid: metadata.owner.uid,
            gid: metadata.owner.gid,
            user: text_of(&metadata.owner.user),
            group: text_of(&metadata.owner.group),
            target: entry.link_target().map(text_of),
            target_hex: entry.link_target().and_then(hex_unless_text),
            major: entry.device().map(|device| device.major),
            minor: entry.device().map(|device| device.minor),
            link_group: entry.link_group().map(|group| group.0.get()),
            costs,
        }
    }
}
