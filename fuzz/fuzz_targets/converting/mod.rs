//! `convert` reads a tar or a zip in one pass of its own, and not as a catalogue.

use std::io::{self, Write};

use zivar::internals::foreign::sniff::sniff;
use zivar::internals::transfer::convert::{self, ImportOptions};
use zivar::{Archive, Level, Progress, WriteOptions, Writer};

/// A few bytes can hold far more than is worth converting.
const MAX_BYTES: u64 = 1 << 20;

/// What is converted must verify, and must come out again as a tar that can be converted too.
pub fn convert(foreign: Vec<u8>) {
    let Some(archive) = imported(foreign) else {
        return;
    };
    let progress = Progress::new();
    assert!(archive.verify(1, &progress).unwrap().is_intact());
    if archive.root().unwrap().totals().bytes > MAX_BYTES {
        return;
    }
    let _ = convert::stream_zip(&archive, io::sink(), Level::FASTEST, &progress);
    let mut tar = Vec::new();
    if convert::write_tar(&archive, &mut tar, &progress).is_ok() {
        assert_eq!(imported(tar).unwrap().entry_count(), archive.entry_count());
    }
}

fn imported(foreign: Vec<u8>) -> Option<Archive> {
    let format = sniff(&foreign).ok()??;
    let options = WriteOptions::new().level(Level::FASTEST).threads(1);
    let mut writer = Writer::new(Bounded::default(), &options).ok()?;
    let (options, progress) = (ImportOptions::default(), Progress::new());
    convert::import(&foreign, format, &mut writer, &options, &progress).ok()?;
    Some(Archive::from_bytes(writer.finish().ok()?.0.0).unwrap())
}

#[derive(Default)]
struct Bounded(Vec<u8>);

impl Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.0.len() as u64 > 4 * MAX_BYTES {
            true => Err(io::ErrorKind::StorageFull.into()),
            false => self.0.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
