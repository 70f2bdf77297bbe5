//! Small inputs that claim much, or would have the same bytes read again and again.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zivar::internals::foreign::access_list::{AccessList, Name};
use zivar::internals::foreign::{Input, Opener, ReadOptions};
use zivar::{Archive, OpenOptions, Progress, Source};

use super::making::*;

/// Zeros between two runs of bytes, as a tar can hold them at no cost. It counts what is read.
struct Sparse {
    head: Vec<u8>,
    tail: Vec<u8>,
    size: u64,
    bytes_read: AtomicU64,
}

impl Source for Sparse {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if self.bytes_read.fetch_add(buffer.len() as u64, Relaxed) > MAX_BYTES_READ {
            panic!("it reads without bound");
        }
        buffer.fill(0);
        let tail_start = self.size - self.tail.len() as u64;
        for (start, bytes) in [(0, &self.head), (tail_start, &self.tail)] {
            let from = start.max(offset);
            let to = (start + bytes.len() as u64).min(offset + buffer.len() as u64);
            if from < to {
                let part = &bytes[(from - start) as usize..(to - start) as usize];
                buffer[(from - offset) as usize..][..part.len()].copy_from_slice(part);
            }
        }
        Ok(())
    }
}

const MAX_BYTES_READ: u64 = 16 << 20;
const HUGE: u64 = 1 << 62;

fn open(head: &[u8], tail: &[u8], size: u64) -> zivar::Result<Archive> {
    let input = Input::unnamed(Arc::new(Sparse {
        head: head.to_vec(),
        tail: tail.to_vec(),
        size,
        bytes_read: AtomicU64::new(0),
    }));
    Opener::new(OpenOptions::new(), ReadOptions::default(), 1).open(&input, &Progress::new())
}

#[test]
fn false_zip_records_are_not_each_worth_a_search() {
    let end_without_length = [&b"PK\x01\x02PK\x05\x06"[..], &[0; 8], &[0xff; 8], &[0; 2]].concat();
    let lone_record = [&b"PK\x01\x02"[..], &[0; 43]].concat();
    for record in [end_without_length, lone_record] {
        let bytes = [&b"PK\x03\x04"[..], &record.repeat(2000)].concat();
        let error = open(&bytes, &[], bytes.len() as u64).unwrap_err();
        assert!(error.to_string().contains("central directory"), "{error}");
    }
}

#[test]
fn a_zip_of_holes_takes_no_memory_for_its_length() {
    let whole = stored_zip(&[("a", b"x".to_vec())]);
    let directory = position_of(&whole, b"PK\x01\x02");
    let archive = open(&whole[..directory], &whole[directory..], HUGE).unwrap();
    assert_eq!(archive.lookup("a").unwrap().size(), 1);

    // The hole now lies in the directory, which is said to have a record for every 64 bytes.
    let (limit, directory) = (HUGE - 98, directory as u64);
    let numbers = [44, 0, 0, HUGE / 64, HUGE / 64, limit - directory, directory];
    let mut tail = [&b"PK\x06\x06"[..], &numbers.map(u64::to_le_bytes).concat()].concat();
    tail.drain(12..16);
    tail.extend(
        [
            &b"PK\x06\x07\0\0\0\0"[..],
            &limit.to_le_bytes(),
            &[1, 0, 0, 0],
        ]
        .concat(),
    );
    tail.extend([&b"PK\x05\x06\0\0\0\0"[..], &[0xff; 12], &[0; 2]].concat());
    let archive = open(&whole[..whole.len() - 22], &tail, HUGE).unwrap();
    assert_eq!(archive.lookup("a").unwrap().size(), 1);
}

#[test]
fn an_access_list_of_unknown_names_is_not_looked_up_to_its_end() {
    let line = |number| format!("user:nobody{number}:rw-\n");
    let mut text: String = (0..5000).map(line).collect();
    text.push_str("user:last:r-x\ngroup:last:--x\ngroup:7:rwx\n");
    let mut lookups = 0;
    let id_of = |_: Name<'_>| {
        lookups += 1;
        None
    };
    let (list, is_whole) = AccessList::from_text(&text, 0o777, id_of).unwrap();
    assert_eq!((lookups, is_whole), (256, false));
    assert_eq!(
        list.to_text(),
        "user::rwx\ngroup::r--\ngroup:7:r--\nmask::rwx\nother::---\n"
    );
}
