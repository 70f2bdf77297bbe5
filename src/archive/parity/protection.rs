//! Checking all of an archive against its parity.

use super::examine::examine;
use super::runs::Runs;
use crate::archive::error::{Damage, Part, Result};
use crate::format::parity::{Parity, SECTOR_LEN};
use crate::progress::Progress;
use crate::source::Source;
use crate::text::counted;

/// A burst seldom starts or ends where a sector or a record does.
const EDGE_SECTORS: u64 = 2;
/// Under encryption, whole chunks of this length are lost.
const CHUNK_LEN: u64 = 64 << 10;

/// What an archive's parity can do for it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Protection {
    /// The share of the last generation that has any.
    pub parity: Parity,
    /// How many wrong or missing bytes [`Archive::repair`](crate::Archive::repair) would restore.
    pub repairable_bytes: u64,
    /// Whether the archive is sure to be intact then, as it may be already.
    pub repairs_all: bool,
    /// The longest further stretch of damage that could be repaired, wherever it fell among the
    /// bytes that have parity. A small update has little, and so lowers this.
    pub margin_bytes: u64,
    /// The generations whose bytes have no parity, in order.
    pub unprotected_generations: Vec<u64>,
    /// Whether the bytes that are restored may include parity, with which a repair gets further.
    pub(crate) may_mend_more: bool,
}

/// The words that `verify` and the explorer share.
#[cfg(feature = "cli")]
impl Protection {
    /// How much is restored, where that is not sure to be all.
    pub(crate) fn part_in_words(&self) -> String {
        let bytes = counted(self.repairable_bytes, "byte", "bytes");
        match self.may_mend_more {
            true => format!("restores at least {bytes}, but may not repair all of this"),
            false => format!("cannot repair all of this, but restores {bytes}"),
        }
    }

    pub(crate) fn margin_in_words(&self) -> String {
        match self.margin_bytes {
            0 => "there is no margin for more damage in some place".to_owned(),
            bytes => format!(
                "the margin is a further {} of damage in a row",
                crate::text::size(bytes)
            ),
        }
    }

    pub(crate) fn unprotected_in_words(&self) -> Option<String> {
        /// The most generations that are named one by one.
        const MOST_NAMED: usize = 8;
        let subject = match &self.unprotected_generations[..] {
            [] => return None,
            [one] => format!("generation {one} is"),
            many if many.len() > MOST_NAMED => format!("{} generations are", many.len()),
            [others @ .., last] => {
                let others = Vec::from_iter(others.iter().map(u64::to_string));
                format!("generations {} and {last} are", others.join(", "))
            }
        };
        Some(format!("{subject} unprotected, having no parity"))
    }
}

#[derive(Default)]
pub struct Surveyed {
    protection: Option<Protection>,
    damage: Vec<Damage>,
}

impl Surveyed {
    /// Adds the damage that parity has hidden to that which the other checks have `found`.
    pub fn add_to(mut self, found: &mut Vec<Damage>, are_files_whole: bool) -> Option<Protection> {
        self.protection.as_mut()?.repairs_all &= found.is_empty() && are_files_whole;
        found.append(&mut self.damage);
        found.sort_by_key(|damage| damage.offset.unwrap_or(u64::MAX));
        self.protection
    }
}

/// Checks the first `len` bytes of `source` against their parity, if there is any, and has the
/// source mend them. A later check then finds only the damage that parity cannot repair.
pub fn survey(
    source: &dyn Source,
    len: u64,
    threads: usize,
    progress: &Progress,
) -> Result<Surveyed> {
    let Some(mends) = source.mends() else {
        return Ok(Surveyed::default());
    };
    let raw = &**mends.unmended();
    let mut search = Runs::new(raw, len);
    let runs = search.all()?;
    let Some(latest) = runs.last() else {
        return Ok(Surveyed::default());
    };
    let mut protection = Protection {
        parity: latest.share(),
        repairable_bytes: 0,
        repairs_all: true,
        margin_bytes: u64::MAX,
        unprotected_generations: search.unprotected,
        may_mend_more: false,
    };
    let mut damage = Vec::new();
    progress.start(
        runs.iter()
            .map(|run| run.sectors() as u64 * SECTOR_LEN)
            .sum(),
    );
    for run in &runs {
        let examined = examine(raw, run, threads, progress)?;
        let margin = (examined.spare.unwrap_or(0) as u64).saturating_sub(EDGE_SECTORS) * SECTOR_LEN;
        protection.margin_bytes = protection.margin_bytes.min(match raw.is_secret() {
            true => (margin / CHUNK_LEN).saturating_sub(1) * CHUNK_LEN,
            false => margin,
        });
        if examined.is_inconsistent {
            protection.repairs_all = false;
            let cause = "its parity is not that of the bytes that it covers";
            damage.push(Damage::new(Part::Other, Some(run.offset), cause));
        }
        if let Some(first) = examined.patches.first() {
            protection.repairable_bytes += examined.repairable_bytes;
            protection.may_mend_more |= run.group.previous_run_end.get() != 0;
            let apart = examined
                .patches
                .windows(2)
                .filter(|it| it[0].end() < it[1].offset);
            let cause = format_args!(
                "{} wrong or missing in {}, which parity restores",
                counted(examined.repairable_bytes, "byte is", "bytes are"),
                counted(apart.count() as u64 + 1, "place", "places"),
            );
            damage.push(Damage::new(Part::Other, Some(first.first_wrong), cause));
            mends.mend(run.reach())?;
        }
    }
    let protection = Some(protection);
    Ok(Surveyed { protection, damage })
}
