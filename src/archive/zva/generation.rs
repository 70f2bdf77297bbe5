//! Which generation counts. Opening, updating, verifying and recovery all take the answer from here.

use super::scan::last_header;
use super::site::{Site, read_past_bad_sectors};
use crate::archive::error::{Damage, Error, Part, Result};
use crate::format::VERSION;
use crate::format::footer::{END_MAGIC, FOOTER_LEN, Footer, Usage};
use crate::format::record::{FILE_HEADER_LEN, Kind, MARKER, RECORD_HEADER_LEN, RecordHeader};
use crate::source::{FileSource, Source, garbled_at};
use crate::text::counted;

/// A checked footer, with the header of its record.
#[derive(Clone, Copy)]
pub struct Commit {
    pub header: RecordHeader,
    pub footer: Footer,
}

impl Commit {
    pub fn read(source: &dyn Source, offset: u64) -> Result<Self> {
        let site = Site::new(source, offset, Part::Footer);
        let header = site.header(Kind::FOOTER, None)?;
        let footer: Footer = site.structure(&header)?;
        check_version(footer.version.get())?;
        if let features @ 1.. = footer.required_features.get() {
            let bit = features.trailing_zeros();
            return Err(Error::unsupported(format_args!("required feature {bit}")));
        }
        footer
            .check(offset)
            .map_err(|invalid| site.damaged(invalid))?;
        Ok(Self { header, footer })
    }

    /// Where its tables end, with any usage record. Parity may lie between there and the footer.
    pub fn index_end(&self) -> u64 {
        let usage_len = RECORD_HEADER_LEN + size_of::<Usage>() as u64;
        (self.footer.block_table().end() + usage_len).min(self.header.offset.get())
    }

    /// The footer in the last bytes of `source`.
    pub fn at_end(source: &dyn Source) -> Result<Self> {
        Self::read(source, source.size().saturating_sub(FOOTER_LEN))
    }
}

pub fn check_version(version: u32) -> Result<()> {
    if version != VERSION {
        return Err(Error::unsupported(format_args!("format version {version}")));
    }
    Ok(())
}

/// What follows the last footer that can be read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// Nothing.
    Whole,
    /// An update that a live process is still writing.
    Running,
    /// An update that was cut off, and so never took effect.
    Torn,
    /// An update that a power cut left unfinished, or that finished and was damaged later.
    /// The bytes are the same either way.
    Unreadable(Damage),
}

/// What the end of a file says of its generations.
pub struct Standing {
    /// The last footer that can be read. Only an [unreadable](Ending::Unreadable) end has none.
    pub commit: Option<Commit>,
    pub ending: Ending,
    /// The last sound header in the file.
    pub last: Option<RecordHeader>,
    pub reach: Reach,
}

/// How far the generations go that recovery has to respect.
#[derive(Clone, Copy, Default)]
pub struct Reach {
    /// The one that readers are given, so that no later one may cost it a whole file.
    pub in_force: u32,
    /// The last that is known to have been committed, even if its footer is now lost.
    pub committed: u32,
}

impl Standing {
    pub fn of(source: &dyn Source) -> Result<Self> {
        match Commit::at_end(source) {
            Ok(commit) => Ok(Self {
                commit: Some(commit),
                ending: Ending::Whole,
                last: Some(commit.header),
                reach: Reach {
                    in_force: commit.header.generation.get(),
                    committed: commit.header.generation.get(),
                },
            }),
            Err(error) => Self::without_last_footer(source, error.into_damage()?),
        }
    }

    /// `at_end` is what is wrong where the footer should be.
    fn without_last_footer(source: &dyn Source, at_end: Damage) -> Result<Self> {
        let (length, end) = (source.size(), end_without_cut_seals(source)?);
        let last = last_header(source, end, |_| true)?;
        let lost_end = garbled_at(source, length.saturating_sub(1));
        let is_cut = match last {
            // No writer leaves an encrypted file like that, so it never passes for a torn update.
            _ if lost_end.is_some() => false,
            Some(last) => is_cleanly_cut(source, &last, end)?,
            None => length < FILE_HEADER_LEN + RECORD_HEADER_LEN,
        };
        let last_generation = last.map_or(0, |last| last.generation.get());
        let (commit, lost_footer) = match last {
            Some(last) if last_generation > 1 || last.kind == Kind::FOOTER => {
                last_commit(source, &last, end)?
            }
            _ => (None, None),
        };
        let readable = commit.map_or(0, |commit| commit.header.generation.get());
        let begun_after = last_generation.saturating_sub(1);
        let ending = match commit {
            _ if let Some(cause) = lost_end => {
                Ending::Unreadable(Damage::new(Part::Tail, Some(length), cause))
            }
            None if is_cut && last_generation <= 1 && lost_footer.is_none() => {
                return Err(Error::Truncated { length });
            }
            Some(_) if is_cut && lost_footer.is_none() && readable >= begun_after => {
                match source
                    .local_file()
                    .is_some_and(FileSource::is_being_updated)
                {
                    true => Ending::Running,
                    false => Ending::Torn,
                }
            }
            Some(commit) if last.is_some_and(|last| last.offset == commit.header.offset) => {
                let (offset, cause) = (
                    commit.header.end(),
                    "what follows its last footer is no record",
                );
                Ending::Unreadable(Damage::new(Part::Other, Some(offset), cause))
            }
            _ => Ending::Unreadable(lost_footer.unwrap_or(at_end)),
        };
        let committed = match !is_cut && ends_with_a_footers_mark(source)? {
            true => last_generation,
            false => begun_after.max(readable),
        };
        let in_force = if commit.is_some() {
            readable
        } else {
            committed
        };
        Ok(Self {
            commit,
            ending,
            last,
            reach: Reach {
                in_force,
                committed,
            },
        })
    }

