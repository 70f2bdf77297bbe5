//! The parts of a zip's records that the zip crate does not hand out.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;

use crate::transfer::sniff::ReadAt;

const LOCAL_SIGNATURE: [u8; 4] = *b"PK\x03\x04";
const CENTRAL_SIGNATURE: [u8; 4] = *b"PK\x01\x02";
const END_SIGNATURE: [u8; 4] = *b"PK\x05\x06";
/// Opens the first part of a split archive.
const SPLIT_SIGNATURE: [u8; 4] = *b"PK\x07\x08";

const LOCAL_LEN: usize = 30;
const CENTRAL_LEN: usize = 46;
const END_LEN: usize = 22;

/// Whether `file` starts or ends as a zip does.
pub fn is_zip(file: &File) -> io::Result<bool> {
    let starts_as_zip = matches!(signature_at(file, 0)?, LOCAL_SIGNATURE | SPLIT_SIGNATURE);
    Ok(starts_as_zip || has_end_record(file)?)
}

/// Whether `file` ends with a zip's last record and its comment.
pub fn has_end_record(file: &File) -> io::Result<bool> {
    let length = file.metadata()?.len();
    let mut tail = Vec::new();
    let tail_start = length.saturating_sub(END_LEN as u64 + u64::from(u16::MAX));
    let mut reader = ReadAt::new(file, tail_start).take(length - tail_start);
    reader.read_to_end(&mut tail)?;
    // Any program that handles zips holds the signature, so the record must end the file too,
    // but for padding.
    let ends_file = |start: usize| {
        let record = tail.get(start..start + END_LEN)?;
        let after = tail.get(start + END_LEN + usize::from(u16_at(record, 20))..)?;
        after.iter().all(|&byte| byte == 0).then_some(())
    };
    let mut candidates = memchr::memmem::rfind_iter(&tail, &END_SIGNATURE);
    Ok(candidates.any(|start| ends_file(start).is_some()))
}

pub fn starts_with_entry(file: &File) -> io::Result<bool> {
    Ok(signature_at(file, 0)? == LOCAL_SIGNATURE)
}

pub fn is_central_record(file: &File, offset: u64) -> io::Result<bool> {
    Ok(signature_at(file, offset)? == CENTRAL_SIGNATURE)
}

/// Zeros stand for bytes beyond the end.
fn signature_at(file: &File, offset: u64) -> io::Result<[u8; 4]> {
    let mut signature = [0; 4];
    file.read_at(&mut signature, offset)?;
    Ok(signature)
}

/// An entry's record in the central directory.
pub struct CentralRecord {
    /// The number of the system that made the entry.
    pub system: u8,
    pub method: u16,
    pub extra: Vec<u8>,
    /// Where the next record starts.
    pub end: u64,
}

impl CentralRecord {
    pub fn read(file: &File, offset: u64) -> io::Result<Self> {
        let fixed: [u8; CENTRAL_LEN] = read_fixed(file, offset, CENTRAL_SIGNATURE)?;
        let extra_start = offset + CENTRAL_LEN as u64 + u64::from(u16_at(&fixed, 28));
        let extra = read_field(file, extra_start, u16_at(&fixed, 30))?;
        Ok(Self {
            system: fixed[5],
            method: u16_at(&fixed, 10),
            end: extra_start + extra.len() as u64 + u64::from(u16_at(&fixed, 32)),
            extra,
        })
    }
}

/// The header right before an entry's data.
pub struct LocalHeader {
    pub extra: Vec<u8>,
    pub data_start: u64,
}

impl LocalHeader {
    pub fn read(file: &File, offset: u64) -> io::Result<Self> {
        let fixed: [u8; LOCAL_LEN] = read_fixed(file, offset, LOCAL_SIGNATURE)?;
        let extra_start = offset + LOCAL_LEN as u64 + u64::from(u16_at(&fixed, 26));
        let extra = read_field(file, extra_start, u16_at(&fixed, 28))?;
        let data_start = extra_start + extra.len() as u64;
        Ok(Self { extra, data_start })
    }
}

fn read_fixed<const N: usize>(file: &File, offset: u64, signature: [u8; 4]) -> io::Result<[u8; N]> {
    let mut fixed = [0; N];
    file.read_exact_at(&mut fixed, offset)?;
    if !fixed.starts_with(&signature) {
        return Err(io::Error::other("its header is not where it should be"));
    }
    Ok(fixed)
}

fn read_field(file: &File, offset: u64, length: u16) -> io::Result<Vec<u8>> {
    let mut field = vec![0; length.into()];
    file.read_exact_at(&mut field, offset)?;
    Ok(field)
}

fn u16_at(record: &[u8], offset: usize) -> u16 {
    u16::from_le_bytes([record[offset], record[offset + 1]])
}
