//! Copying entries from one archive into another.

use std::collections::HashMap;
use std::io::Write;

use super::{Writer, normalized};
use crate::archive::catalogue::allowed_weight;
use crate::archive::error::{Error, Result};
use crate::archive::read::{Archive, BlockReader, Entry};
use crate::archive::tree::Coverage;
use crate::format::description::FileIdentity;
use crate::format::extent::{BlockNumber, Slice};

/// What copying from one archive remembers between entries.
pub struct Copier {
    reader: BlockReader,
    /// Where the first member of each group of hard links went.
    links: HashMap<FileIdentity, Vec<u8>>,
    fill_lost: bool,
}

impl Copier {
    pub fn new(archive: &Archive) -> Self {
        Self {
            reader: archive.block_reader(),
            links: HashMap::new(),
            fill_lost: false,
        }
    }

    /// Whether the lost parts of a damaged file become holes. Otherwise the file is an error.
    pub fn fill_lost(&mut self, fill_lost: bool) -> &mut Self {
        self.fill_lost = fill_lost;
        self
    }
}

impl<W: Write> Writer<W> {
    /// Adds an entry of `archive`, without what lies below it. Holes and hard links are kept.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn copy_entry(
        &mut self,
        path: impl AsRef<[u8]>,
        archive: &Archive,
        entry: &Entry,
        copier: &mut Copier,
    ) -> Result<()> {
        let path = path.as_ref();
        let identity = entry.identity();
        if let Some(first) = identity.and_then(|file| copier.links.get(&file)) {
            self.options.progress.advance(entry.size());
            return self.add_hard_link(path, first);
        }
        if entry.is_file() {
            self.copy_file(path, archive, entry, copier)?;
        } else {
            self.add(path, entry.metadata(), entry.description().body.clone())?;
        }
        copier
            .links
            .extend(identity.map(|file| (file, normalized(path))));
        Ok(())
    }

    fn copy_file(
        &mut self,
        path: &[u8],
        archive: &Archive,
        entry: &Entry,
        copier: &mut Copier,
    ) -> Result<()> {
        let mut file = self.begin_file(path, entry.metadata())?;
        for piece in archive.pieces(entry, 0)? {
            let piece = piece?;
            match copier.reader.piece(&piece) {
                Ok(Some(bytes)) => drop(file.read_from(bytes)?),
                Ok(None) => file.hole(piece.length),
                Err(Error::Damaged(_)) if copier.fill_lost => file.hole(piece.length),
                Err(error) => return Err(error),
            }
        }
        file.finish().map(drop)
    }

    /// Trains the dictionary on blocks spread evenly over `archive`.
    pub(crate) fn train_from(&mut self, archive: &Archive) -> Result<()> {
        self.train_from_blocks(archive, archive.block_count(), archive.listed_bytes())
    }

    /// Trains it as if `archive` came as a stream, of which only the start can be held back.
    #[cfg(feature = "cli")]
    pub(crate) fn train_from_start(&mut self, archive: &Archive) -> Result<()> {
        use super::training::{ASSUMED_PREFIXES, TRAINING_PREFIX_BYTES};
        let (mut blocks, mut bytes) = (0, 0);
        while bytes < TRAINING_PREFIX_BYTES as u64 {
            if blocks == archive.block_count() {
                return self.train_from(archive);
            }
            bytes += archive.listed_len(BlockNumber(blocks));
            blocks += 1;
        }
        self.train_from_blocks(archive, blocks, bytes * ASSUMED_PREFIXES)
    }

    /// Samples the first `blocks`, for an input of `total_bytes`.
    fn train_from_blocks(
        &mut self,
        archive: &Archive,
        blocks: u64,
        total_bytes: u64,
    ) -> Result<()> {
        let mut samples = Vec::new();
        if let Some(plan) = self.sample_plan(total_bytes) {
            let (mut reader, mut next) = (archive.block_reader(), 0);
            let used = (!archive.profile().is_foreign()).then(|| ranges_in_use(archive));
            for index in 0..plan.blocks as u64 {
                next = next.max(index * blocks / plan.blocks as u64);
                let mut sample = Vec::new();
                // Old blocks that are smaller than the new ones are joined. Damaged ones are passed over.
                while sample.len() < plan.block_len / 2 && next < blocks {
                    let raw = reader.block(BlockNumber(next)).unwrap_or_default();
                    let room = plan.block_len - sample.len();
                    match &used {
                        Some(used) => {
                            sample.extend(bytes_among(used, BlockNumber(next), raw).take(room))
                        }
                        None => sample.extend(raw.iter().take(room)),
                    }
                    next += 1;
                }
                samples.push(sample);
            }
        }
        self.train(&samples, total_bytes)
    }
}

/// What files use of the blocks, in order. A dictionary must take nothing from any other bytes,
/// which are those of removed files. It is only some of them if the index is damaged or absurd.
fn ranges_in_use(archive: &Archive) -> Vec<Slice> {
    let most = allowed_weight(archive.source().size()) as usize / size_of::<Slice>();
    let mut coverage = Coverage::default();
    (archive.all_slices().take(most)).for_each(|slice| coverage.add(slice));
    coverage.into_ranges().collect()
}

/// Those of a block's bytes that lie in `ranges`.
fn bytes_among<'a>(
    ranges: &'a [Slice],
    block: BlockNumber,
    raw: &'a [u8],
) -> impl Iterator<Item = &'a u8> {
    let own = ranges[ranges.partition_point(|it| it.block < block)..].iter();
    own.take_while(move |it| it.block == block).flat_map(|it| {
        raw.get(it.offset as usize..it.end() as usize)
            .unwrap_or_default()
    })
}