    /// Whether any record follows the last footer that can be read, for recovery to find.
    pub fn has_later_records(&self) -> bool {
        self.last.map(|last| last.offset) != self.commit.map(|commit| commit.header.offset)
    }

    /// What to tell someone who is given the generation of [`commit`](Self::commit).
    pub fn warning(&self, source: &dyn Source) -> Option<Damage> {
        let end = self.commit?.header.end();
        let bytes = |one, several| counted(source.size() - end, one, several);
        let cause = match self.ending {
            Ending::Whole | Ending::Running => return None,
            Ending::Torn => format!(
                "an update did not finish and left {} at the end; the archive is as it was before",
                bytes("stray byte", "stray bytes")
            ),
            Ending::Unreadable(_) => format!(
                "its last update, in the final {}, is unfinished or damaged; \
                 this is the archive as it was before that update",
                bytes("byte", "bytes")
            ),
        };
        Some(Damage::new(Part::Tail, Some(end), cause))
    }
}

/// Whether the file stops as it would if a writer had been killed. `last` is its last sound header.
fn is_cleanly_cut(source: &dyn Source, last: &RecordHeader, end: u64) -> Result<bool> {
    // On a disk the last header may well be an older archive's.
    if source.local_file().is_some_and(FileSource::has_spare_room) {
        return Ok(false);
    }
    if last.kind != Kind::FOOTER {
        return Ok(last.end() + RECORD_HEADER_LEN > end);
    }
    // A footer of full length is complete, even if its damaged end looks like a cut seal.
    if last.end() == source.size() {
        return Ok(false);
    }
    if end < last.end() + FOOTER_LEN {
        return Ok(true);
    }
    // There is room for a whole update. It would start with a marker, or with zeros once lost;
    // anything else is bytes that some other program has added.
    let mut first = [0];
    read_past_bad_sectors(source, &mut first, last.end())?;
    Ok(first != [0] && first != [MARKER[0]])
}

/// The last footer that can be read, from `last` back. If `last` is itself a footer that is all
/// there and cannot be read, its damage comes second.
fn last_commit(
    source: &dyn Source,
    last: &RecordHeader,
    end: u64,
) -> Result<(Option<Commit>, Option<Damage>)> {
    let (mut commit, mut lost_footer) = (Ok(None), None);
    last_header(source, last.offset.get() + 1, |header| {
        if header.kind != Kind::FOOTER {
            return false;
        }
        match Commit::read(source, header.offset.get()) {
            Err(Error::Damaged(damage)) => {
                let is_all_there = header.end() <= end || header.end() == source.size();
                if header.offset == last.offset && is_all_there {
                    lost_footer = Some(damage);
                }
                false
            }
            result => {
                commit = result.map(Some);
                true
            }
        }
    })?;
    Ok((commit?, lost_footer))
}

/// Whether the last bytes are a footer's, but for one at most. A footer is written only once all
/// else is on disk, and a power cut leaves zeros, so this is the sign of a finished update.
fn ends_with_a_footers_mark(source: &dyn Source) -> Result<bool> {
    let mut mark = [0; END_MAGIC.len()];
    let Some(offset) = source.size().checked_sub(mark.len() as u64) else {
        return Ok(false);
    };
    read_past_bad_sectors(source, &mut mark, offset)?;
    let wrong = mark.iter().zip(END_MAGIC).filter(|&(&a, b)| a != b).count();
    Ok(wrong <= 1 && !matches!(mark, [.., 0] | [.., 0xf5]))
}

/// The end of the file, less the partial headers of seals that were themselves cut off.
fn end_without_cut_seals(source: &dyn Source) -> Result<u64> {
    const LOOK_BACK: u64 = 4096;
    let start = source.size().saturating_sub(LOOK_BACK);
    let mut tail = vec![0; (source.size() - start) as usize];
    read_past_bad_sectors(source, &mut tail, start)?;
    let opening = [&MARKER[..], &[Kind::SEAL.0]].concat();
    while let Some(cut) = (tail.len().saturating_sub(RECORD_HEADER_LEN as usize - 1)..tail.len())
        .rfind(|&at| {
            tail[at..]
                .iter()
                .zip(&opening)
                .all(|(found, expected)| found == expected)
        })
    {
        tail.truncate(cut);
    }
    Ok(start + tail.len() as u64)
}
