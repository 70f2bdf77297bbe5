//! The fields of a header block.

use std::io;
use std::ops::Range;

use ::tar::Header;

use super::{BLOCK_LEN, invalid};

const CHECKSUM_FIELD: Range<usize> = 148..156;
const MAGIC_FIELD: Range<usize> = 257..263;
const PREFIX_FIELD: Range<usize> = 345..500;
/// star keeps two times at the end of a shorter prefix, and signs the block.
const STAR_PREFIX_FIELD: Range<usize> = 345..476;
const STAR_SIGNATURE: &[u8] = b"tar\0";

/// Whether `bytes` begin with a header, or with enough of one that they are a tar cut short.
pub fn starts_with_header(bytes: &[u8]) -> bool {
    match bytes.first_chunk() {
        Some(block) if has_valid_checksum(block) => true,
        _ => matches!(bytes.get(MAGIC_FIELD), Some(b"ustar\0" | b"ustar ")) && bytes.contains(&0),
    }
}

/// The offset of the first whole ustar or GNU header in `bytes`.
pub fn find_header(bytes: &[u8]) -> Option<usize> {
    let magics = memchr::memmem::find_iter(bytes, b"ustar");
    let mut starts = magics.filter_map(|magic| magic.checked_sub(MAGIC_FIELD.start));
    starts.find(|&start| bytes[start..].first_chunk().is_some_and(has_valid_checksum))
}

/// Some old programs summed the bytes as signed, so either sum will do.
pub fn has_valid_checksum(block: &[u8; BLOCK_LEN]) -> bool {
    let sum = |value: fn(u8) -> i32| {
        let sum_of = |bytes: &[u8]| bytes.iter().map(|&byte| value(byte)).sum::<i32>();
        let as_spaces = CHECKSUM_FIELD.len() as i32 * i32::from(b' ');
        i128::from(sum_of(block) - sum_of(&block[CHECKSUM_FIELD]) + as_spaces)
    };
    number(&block[CHECKSUM_FIELD]).is_ok_and(|stored| {
        stored == sum(i32::from) || stored == sum(|byte| i32::from(byte.cast_signed()))
    })
}

/// Reads octal text, a blank field as 0, or GNU's base 256: two's complement after a marker bit.
pub fn number(field: &[u8]) -> io::Result<i128> {
    if let [first @ 0x80..=0xff, rest @ ..] = field {
        let high = i128::from((first << 1).cast_signed() >> 1);
        let shift_in = |value: i128, &byte: &u8| value << 8 | i128::from(byte);
        return Ok(rest.iter().fold(high, shift_in));
    }
    // Some old programs let the field before spill its NUL into this one.
    let spilled = field.strip_prefix(b"\0").and_then(|rest| octal(rest).ok());
    spilled.map_or_else(|| octal(field), Ok)
}

fn octal(field: &[u8]) -> io::Result<i128> {
    let mut digits = until_nul(field).trim_ascii().iter();
    digits.try_fold(0, |value, digit| match digit {
        b'0'..=b'7' => Ok(value * 8 + i128::from(digit - b'0')),
        _ => Err(invalid("a header holds a malformed number")),
    })
}

/// A size or an offset, which every tar program keeps below 2^63.
pub fn length(field: &[u8]) -> io::Result<u64> {
    to_length(number(field)?)
}

pub fn to_length(number: i128) -> io::Result<u64> {
    let length = i64::try_from(number).ok().filter(|&length| length >= 0);
    let length = length.ok_or_else(|| invalid("a size is out of range"))?;
    Ok(length.cast_unsigned())
}

pub fn until_nul(field: &[u8]) -> &[u8] {
    &field[..memchr::memchr(0, field).unwrap_or(field.len())]
}

/// The path, with the prefix that only POSIX headers have: GNU's keep other fields there.
pub fn path(header: &Header) -> Vec<u8> {
    let block = header.as_bytes();
    let name = until_nul(&header.as_old().name);
    let prefix = match &block[MAGIC_FIELD] {
        b"ustar\0" if block.ends_with(STAR_SIGNATURE) => until_nul(&block[STAR_PREFIX_FIELD]),
        b"ustar\0" => until_nul(&block[PREFIX_FIELD]),
        _ => b"",
    };
    match prefix {
        [] => name.to_vec(),
        _ => [prefix, name].join(&b'/'),
    }
}

/// The fields that v7 lacks and that POSIX and GNU headers keep in the same places.
#[derive(Default)]
pub struct LaterFields<'a> {
    pub user: &'a [u8],
    pub group: &'a [u8],
    pub device_major: &'a [u8],
    pub device_minor: &'a [u8],
}

impl<'a> LaterFields<'a> {
    pub fn of(header: &'a Header) -> Self {
        let block = header.as_bytes();
        if !block[MAGIC_FIELD].starts_with(b"ustar") {
            return Self::default();
        }
        Self {
            user: until_nul(&block[265..297]),
            group: until_nul(&block[297..329]),
            device_major: &block[329..337],
            device_minor: &block[337..345],
        }
    }
}
