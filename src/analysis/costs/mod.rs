//! What each file and folder costs: the bits of its own tokens, with shared bytes counted once.
//!
//! The index only divides a block among its files by length, which says little of a picture that
//! lies between two texts. These costs are those that the statistics give for the same path.

mod far_repeats;
mod origins;
mod seniority;
mod stretches;
mod summing;

use std::collections::{BTreeMap, HashMap};

pub use self::far_repeats::{Covered, FarRepeats};
pub use self::origins::FarRepeat;
use self::origins::Origins;
use self::stretches::Stretches;
pub(super) use self::stretches::{StretchId, Use};
use self::summing::Summing;
use super::{Selection, Statistics, stop_if_cancelled};
use crate::archive::{Archive, Entry, EntryId, Result, Totals};
use crate::progress::Progress;
use crate::text;

/// The cost of a file, or of several together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cost {
    /// The sum of the files' sizes.
    pub size: u64,
    /// The bytes that were compressed: `size` without holes, and with duplicates counted once.
    pub raw_bytes: u64,
    /// What those take.
    pub bits: u64,
    /// The original bytes that were already stored for an earlier file.
    pub shared_bytes: u64,
    /// Whether any of it is only a share of a block by length.
    pub is_estimate: bool,
}

impl Cost {
    /// What the index alone says, until [`Costs`] are known.
    pub fn estimate(totals: Totals) -> Self {
        Self {
            size: totals.bytes,
            raw_bytes: totals.bytes,
            bits: totals.stored_bytes.saturating_mul(8),
            shared_bytes: 0,
            is_estimate: totals.bytes > 0,
        }
    }

    pub fn bytes(&self) -> u64 {
        self.bits.div_ceil(8)
    }

    /// The cost as it is shown: `17.7 KiB`, or `~17.7 KiB` for an estimate.
    pub fn shown(&self) -> String {
        self.marked(text::size(self.bytes()))
    }

    /// How far compression alone shrinks it, as it is shown: `27.7%`, `~27.7%`, or `-` for nothing.
    pub fn shown_percent(&self) -> String {
        self.marked(text::percent(self.bytes(), self.raw_bytes))
    }

    fn marked(&self, figure: String) -> String {
        match self.is_estimate {
            true => format!("~{figure}"),
            false => figure,
        }
    }

    pub(super) fn add(&mut self, stretch: Use) {
        self.raw_bytes += u64::from(stretch.len);
        self.bits += stretch.bits;
        self.is_estimate |= stretch.is_estimate;
    }
}

/// Another entry with some of the same stored bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Partner {
    /// The file that most of them were stored for; or else the first other one that uses them.
    pub id: EntryId,
    pub is_hard_link: bool,
    /// Whether bytes were also stored for other earlier files.
    pub has_others: bool,
}

/// What is known of an entry beyond its bits. Most entries have nothing of the kind.
#[derive(Clone, Copy, Default)]
struct Particulars {
    /// Its size less its `raw_bytes`.
    spared_bytes: u64,
    shared_bytes: u64,
    partner: Option<Partner>,
    /// Whether it is a hard link to a file that the walk has met before.
    is_further_name: bool,
}

pub struct Costs {
    stretches: Stretches,
    origins: Origins,
    /// By entry.
    bits: Vec<u64>,
    estimates: Vec<bool>,
    particulars: HashMap<EntryId, Particulars>,
}

impl Costs {
    /// Reads the whole index, and parses the blocks that hold more than one piece of a file.
    ///
    /// With a `scope` only its blocks are parsed, and other files' costs are estimates.
    pub fn of(
        archive: &Archive,
        scope: Option<&Selection>,
        threads: usize,
        progress: &Progress,
    ) -> Result<Self> {
        let mut stretches = Stretches::find(archive, progress)?;
        let is_wanted = |block| scope.is_none_or(|scope| scope.has(block));
        stretches.price(is_wanted, threads, progress)?;
        Self::sum(archive, stretches, progress)
    }

    /// [`of`](Self::of) and [`summarise`](super::summarise) together, which parses each block once.
    pub fn with_statistics(
        archive: &Archive,
        selection: &Selection,
        threads: usize,
        progress: &Progress,
    ) -> Result<(Self, Statistics)> {
        let mut stretches = Stretches::find(archive, progress)?;
        let statistics = stretches.price_and_summarise(selection, threads, progress)?;
        Ok((Self::sum(archive, stretches, progress)?, statistics))
    }

    fn sum(archive: &Archive, stretches: Stretches, progress: &Progress) -> Result<Self> {
        let summing = Summing::over(archive, &stretches, progress)?;
        let sharers = Vec::from_iter(summing.sharers.values().copied());
        let is_reused = |stretch| summing.is_reused(stretch);
        let mut costs = Self {
            origins: Origins::find(archive, &stretches, &sharers, is_reused, progress)?,
            stretches,
            bits: summing.bits,
            estimates: summing.estimates,
            particulars: summing.particulars,
        };
        costs.attribute(archive, &sharers, progress)?;
        Ok(costs)
    }

