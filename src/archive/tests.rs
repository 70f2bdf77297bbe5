//! The catalogue is all that a format needs: a made-up one gets reading, statistics and extraction.

use std::sync::Arc;

use super::catalogue::{BlockInfo, Blocks, Catalogue, Listing, Scratch, StoredBlock};
use super::tree::{Numbering, Tree};
use super::*;
use crate::codec::Codec;
use crate::format::description::{Body, Contents, Description};
use crate::format::extent::{Extent, Slice};
use crate::progress::Progress;
use crate::source::Source;

const LINE_LEN: u32 = 6;

/// Lines of one length, each of which is a block and a file.
struct Lines(Arc<dyn Source>);

impl Blocks for Lines {
    fn count(&self) -> u64 {
        self.0.size() / u64::from(LINE_LEN)
    }

    fn size(&self) -> BlockSize {
        BlockSize::MIN
    }

    fn info(&self, block: BlockNumber) -> Result<BlockInfo> {
        Ok(BlockInfo {
            archive_offset: block.0 * u64::from(LINE_LEN),
            stored_bytes: LINE_LEN,
            raw_bytes: LINE_LEN,
        })
    }

    fn decode(&self, block: BlockNumber, scratch: &mut Scratch) -> Result<()> {
        scratch.decoder.decode(self.stored(block)?.coded()).unwrap();
        Ok(())
    }

    fn stored(&self, block: BlockNumber) -> Result<StoredBlock> {
        let mut payload = vec![0; LINE_LEN as usize];
        (self.0).read_exact_at(&mut payload, self.info(block)?.archive_offset)?;
        Ok(StoredBlock {
            codec: Codec::Store,
            raw_len: payload.len(),
            raw_crc: None,
            payload,
            dictionary: None,
        })
    }
}

fn open_lines(source: Arc<dyn Source>) -> Archive {
    let (lines, mut tree) = (Lines(source.clone()), Tree::default());
    for block in (0..lines.count()).map(BlockNumber) {
        let (offset, length) = (0, LINE_LEN);
        let slice = Slice {
            block,
            offset,
            length,
        };
        let contents = Contents {
            length: length.into(),
            extents: [Extent::single(slice)].into_iter().collect(),
            ..Contents::default()
        };
        let metadata = Metadata::new(0o644, Timestamp::default());
        let file = Description::new(metadata, Body::File(contents));
        tree.put(format!("lines/{block}").as_bytes(), file);
    }
    let numbering = Numbering::new(&tree, |block| lines.info(block)).unwrap();
    let catalogue = Catalogue {
        entries: Box::new(numbering.pages().collect::<Listing>()),
        blocks: Arc::new(lines),
        scratches: Arc::default(),
    };
    Archive::new(source, catalogue, None, Vec::new(), &OpenOptions::new())
}

#[test]
fn a_format_that_gives_a_catalogue_gets_every_reader() {
    let archive = open_lines(Arc::new(b"first\nother\nthird\n".to_vec()));
    let (root, progress) = (archive.root().unwrap(), Progress::new());
    assert_eq!((root.totals().entries, root.totals().bytes), (4, 18));
    let last = archive.lookup("lines/2").unwrap();
    assert_eq!(archive.read_many(&[last], 1).unwrap(), [b"third\n"]);
    let statistics = archive.statistics(&[root], 1, &progress).unwrap();
    assert_eq!(statistics.counts.literals, 18);
    assert!(archive.verify(1, &progress).unwrap().is_intact());

    let out = tempfile::tempdir().unwrap();
    let all = crate::Selection::of(&archive, &["lines"]).unwrap();
    crate::extract(&all, &out, &crate::ExtractOptions::new(), |_| {}).unwrap();
    let extracted = std::fs::read(out.path().join("lines/1")).unwrap();
    assert_eq!(extracted, b"other\n");
}
