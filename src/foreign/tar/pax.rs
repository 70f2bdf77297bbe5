//! pax extended headers: `LENGTH key=value\n` records that override the fields of a header.

use std::collections::BTreeMap;
use std::io;

use super::access::AccessTexts;
use super::header::{to_length, until_nul};
use super::invalid;
use super::sparse::PaxSparse;
use crate::archive::Timestamp;
use crate::archive::limits::{MAX_ATTRIBUTES, MAX_ATTRIBUTES_LEN};
use crate::foreign::{Loss, Losses};
use crate::format::metadata::ACCESS_LIST;

const NANOS_PER_SECOND: u32 = 1_000_000_000;
/// Stands for an owner id that is no number. Like any that is out of range, it becomes nobody's.
pub const UNREADABLE_ID: i128 = -1;

/// What the extended headers before a member say about it.
#[derive(Clone, Default)]
pub struct Overrides {
    pub path: Option<Vec<u8>>,
    pub link_target: Option<Vec<u8>>,
    pub size: Option<u64>,
    pub mtime: Option<Timestamp>,
    pub uid: Option<i128>,
    pub gid: Option<i128>,
    pub user: Option<Vec<u8>>,
    pub group: Option<Vec<u8>>,
    pub device_major: Option<i128>,
    pub device_minor: Option<i128>,
    pub attributes: BTreeMap<Vec<u8>, Vec<u8>>,
    attributes_len: usize,
    pub access: AccessTexts,
    pub sparse: PaxSparse,
    pub losses: Losses,
}

impl Overrides {
    /// Applies every record of an extended header. Only its length delimits a record.
    pub fn apply(&mut self, mut records: &[u8]) -> io::Result<()> {
        // Some writers count their padding in the header's size.
        while records.first().is_some_and(|&byte| byte != 0) {
            let malformed = || invalid("a pax record is malformed");
            let (key, value, rest) = split_record(records).ok_or_else(malformed)?;
            self.apply_record(key, value)?;
            records = rest;
        }
        Ok(())
    }

    /// How many bytes of names and attributes it holds.
    pub fn held_len(&self) -> usize {
        let texts = [&self.path, &self.link_target, &self.user, &self.group];
        let texts_len: usize = texts.into_iter().flatten().map(Vec::len).sum();
        texts_len + self.attributes_len + self.access.len()
    }

    fn apply_record(&mut self, key: &[u8], value: &[u8]) -> io::Result<()> {
        // An empty value withdraws an earlier one.
        let given = Some(value).filter(|value| !value.is_empty());
        let text = || given.map(|value| until_nul(value).to_vec());
        let integer = || given.map(decimal).transpose();
        match key {
            b"path" => self.path = text(),
            b"linkpath" => self.link_target = text(),
            b"uname" => self.user = text(),
            b"gname" => self.group = text(),
            b"size" => self.size = integer()?.map(to_length).transpose()?,
            b"uid" => self.uid = integer().unwrap_or(Some(UNREADABLE_ID)),
            b"gid" => self.gid = integer().unwrap_or(Some(UNREADABLE_ID)),
            b"SCHILY.devmajor" => self.device_major = integer()?,
            b"SCHILY.devminor" => self.device_minor = integer()?,
            b"mtime" => {
                self.mtime = given.and_then(parse_time);
                if given.is_some() && self.mtime.is_none() {
                    self.losses.insert(Loss::TimeRange);
                }
            }
            b"RHT.security.selinux" => self.add_attribute(b"security.selinux".into(), value.into()),
            _ => return self.apply_vendor_record(key, value),
        }
        Ok(())
    }

    fn apply_vendor_record(&mut self, key: &[u8], value: &[u8]) -> io::Result<()> {
        if let Some(name) = key.strip_prefix(b"GNU.sparse.") {
            return self.sparse.apply(name, value);
        } else if let Some(kind) = key.strip_prefix(b"SCHILY.acl.") {
            self.access.apply(kind, value);
        } else if let Some(name) = key.strip_prefix(b"SCHILY.xattr.") {
            self.add_attribute(percent_decode(name), value.to_vec());
        } else if let Some(name) = key.strip_prefix(b"LIBARCHIVE.xattr.") {
            match base64_decode(value) {
                Some(value) => self.add_attribute(percent_decode(name), value),
                None => self.lose_attribute(&percent_decode(name)),
            }
        } else {
            self.losses.extend(loss_of(key));
        }
        Ok(())
    }

    fn lose_attribute(&mut self, name: &[u8]) {
        self.losses.insert(Loss::Attributes);
        self.access.has_lost_restriction |= name == ACCESS_LIST;
    }

    fn add_attribute(&mut self, name: Vec<u8>, value: Vec<u8>) {
        let cost = |value: &[u8]| name.len() + value.len();
        let replaced = self.attributes.get(&name).map_or(0, |old| cost(old));
        let total = self.attributes_len - replaced + cost(&value);
        let is_one_too_many = replaced == 0 && self.attributes.len() == MAX_ATTRIBUTES;
        if total > MAX_ATTRIBUTES_LEN || is_one_too_many || name.is_empty() || name.contains(&0) {
            return self.lose_attribute(&name);
        }
        self.attributes_len = total;
        self.attributes.insert(name, value);
    }
}

