//! The explorer's figures and verdicts are those of the thing selected.

use std::io;
use std::ops::Range;
use std::sync::{Arc, RwLock};

use zivar::{Archive, BlockNumber, OpenOptions, Source, WriteOptions};

use crate::driver::Driver;
use crate::fixtures::*;

/// A picture and a longer text in one block, which the index divides by length.
fn neighbours() -> Vec<u8> {
    build(&WriteOptions::new(), |writer| {
        for (path, bytes) in [("a.gz", noise(1, 20_000)), ("b.c", source(1, 400))] {
            writer.add_file(path, &metadata(0), &bytes[..]).unwrap();
        }
    })
}

/// Holds up the reads of one range for as long as its gate is locked.
struct Gated {
    bytes: Vec<u8>,
    held: Range<u64>,
    gate: Arc<RwLock<()>>,
}

impl Source for Gated {
    fn size(&self) -> u64 {
        self.bytes.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let _pass = self.held.contains(&offset).then(|| self.gate.read());
        self.bytes.read_exact_at(buffer, offset)
    }
}

#[test]
fn estimates_are_marked_until_the_true_costs_take_their_place() {
    let (bytes, gate) = (neighbours(), Arc::<RwLock<()>>::default());
    let block = open(bytes.clone()).block_info(BlockNumber(0)).unwrap();
    let source = Gated {
        bytes,
        held: block.archive_offset..block.archive_offset + 1,
        gate: gate.clone(),
    };
    let closed = gate.write();
    let mut driver = Driver::unsettled(OpenOptions::new().open_source(source).unwrap());
    driver.shows("~ is an estimate").selects("b.c").selects("~");
    drop(closed);
    driver.wait();
    driver
        .lacks("~ is")
        .selects("a.gz")
        .shows("Already compressed");
    assert!(driver.find("a.gz  ").1 < driver.find("b.c  ").1);
}

#[test]
fn a_files_block_is_judged_by_the_files_own_bytes() {
    let mut driver = Driver::new(open(neighbours()));
    driver.press("jb").shows("whole block").shows("this file");
    driver
        .shows("repeats")
        .lacks("Mixed")
        .lacks("Already compressed");
    driver.press("<back>kb").shows("Already compressed");
    driver.press("2").shows("Mixed").lacks("this file");
}

#[test]
fn a_large_file_is_judged_by_all_of_it() {
    let text = |seed| source(seed, 400).repeat(170);
    let bytes = [text(1), noise(1, 300_000), text(2)].concat();
    let options = WriteOptions::new().level(zivar::Level::FASTEST);
    assert!(bytes.len() > 8 << 20);
    let mut driver = Driver::new(with_files(&options, &[("large", &bytes)]));
    driver.shows("in blocks 0–").lacks("Already compressed");
}

#[test]
fn a_sample_of_a_huge_file_says_so_and_passes_over_holes() {
    let options = WriteOptions::new().level(zivar::Level::FASTEST);
    let archive = open(build(&options, |writer| {
        let mut file = writer.begin_file("disk", &metadata(0)).unwrap();
        file.read_from(&noise(1, 1 << 16)[..]).unwrap();
        file.hole(1 << 40);
        file.read_from(io::Read::take(io::repeat(7), 40 << 20))
            .unwrap();
        file.finish().unwrap();
    }));
    let mut driver = Driver::with(archive, (160, 50), zivar::internals::tui::Theme::Colour);
    driver.shows("by a sample of").shows("128 KiB distinct");
}

#[test]
fn copies_and_links_say_what_they_share_and_a_folder_counts_it_once() {
    let archive: Archive = open(build(&small_blocks(), |writer| {
        for path in ["d/a", "d/copy"] {
            writer.add_file(path, &metadata(0), &photo()[..]).unwrap();
        }
        writer.add_hard_link("d/link", "d/copy").unwrap();
    }));
    let mut driver = Driver::with(archive, (160, 50), zivar::internals::tui::Theme::Colour);
    driver.shows("24.0 KiB distinct → 24.0 KiB  100.0%");
    driver
        .selects("a =")
        .selects("100.0%")
        .shows("= stored once, also for d/copy");
    driver
        .press("j")
        .selects("24.0 KiB")
        .shows("= hard link with d/link");
    driver
        .press("<back>")
        .shows("size 72.0 KiB")
        .shows("= shared 48.0 KiB");
    driver.press("3").shows("duplicates 48.0 KiB");
}

#[test]
fn names_come_first_and_an_image_gives_its_size() {
    let name = "a-name-of-just-27-cells.png";
    let header = b"\x89PNG\r\n\x1a\n\0\0\0\x0dIHDR\0\0\x07\x80\0\0\x04\x38\x08\x02\0\0\0";
    let files: [(&str, &[u8]); 2] = [
        (name, &[&header[..], &noise(1, 900)].concat()),
        (
            "notes",
            b"BMW is a make of car, and this line of text is no bitmap at all.",
        ),
    ];
    let mut driver = Driver::new(with_files(&small_blocks(), &files));
    driver.selects(name).shows("PNG image, 1,920 × 1,080");
    assert!(driver.find("Name").0 < driver.find("Cost").0);
    driver.press("j").lacks("image");
}
