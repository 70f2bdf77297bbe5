//! The background searches that fill a list of results.

use std::sync::mpsc::SyncSender;

use super::{Excerpt, Finding};
use crate::analysis::search::{self, Event, Flow, Hit, Pattern, SearchOptions};
use crate::archive::{Archive, BlockNumber, Entry, Error, Result, stop_if_cancelled};
use crate::foreign::Opener;
use crate::foreign::nested::{Level, Step};
use crate::progress::Progress;
use crate::text;
use crate::tui::blocks::tenants;
use crate::tui::canvas::elide_start;
use crate::tui::editions;
use crate::tui::patterns::NamePattern;
use crate::tui::viewer::LineNumber;

/// Keeps memory bounded when nearly everything matches.
const MOST_FINDINGS: u64 = 20_000;
/// Wider than any pane that shows a path or a line.
const LONGEST_TEXT: usize = 300;
const TROUBLED_PATH_WIDTH: usize = 24;
const CONTEXT_BEFORE_MATCH: usize = 120;

#[derive(Clone, Default)]
pub struct Ending {
    found: u64,
    damaged: u64,
    unreadable: u64,
    /// The first archive that could not be searched whole, and why.
    trouble: Option<String>,
}

impl Ending {
    pub fn is_full(&self) -> bool {
        self.found >= MOST_FINDINGS
    }

    /// Why the list may be incomplete.
    pub fn caveat(&self) -> Option<String> {
        if self.is_full() {
            return Some(format!("stopped at {}", text::count(MOST_FINDINGS)));
        }
        let counts = [
            (self.damaged, "damaged part", "damaged parts"),
            (self.unreadable, "unreadable part", "unreadable parts"),
        ];
        let counts = counts.into_iter().filter(|(count, ..)| *count > 0);
        let parts: Vec<_> = counts
            .map(|(count, one, many)| text::counted(count, one, many))
            .collect();
        let example = self.trouble.as_ref().map(|it| format!(": {it}"));
        (!parts.is_empty()).then(|| {
            format!(
                "{} left out{}",
                parts.join(" and "),
                example.unwrap_or_default()
            )
        })
    }
}

/// The entries of an edition that are one search's to look at, so that none is looked at twice.
#[derive(Clone)]
pub struct Share {
    pub edition: Archive,
    /// The edition of the search before.
    pub earlier: Option<Archive>,
}

impl Share {
    fn has(&self, path: &[u8], entry: &Entry) -> bool {
        let is_ready =
            |archive, entry: &Entry| entry.is_dir() || editions::is_complete(archive, entry);
        let had_it =
            |earlier| Archive::lookup(earlier, path).is_ok_and(|it| is_ready(earlier, &it));
        is_ready(&self.edition, entry) && !self.earlier.as_ref().is_some_and(had_it)
    }
}

pub struct Sink<'a> {
    pub sender: &'a SyncSender<Finding>,
    pub share: Share,
    pub ending: Ending,
}

impl Finding {
    fn of(path: &[u8], entry: &Entry) -> Self {
        let slash = if entry.is_dir() { "/" } else { "" };
        Self {
            id: entry.id(),
            path: elide_start(&format!("{}{slash}", text::escape(path)), LONGEST_TEXT),
            totals: entry.totals(),
            inner_path: None,
            offset: None,
            line: None,
        }
    }
}

impl Sink<'_> {
    fn add(&mut self, finding: Finding) -> Flow {
        self.ending.found += 1;
        match self.sender.send(finding) {
            Ok(()) if !self.ending.is_full() => Flow::Continue,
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
            sink.ending.damaged += 1;
            continue;
        };
        if is_wanted(&path, &entry)
            && sink.share.has(&path, &entry)
            && sink.add(Finding::of(&path, &entry)) == Flow::Stop
        {
            break;
        }
    }
    Ok(())
}

/// Looks inside the archives and compressed files too, which `opener` opens.
pub fn by_contents(
    archive: &Archive,
    opener: &Opener,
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
    let (outermost, share) = (
        Level::outermost(archive.clone(), opener.clone()),
        sink.share.clone(),
    );
    let entries = archive.walk(&root).filter(move |item| match item {
        Ok((path, entry)) if entry.is_file() && !share.has(path, entry) => {
            progress.advance(entry.size());
            false
        }
        _ => true,
    });
    let mut flow = Flow::Continue;
    let mut visit = |step: Step<'_>| {
        let (level, entries) = match step {
            Step::Entries(level, entries) => (level, entries),
            // Nothing is missing, and whoever goes inside is told.
            Step::Warning(..) => return Ok(true),
            Step::Trouble(path, why) => {
                sink.ending.unreadable += 1;
                let path = elide_start(&text::escape(path), TROUBLED_PATH_WIDTH);
                sink.ending.trouble.get_or_insert(format!("{path}: {why}"));
                return Ok(true);
            }
        };
        let is_inside = !level.prefix.is_empty();
        let counted = if is_inside {
            &progress.uncounted()
        } else {
            progress
        };
        search::search(
            &level.archive,
            entries,
            pattern,
            options,
            counted,
            |event| {
                match event {
                    Event::Hit(file, hit) => {
                        let mut finding = Finding::of(&file.path, &file.entry);
                        finding.offset = Some(hit.text_offset + hit.matched.start as u64);
                        finding.line = Some(excerpt(&hit));
                        if is_inside {
                            let Ok(Some((outer, rest))) = outermost.file_on_the_way(&file.path)
                            else {
                                sink.ending.unreadable += 1;
                                return Flow::NextFile;
                            };
                            (finding.id, finding.inner_path) = (outer.id(), Some(rest));
                        }
                        flow = sink.add(finding);
                    }
                    Event::Finished(_) => {}
                    Event::Failed(_, Error::Unreadable { .. }) => sink.ending.unreadable += 1,
                    Event::Failed(..) => sink.ending.damaged += 1,
                }
                flow
            },
        )?;
        Ok(flow == Flow::Continue)
    };
    outermost.walk_into(archive.in_reading_order(entries), progress, &mut visit)?;
    Ok(())
}

pub fn in_block(
    archive: &Archive,
    block: BlockNumber,
    progress: &Progress,
    sink: &mut Sink<'_>,
) -> Result<()> {
    // A later edition has other blocks.
    if sink.share.earlier.is_some() {
        return Ok(());
    }
    for file in tenants(archive, block, progress)? {
        let mut finding = Finding::of(&file.path, &file.entry);
        finding.offset = Some(file.bytes.start);
        if sink.add(finding) == Flow::Stop {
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
