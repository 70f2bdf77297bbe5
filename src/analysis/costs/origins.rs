//! Where each of a file's bytes came from. Every figure about shared bytes rests on this.
//!
//! A stretch has one *home*: its first place in the first file to be stored, of those that still
//! use it. Anywhere else it is part of a far repeat.

use std::collections::HashMap;
use std::ops::Range;

use super::seniority::{self, Claim, Seniority};
use super::stretches::{StretchId, Stretches, Use};
use crate::analysis::stop_if_cancelled;
use crate::archive::{Archive, Entry, EntryId, Result};
use crate::progress::Progress;

/// Bytes of a file that are stored for another place, which may be earlier in the same file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FarRepeat {
    pub offset: u64,
    pub len: u64,
    pub source: EntryId,
    pub source_offset: u64,
    /// Less than `len` if the source comes over and over.
    pub source_len: u64,
}

impl FarRepeat {
    pub fn bytes(&self) -> Range<u64> {
        self.offset..self.offset.saturating_add(self.len)
    }

    pub fn source_bytes(&self) -> Range<u64> {
        self.source_offset..self.source_offset.saturating_add(self.source_len)
    }

    /// Where in the source its byte at `offset` of the file is.
    pub fn source_of(&self, offset: u64) -> u64 {
        let skipped = (offset - self.offset) % self.source_len;
        self.source_offset.saturating_add(skipped)
    }

    /// Takes `next` in, if that goes on where this ends both here and in the source.
    fn join(&mut self, next: Self) -> bool {
        let joins = [*self, next].iter().all(|it| it.len == it.source_len)
            && (self.bytes().end, self.source, self.source_bytes().end)
                == (next.offset, next.source, next.source_offset);
        if joins {
            self.len += next.len;
            self.source_len = self.len;
        }
        joins
    }
}

#[derive(Clone, Copy)]
struct Home {
    seniority: Seniority,
    file: u32,
    offset: u64,
}

/// The homes of the stretches that are used more than once.
#[derive(Default)]
pub(super) struct Origins(HashMap<StretchId, Home>);

impl Origins {
    /// `users` are the files with such stretches, in the order of a walk.
    pub fn find(
        archive: &Archive,
        stretches: &Stretches,
        users: &[EntryId],
        is_reused: impl Fn(StretchId) -> bool,
        progress: &Progress,
    ) -> Result<Self> {
        let entry = |id| stop_if_cancelled(progress).and_then(|()| archive.entry(id));
        let claims = users.iter().map(|&id| Ok(Claim::of(archive, &entry(id)?)));
        let ranks = seniority::rank(&claims.collect::<Result<Vec<_>>>()?);
        let mut homes = HashMap::new();
        for (&id, seniority) in users.iter().zip(ranks) {
            stretches.visit_in_place(&entry(id)?, |mut offset, slice| {
                for stretch in slice {
                    let here = Home {
                        seniority,
                        file: id.0 as u32,
                        offset,
                    };
                    offset = offset.saturating_add(stretch.len.into());
                    if is_reused(stretch.id) {
                        let home = homes.entry(stretch.id).or_insert(here);
                        if seniority < home.seniority {
                            *home = here;
                        }
                    }
                }
            });
        }
        Ok(Self(homes))
    }

    /// Visits a file's far repeats in order, and the stretches that are at home in it.
    pub fn visit(
        &self,
        stretches: &Stretches,
        file: &Entry,
        mut on_repeat: impl FnMut(FarRepeat),
        mut on_own: impl FnMut(Use),
    ) {
        let mut open: Option<FarRepeat> = None;
        stretches.visit_in_place(file, |start, slice| {
            let mut take = |next| {
                if !open.as_mut().is_some_and(|open| open.join(next)) {
                    open.replace(next).map(&mut on_repeat);
                }
                open
            };
            let (mut offset, mut latest) = (start, None);
            for &stretch in slice {
                let len = u64::from(stretch.len);
                match self.home_elsewhere(stretch.id, file.id(), offset) {
                    Some((source, source_offset)) => {
                        latest = take(FarRepeat {
                            offset,
                            len,
                            source,
                            source_offset,
                            source_len: len,
                        });
                    }
                    None => on_own(stretch),
                }
                offset = offset.saturating_add(len);
            }
            let (source_len, times) = (offset - start, slice.first().map_or(1, |it| it.times));
            if times > 1 && source_len > 0 {
                // A slice that has no one source is taken from where it first stands in this file.
                let whole = latest.filter(|it| it.offset <= start && it.bytes().end == offset);
                take(FarRepeat {
                    offset,
                    len: source_len.saturating_mul(times - 1),
                    source: whole.map_or(file.id(), |it| it.source),
                    source_offset: whole.map_or(start, |it| it.source_of(start)),
                    source_len,
                });
            }
        });
        open.map(on_repeat);
    }

    fn home_elsewhere(&self, id: StretchId, file: EntryId, offset: u64) -> Option<(EntryId, u64)> {
        let home = self.0.get(&id)?;
        Some((EntryId(home.file.into()), home.offset)).filter(|&home| home != (file, offset))
    }
}
