//! The background searches that fill a list of results.

use std::sync::mpsc::SyncSender;

use super::{Excerpt, Finding};
use crate::analysis::search::{self, Event, Flow, Hit, Pattern, SearchOptions};
use crate::archive::{Archive, BlockNumber, Entry, Result, stop_if_cancelled};
use crate::progress::Progress;
use crate::text;
use crate::tui::blocks::tenants;
use crate::tui::canvas::elide_start;
use crate::tui::patterns::NamePattern;
use crate::tui::viewer::LineNumber;

/// Keeps memory bounded when nearly everything matches.
const MOST_FINDINGS: u64 = 20_000;
/// Wider than any pane that shows a path or a line.
const LONGEST_TEXT: usize = 300;
const CONTEXT_BEFORE_MATCH: usize = 120;

#[derive(Default)]
pub struct Ending {
    found: u64,
    unreadable: u64,
}

impl Ending {
    /// Why the list may be incomplete.
    pub fn caveat(&self) -> Option<String> {
        if self.found == MOST_FINDINGS {
            return Some(format!("stopped at {}", text::count(MOST_FINDINGS)));
        }
        let parts = text::counted(self.unreadable, "damaged part", "damaged parts");
        (self.unreadable > 0).then(|| format!("{parts} left out"))
    }
}

pub struct Sink<'a> {
    sender: &'a SyncSender<Finding>,
    pub ending: Ending,
}

impl<'a> Sink<'a> {
    pub fn new(sender: &'a SyncSender<Finding>) -> Self {
        let ending = Ending::default();
        Self { sender, ending }
    }

    fn add(&mut self, path: &[u8], entry: &Entry, offset: u64, line: Option<Excerpt>) -> Flow {
        let slash = if entry.is_dir() { "/" } else { "" };
        let finding = Finding {
            id: entry.id(),
            path: elide_start(&format!("{}{slash}", text::escape(path)), LONGEST_TEXT),
            totals: entry.totals(),
            offset,
            line,
        };
        self.ending.found += 1;
        match self.sender.send(finding) {
            Ok(()) if self.ending.found < MOST_FINDINGS => Flow::Continue,
            _ => Flow::Stop,
        }
    }
}

/// Matches the whole path if `in_path`, and otherwise its last name.
pub fn by_name(
    archive: &Archive,
    pattern: &NamePattern,
    in_path: bool,
    progress: &Progress,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let is_wanted =
        |path: &[u8], entry: &Entry| pattern.matches(if in_path { path } else { entry.name() });
    entries_where(archive, is_wanted, progress, sink)
}

/// The files that the Overview counts under `extension`, which is empty for those without one.
pub fn of_type(
    archive: &Archive,
    extension: &[u8],
    progress: &Progress,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let is_wanted = |_: &[u8], entry: &Entry| {
        entry.is_file() && crate::analysis::extension_of(entry.name()) == extension
    };
    entries_where(archive, is_wanted, progress, sink)
}

fn entries_where(
    archive: &Archive,
    is_wanted: impl Fn(&[u8], &Entry) -> bool,
    progress: &Progress,
    sink: &mut Sink<'_>,
) -> Result<()> {
    progress.start(archive.entry_count());
    for step in archive.walk(&archive.root()?) {
        stop_if_cancelled(progress)?;
        progress.advance(1);
        let Ok((path, entry)) = step else {
            sink.ending.unreadable += 1;
            continue;
        };
        if is_wanted(&path, &entry) && sink.add(&path, &entry, 0, None) == Flow::Stop {
            break;
        }
    }
    Ok(())
}

pub fn by_contents(
    archive: &Archive,
    pattern: &Pattern,
    threads: usize,
    progress: &Progress,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let root = archive.root()?;
    progress.start(root.totals().bytes);
    let options = SearchOptions {
        binary_as_text: true,
        threads,
    };
    let entries = archive.walk(&root);
    search::search(
        archive,
        entries,
        pattern,
        options,
        progress,
        |event| match event {
            Event::Hit(file, hit) => {
                let offset = hit.text_offset + hit.matched.start as u64;
                sink.add(&file.path, &file.entry, offset, Some(excerpt(&hit)))
            }
            Event::Finished(_) => Flow::Continue,
            Event::Failed(..) => {
                sink.ending.unreadable += 1;
                Flow::Continue
            }
        },
    )
}

pub fn in_block(
    archive: &Archive,
    block: BlockNumber,
    progress: &Progress,
    sink: &mut Sink<'_>,
) -> Result<()> {
    for file in tenants(archive, block, progress)? {
        if sink.add(&file.path, &file.entry, file.bytes.start, None) == Flow::Stop {
            break;
        }
    }
    Ok(())
}

fn excerpt(hit: &Hit<'_>) -> Excerpt {
    let (line, found) = (hit.text, &hit.matched);
    let start = found.start.saturating_sub(CONTEXT_BEFORE_MATCH);
    let end = line.len().min(start + LONGEST_TEXT);
    let match_end = found.end.min(end);
    let before = one_line(line[start..found.start].trim_ascii_start());
    let matched = one_line(&line[found.start..match_end]);
    let after = one_line(line[match_end..end].trim_ascii_end());
    Excerpt {
        number: LineNumber(hit.line_number),
        matched: before.len()..before.len() + matched.len(),
        text: before + &matched + &after,
    }
}

/// Contents as they read, but with nothing that could move the cursor.
fn one_line(bytes: &[u8]) -> String {
    let tame = |character| match character {
        '\t' => ' ',
        char::REPLACEMENT_CHARACTER => '·',
        _ if text::steers_the_terminal(character) => '·',
        _ => character,
    };
    String::from_utf8_lossy(bytes).chars().map(tame).collect()
}