/// What is lost with a record that zivar has no place for.
fn loss_of(key: &[u8]) -> Option<Loss> {
    match key {
        // These describe the encoding, or repeat what the entries themselves show.
        b"hdrcharset" | b"charset" | b"GNU.dumpdir" | b"LIBARCHIVE.symlinktype" => None,
        b"SCHILY.dev" | b"SCHILY.ino" | b"SCHILY.nlink" | b"SCHILY.archtype" => None,
        b"atime" | b"ctime" | b"LIBARCHIVE.creationtime" => Some(Loss::OtherTimes),
        b"comment" | b"GNU.volume.label" => Some(Loss::Comment),
        b"SCHILY.fflags" => Some(Loss::FileFlags),
        _ => Some(Loss::UnknownRecord),
    }
}

/// The first record's key and value, and the records after it.
fn split_record(records: &[u8]) -> Option<(&[u8], &[u8], &[u8])> {
    let space = memchr::memchr(b' ', records)?;
    let length = usize::try_from(decimal(&records[..space]).ok()?).ok()?;
    let (record, rest) = records.split_at_checked(length)?;
    let body = record.get(space + 1..)?.strip_suffix(b"\n")?;
    let equals = memchr::memchr(b'=', body)?;
    Some((&body[..equals], &body[equals + 1..], rest))
}

pub fn decimal(text: &[u8]) -> io::Result<i128> {
    let number = str::from_utf8(text).ok().and_then(|text| text.parse().ok());
    number.ok_or_else(|| invalid("a pax record holds a malformed number"))
}

/// Reads decimal seconds. The sign covers the fraction: -1.25 is 0.75 s after second -2.
fn parse_time(text: &[u8]) -> Option<Timestamp> {
    let text = str::from_utf8(text).ok()?;
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let seconds: i64 = whole.parse().ok()?;
    if !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let nanos: u32 = format!("{fraction:0<9.9}").parse().ok()?;
    Some(if whole.starts_with('-') && nanos > 0 {
        Timestamp::new(seconds.checked_sub(1)?, NANOS_PER_SECOND - nanos)
    } else {
        Timestamp::new(seconds, nanos)
    })
}

pub fn format_time(time: Timestamp) -> String {
    match (time.seconds(), time.nanos()) {
        (seconds, 0) => seconds.to_string(),
        (seconds @ 0.., nanos) => format!("{seconds}.{nanos:09}"),
        (seconds, nanos) => format!("-{}.{:09}", -(seconds + 1), NANOS_PER_SECOND - nanos),
    }
}

/// Appends a record, whose length counts its own digits.
pub fn push_record(records: &mut Vec<u8>, key: &[u8], value: &[u8]) {
    let digits = |number: usize| number.ilog10() as usize + 1;
    let rest = key.len() + value.len() + b" =\n".len();
    let length = rest + digits(rest + digits(rest));
    records.extend([length.to_string().as_bytes(), b" ", key, b"=", value, b"\n"].concat());
}

/// The key for an extended attribute, with the two characters escaped that GNU tar escapes.
pub fn attribute_key(name: &[u8]) -> Vec<u8> {
    let mut key = b"SCHILY.xattr.".to_vec();
    for &byte in name {
        match byte {
            b'%' => key.extend(b"%25"),
            b'=' => key.extend(b"%3D"),
            _ => key.push(byte),
        }
    }
    key
}

fn percent_decode(mut text: &[u8]) -> Vec<u8> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let mut decoded = Vec::with_capacity(text.len());
    while let [first, rest @ ..] = text {
        if let [b'%', high, low, after @ ..] = text
            && let Some((high, low)) = digit(*high).zip(digit(*low))
        {
            decoded.push((high * 16 + low) as u8);
            text = after;
        } else {
            decoded.push(*first);
            text = rest;
        }
    }
    decoded
}

/// libarchive leaves the padding out.
fn base64_decode(text: &[u8]) -> Option<Vec<u8>> {
    let mut decoded = Vec::with_capacity(text.len() * 3 / 4);
    let (mut bits, mut bit_count) = (0_u32, 0);
    for &character in text.iter().take_while(|&&character| character != b'=') {
        let value = match character {
            b'A'..=b'Z' => character - b'A',
            b'a'..=b'z' => character - b'a' + 26,
            b'0'..=b'9' => character - b'0' + 52,
            b'+' => 62,
            b'/' => 63,
            _ => return None,
        };
        bits = bits << 6 | u32::from(value);
        bit_count += 6;
        if bit_count >= 8 {
            bit_count -= 8;
            decoded.push((bits >> bit_count) as u8);
        }
    }
    Some(decoded)
}
