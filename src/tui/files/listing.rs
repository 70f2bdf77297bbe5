//! The order in which a directory's entries are shown.

use std::ops::Range;

use crate::archive::{Archive, Entry, EntryId, Result, stop_if_cancelled};
use crate::progress::Progress;
use crate::tui::patterns::NamePattern;
use crate::tui::prices::Prices;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Column {
    Cost,
    Size,
    Percent,
    Name,
    Time,
}

impl Column {
    pub fn next(self) -> Self {
        match self {
            Self::Cost => Self::Size,
            Self::Size => Self::Percent,
            Self::Percent => Self::Name,
            Self::Name => Self::Time,
            Self::Time => Self::Cost,
        }
    }

    pub fn goes_by_cost(self) -> bool {
        matches!(self, Self::Cost | Self::Percent)
    }

    /// A number that rises with the column. Entries are stored in the order of their names.
    fn key(self, entry: &Entry, prices: &Prices) -> i128 {
        let mtime = entry.metadata().mtime;
        match self {
            Self::Cost => prices.of(entry).bits.into(),
            Self::Size => entry.totals().bytes.into(),
            Self::Percent => {
                let cost = prices.of(entry);
                (i128::from(cost.bytes()) << 32) / i128::from(cost.raw_bytes.max(1))
            }
            Self::Name => entry.id().0.into(),
            Self::Time => i128::from(mtime.seconds()) << 32 | i128::from(mtime.nanos()),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Arrangement {
    pub column: Column,
    pub descending: bool,
    pub filter: String,
}

impl Arrangement {
    /// Names from A to Z, and everything else from the largest or newest.
    pub fn by(column: Column) -> Self {
        Self {
            column,
            descending: column != Column::Name,
            filter: String::new(),
        }
    }
}

pub enum Listing {
    /// As the archive has them, which costs nothing however many there are.
    ByName(Range<u64>),
    Arranged(Vec<EntryId>),
}

impl Listing {
    pub fn arrange(
        archive: &Archive,
        directory: &Entry,
        arrangement: &Arrangement,
        prices: &Prices,
        progress: &Progress,
    ) -> Result<Self> {
        let ids = directory.child_ids();
        if *arrangement == Arrangement::by(Column::Name) {
            return Ok(Self::ByName(ids));
        }
        progress.start(ids.end - ids.start);
        let pattern = NamePattern::new(&arrangement.filter);
        let sign = if arrangement.descending { -1 } else { 1 };
        let mut keyed = Vec::new();
        for id in ids.map(EntryId) {
            stop_if_cancelled(progress)?;
            progress.advance(1);
            match archive.entry(id) {
                Ok(entry) if arrangement.filter.is_empty() || pattern.matches(entry.name()) => {
                    keyed.push((sign * arrangement.column.key(&entry, prices), id));
                }
                Ok(_) => {}
                // It keeps a row, at the end, which says that it cannot be read.
                Err(_) => keyed.push((i128::MAX, id)),
            }
        }
        keyed.sort_unstable();
        Ok(Self::Arranged(keyed.iter().map(|&(_, id)| id).collect()))
    }

    pub fn len(&self) -> usize {
        match self {
            Self::ByName(ids) => (ids.end - ids.start) as usize,
            Self::Arranged(ids) => ids.len(),
        }
    }

    pub fn id(&self, index: usize) -> Option<EntryId> {
        match self {
            Self::ByName(ids) => ids.clone().nth(index).map(EntryId),
            Self::Arranged(ids) => ids.get(index).copied(),
        }
    }

    pub fn position(&self, id: EntryId) -> Option<usize> {
        match self {
            Self::ByName(ids) => ids.contains(&id.0).then(|| (id.0 - ids.start) as usize),
            Self::Arranged(ids) => ids.iter().position(|&listed| listed == id),
        }
    }
}
