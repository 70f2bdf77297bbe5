//! `Mount`, over a source that shows what is asked of it.

use std::fs::{self, File};
use std::io::{self, Read};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};

use zivar::{Archive, Mount, MountOptions, OpenOptions, Source};

use super::{Place, errno, eventually, has_fuse, metadata};
use crate::support::noise;

const FILE_LEN: usize = 65_536;

#[derive(Default)]
struct Watched {
    bytes: Vec<u8>,
    announced: Mutex<Vec<Range<u64>>>,
    is_down: AtomicBool,
    /// Reads wait while this is held by a test.
    gate: Mutex<()>,
    has_reader: AtomicBool,
}

impl Source for Watched {
    fn size(&self) -> u64 {
        self.bytes.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.has_reader.store(true, SeqCst);
        drop(self.gate.lock());
        match self.is_down.load(SeqCst) {
            true => Err(io::Error::other("the line is down")),
            false => self.bytes.read_exact_at(buffer, offset),
        }
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        self.announced.lock().unwrap().extend_from_slice(ranges);
    }
}

/// Forty files, each a block of its own.
fn watched() -> (Place, Arc<Watched>, Archive) {
    let place = Place::with(|writer| {
        for seed in 0..40 {
            writer
                .add_file(
                    format!("{seed:02}"),
                    &metadata(0o644),
                    &noise(seed, FILE_LEN)[..],
                )
                .unwrap();
        }
    });
    let bytes = place.read("a.zva");
    let source = Arc::new(Watched {
        bytes,
        ..Watched::default()
    });
    let archive = OpenOptions::new().open_source(source.clone()).unwrap();
    (place, source, archive)
}

#[test]
fn reading_in_order_decodes_and_announces_what_comes_next() {
    if !has_fuse() {
        return;
    }
    let (place, source, archive) = watched();
    let _mount = Mount::new(&archive, place.path("mnt"), &MountOptions::new().threads(2)).unwrap();
    place.read("mnt/39");
    assert!(archive.blocks_decoded() <= 2 && source.announced.lock().unwrap().is_empty());
    for seed in 0..10 {
        assert_eq!(place.read(format!("mnt/{seed:02}")), noise(seed, FILE_LEN));
    }
    let is_announced = |seed| {
        let offset = memchr::memmem::find(&source.bytes, &noise(seed, FILE_LEN)[..32]).unwrap();
        (source.announced.lock().unwrap().iter()).any(|it| it.contains(&(offset as u64)))
    };
    assert_eq!([10, 14, 35].map(is_announced), [true, true, false]);
    eventually(|| archive.blocks_decoded() > 11);
}

#[test]
fn a_slow_read_holds_up_no_other_and_a_failed_one_can_be_tried_again() {
    if !has_fuse() {
        return;
    }
    let (place, source, archive) = watched();
    let (sender, errors) = mpsc::channel();
    let options = MountOptions::new().on_error(move |path, error| {
        sender.send((path.to_vec(), error.to_string())).unwrap();
    });
    let _mount = Mount::new(&archive, place.path("mnt"), &options).unwrap();
    place.read("mnt/00");
    std::thread::scope(|scope| {
        let _closed = source.gate.lock();
        source.has_reader.store(false, SeqCst);
        scope.spawn(|| assert_eq!(place.read("mnt/20"), noise(20, FILE_LEN)));
        eventually(|| source.has_reader.load(SeqCst));
        assert_eq!(place.names("mnt").len(), 40);
    });
    source.is_down.store(true, SeqCst);
    assert_eq!(errno(fs::read(place.path("mnt/30"))), libc::EIO);
    assert_eq!(
        errors.recv().unwrap(),
        (b"30".to_vec(), "the line is down".to_owned())
    );
    source.is_down.store(false, SeqCst);
    assert_eq!(place.read("mnt/30"), noise(30, FILE_LEN));
}

#[test]
fn unmounting_leaves_open_files_and_other_mounts_alone() {
    if !has_fuse() {
        return;
    }
    let place = Place::small();
    let archive = Archive::open(place.path("a.zva")).unwrap();
    let mount = || Mount::new(&archive, place.path("mnt"), &MountOptions::new()).unwrap();
    let first = mount();
    let mut file = File::open(first.folder().join("hello")).unwrap();
    let second = mount();
    assert!(
        first
            .unmount()
            .unwrap_err()
            .to_string()
            .contains("another mount covers it")
    );
    drop(second);
    assert!(place.is_mounted());

    place.unmount();
    let third = mount();
    first.unmount().unwrap();
    assert!(place.is_mounted());
    third.unmount().unwrap();
    assert!(!place.is_mounted());
    let mut text = String::new();
    file.read_to_string(&mut text).unwrap();
    assert_eq!(text, "hello\n");
    drop(file);
    first.wait().unwrap();

    let refused = Mount::new(
        &archive,
        place.path("mnt"),
        &MountOptions::new().subtree("hello"),
    );
    assert_eq!(refused.unwrap_err().to_string(), "hello: not a directory");
}
