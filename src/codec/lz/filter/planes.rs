//! Stores fixed-size records as planes: every record's first byte, then every second byte, and so
//! on, each as its difference from the same byte of the record before.
//!
//! Bytes after the last whole record stay as they are.

use crate::codec::lz::simd::{Kernel, Simd, with_kernel};

pub fn apply(simd: Simd, raw: &[u8], record_len: usize, planes: &mut [u8]) {
    let count = raw.len() / record_len;
    let whole = count * record_len;
    planes[whole..].copy_from_slice(&raw[whole..]);
    if count > 0 {
        let (raw, planes) = (&raw[..whole], &mut planes[..whole]);
        // With a constant length the compiler vectorises the loop.
        with_kernel!(simd, |_| match record_len {
            2 => split(raw, 2, planes),
            4 => split(raw, 4, planes),
            _ => split(raw, record_len, planes),
        });
    }
}

#[inline(always)]
fn split(raw: &[u8], record_len: usize, planes: &mut [u8]) {
    for (field, plane) in planes
        .chunks_exact_mut(raw.len() / record_len)
        .enumerate()
        .take(record_len)
    {
        plane[0] = raw[field];
        let pairs = raw
            .chunks_exact(record_len)
            .zip(raw[record_len..].chunks_exact(record_len));
        for (difference, (before, record)) in plane[1..].iter_mut().zip(pairs) {
            *difference = record[field].wrapping_sub(before[field]);
        }
    }
}

pub fn undo(simd: Simd, planes: &[u8], record_len: usize, raw: &mut [u8]) {
    let count = planes.len() / record_len;
    let whole = count * record_len;
    raw[whole..].copy_from_slice(&planes[whole..]);
    let (planes, raw) = (&planes[..whole], &mut raw[..whole]);
    let done = with_kernel!(simd, |kernel| kernel.merge_planes(planes, record_len, raw));
    if done == count {
        return;
    }
    for (field, plane) in planes.chunks_exact(count).enumerate() {
        let mut value = if done == 0 {
            0
        } else {
            raw[(done - 1) * record_len + field]
        };
        for (record, &difference) in raw[done * record_len..]
            .chunks_exact_mut(record_len)
            .zip(&plane[done..])
        {
            value = value.wrapping_add(difference);
            record[field] = value;
        }
    }
}
