//! The far repeats of the file in the viewer, and the way to their sources.

use std::ops::Range;

use crate::analysis::FarRepeat;
use crate::archive::{Archive, Entry, EntryId, Result};
use crate::text;
use crate::tui::jobs::{Job, Query};
use crate::tui::layout::overlap;
use crate::tui::screen::Shared;

#[derive(Default)]
pub struct Repeats {
    /// In order. They are known once the costs are.
    all: Option<Vec<FarRepeat>>,
    listing: Option<Job<Vec<FarRepeat>>>,
    source_path: Query<EntryId, Result<String>>,
}

impl Repeats {
    pub fn collect(&mut self, file: &Entry, shared: &Shared) {
        self.all = Job::collect(&mut self.listing).or(self.all.take());
        if let (None, None, Some(costs)) = (&self.all, &self.listing, shared.pricing.prices.exact())
        {
            let (file, costs) = (file.clone(), costs.clone());
            self.listing = Some(shared.spawn(move |_, _| costs.far_repeats(&file)));
        }
        self.source_path.collect();
    }

    /// Moves towards knowing the [path](Self::path_of) of `source`.
    pub fn look_up(&mut self, source: EntryId, shared: &Shared) {
        let path = move |archive: &Archive, _: &_| {
            let path = archive.path_of(&archive.entry(source)?)?;
            Ok(text::escape(&path).into_owned())
        };
        self.source_path.want(source, || shared.spawn(path));
    }

    pub fn is_known(&self) -> bool {
        self.all.is_some()
    }

    pub fn all(&self) -> &[FarRepeat] {
        self.all.as_deref().unwrap_or_default()
    }

    /// The first that has any of `bytes`, with its index.
    pub fn at(&self, bytes: &Range<u64>) -> Option<(usize, FarRepeat)> {
        let index = (self.all()).partition_point(|it| it.bytes().end <= bytes.start);
        let repeat = self.all().get(index)?;
        overlap(&repeat.bytes(), bytes).then_some((index, *repeat))
    }

    /// The first that starts at `offset` or later.
    pub fn from(&self, offset: u64) -> Option<&FarRepeat> {
        (self.all()).get(self.all().partition_point(|it| it.offset < offset))
    }

    /// The last that starts before `offset`.
    pub fn before(&self, offset: u64) -> Option<&FarRepeat> {
        let after = self.all().partition_point(|it| it.offset < offset);
        self.all()[..after].last()
    }

    pub fn path_of(&self, source: EntryId) -> Option<&str> {
        self.source_path.get(&source)?.as_deref().ok()
    }
}