    /// Notes what each of `sharers` has from other files, and sums that up for the folders above.
    fn attribute(
        &mut self,
        archive: &Archive,
        sharers: &[EntryId],
        progress: &Progress,
    ) -> Result<()> {
        let mut folders = BTreeMap::<EntryId, u64>::new();
        let add = |sum: &mut u64, bytes| *sum = sum.saturating_add(bytes);
        for &id in sharers {
            stop_if_cancelled(progress)?;
            let (file, mut repeats) = (archive.entry(id)?, FarRepeats::default());
            self.add_far_repeats(&file, &mut repeats);
            let mut shared_bytes = repeats.all.bytes - repeats.within_files.bytes;
            if self.is_further_name(&file) {
                let data_bytes = |it: Use| it.times.saturating_mul(it.len.into());
                self.visit(&file, |it| add(&mut shared_bytes, data_bytes(it)));
            }
            let partner = |id, has_others| Partner {
                id,
                is_hard_link: false,
                has_others,
            };
            let (sources, own) = (repeats.sources(), self.particulars.entry(id).or_default());
            own.shared_bytes = shared_bytes;
            // Being a hard link says more than having the same bytes.
            if let Some(&(main, _)) = sources.first()
                && own.partner.is_none_or(|it| !it.is_hard_link)
            {
                own.partner = Some(partner(main, sources.len() > 1));
            }
            for (source, _) in sources {
                let its = self.particulars.entry(source).or_default();
                its.partner.get_or_insert(partner(id, false));
            }
            add(folders.entry(file.parent()).or_default(), shared_bytes);
        }
        // A folder's number is below those of its entries.
        while let Some((id, bytes)) = folders.pop_last() {
            self.particulars.entry(id).or_default().shared_bytes = bytes;
            if let Some(parent) = Some(archive.entry(id)?.parent()).filter(|&it| it < id) {
                add(folders.entry(parent).or_default(), bytes);
            }
        }
        Ok(())
    }

    fn is_further_name(&self, file: &Entry) -> bool {
        (self.particulars.get(&file.id())).is_some_and(|it| it.is_further_name)
    }

    /// A file's far repeats, in order. Of hard links only the first has any.
    pub fn far_repeats(&self, file: &Entry) -> Vec<FarRepeat> {
        let mut repeats = Vec::new();
        if !self.is_further_name(file) {
            (self.origins).visit(&self.stretches, file, |it| repeats.push(it), drop);
        }
        repeats
    }

    /// Adds a file's [far repeats](Self::far_repeats), and its other bytes, to `sum`.
    pub fn add_far_repeats(&self, file: &Entry, sum: &mut FarRepeats) {
        if !self.is_further_name(file) {
            let mut new = sum.new;
            let on_repeat = |repeat| sum.add(file.id(), repeat);
            (self.origins).visit(&self.stretches, file, on_repeat, |it| new.add(it));
            sum.new = new;
        }
    }

    /// A file's cost, or that of all the files below a folder.
    pub fn get(&self, entry: &Entry) -> Cost {
        self.by_id(entry.id(), entry.totals().bytes)
    }

    /// [`get`](Self::get) for a caller that has kept only the entry's id and size.
    pub fn by_id(&self, id: EntryId, size: u64) -> Cost {
        let particulars = self.particulars.get(&id).copied().unwrap_or_default();
        Cost {
            size,
            raw_bytes: size.saturating_sub(particulars.spared_bytes),
            bits: self.bits.get(id.0 as usize).copied().unwrap_or(0),
            shared_bytes: particulars.shared_bytes,
            is_estimate: self.estimates.get(id.0 as usize).copied().unwrap_or(true),
        }
    }

    pub fn partner(&self, entry: &Entry) -> Option<Partner> {
        self.particulars.get(&entry.id())?.partner
    }

    /// What `entry` shares and with whom, in the words that every listing uses.
    pub fn sharing(&self, archive: &Archive, entry: &Entry) -> Option<String> {
        let (partner, cost) = (self.partner(entry)?, self.get(entry));
        let other = archive.entry(partner.id).ok()?;
        let path = archive.path_of(&other).ok()?;
        let path = text::escape(&path);
        let others = if partner.has_others {
            " and others"
        } else {
            ""
        };
        let is_twin = other.size() == cost.size
            && !partner.has_others
            && self.partner(&other).is_some_and(|its| !its.has_others);
        Some(match cost.shared_bytes {
            _ if partner.is_hard_link => format!("hard link with {path}"),
            0 if is_twin && self.get(&other).shared_bytes == cost.size => {
                format!("stored once, also for {path}")
            }
            0 => format!("has bytes in common with {path}"),
            many if many > other.size() => {
                format!("{} of it repeat {path}{others}", text::size(many))
            }
            all if all == cost.size && other.size() == all && !partner.has_others => {
                format!("shares all its bytes with {path}")
            }
            some => format!("shares {} with {path}{others}", text::size(some)),
        })
    }

    /// Visits the stretches that a file is made of. Their ids are below [`stretch_count`](Self::stretch_count).
    pub(super) fn visit(&self, file: &Entry, visit: impl FnMut(Use)) {
        self.stretches.visit(file, visit);
    }

    pub(super) fn stretch_count(&self) -> usize {
        self.stretches.count()
    }
}
