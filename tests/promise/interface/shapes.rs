//! Every field with its type, and every variant with its fields.
//!
//! Fields are moved out of their owner, which a new `Drop` would forbid. The enums that have no
//! fields at all are in `constants.rs`.

#![allow(dead_code)]

use std::io::{self, Write};
use std::sync::Arc;

use zivar::{
    Archive, Attribute, BlockNumber, Damage, Device, Error, Event, FileWriter, Metadata, Owner,
    Part, Problem, Recovery, Special, Summary, Tally, Timestamp, Totals, Verification,
};

/// Pins the fields of a structure that may gain more.
macro_rules! at_least {
    ($name:ident { $($field:ident: $type:ty),+ $(,)? }) => {
        const _: fn($name) -> ($($type,)+) = |$name { $($field,)+ .. }| ($($field,)+);
    };
}

/// Pins the fields of a structure that callers can build, and which can therefore gain none.
macro_rules! exactly {
    ($name:ident { $($field:ident: $type:ty),+ $(,)? }) => {
        at_least!($name { $($field: $type),+ });
        const _: fn($($type),+) -> $name = |$($field),+| $name { $($field),+ };
    };
}

exactly! { Attribute { name: Vec<u8>, value: Vec<u8> } }
exactly! { Device { major: u32, minor: u32 } }
exactly! { Owner { uid: u32, gid: u32, user: Vec<u8>, group: Vec<u8> } }

const _: fn(u64) -> BlockNumber = BlockNumber;
const _: fn(BlockNumber) -> u64 = |BlockNumber(number)| number;

at_least! { Damage { part: Part, offset: Option<u64>, cause: String } }
at_least! {
    Metadata { mode: u32, mtime: Timestamp, owner: Arc<Owner>, attributes: Vec<Attribute> }
}
at_least! {
    Recovery { archive: Archive, damage: Vec<Damage>, damaged_files: Vec<Vec<u8>>, files: u64 }
}
at_least! { Summary { entries: u64, bytes: u64, archive_bytes: u64 } }
at_least! { Tally { entries: u64, bytes: u64, kept: u64, errors: u64 } }
at_least! { Totals { entries: u64, bytes: u64, stored_bytes: u64 } }
at_least! { Verification { damage: Vec<Damage>, damaged_files: Vec<Vec<u8>>, files: u64 } }

const _: fn(io::Error) -> Error = Error::Io;
const _: fn(io::Error) -> Error = Error::Source;
const _: fn(Damage) -> Error = Error::Damaged;
const _: [Error; 5] = [
    Error::Empty,
    Error::NotAnArchive,
    Error::Shrunk,
    Error::Locked,
    Error::Cancelled,
];

fn error_fields(error: Error) {
    fn is<T>(_: T) {}
    match error {
        Error::Truncated { length, .. } => is::<u64>(length),
        Error::Unsupported { what, .. } => is::<String>(what),
        Error::NotFound { path, .. } => is::<Vec<u8>>(path),
        Error::NotAFile { path, .. } => is::<Vec<u8>>(path),
        Error::InvalidEntry { path, reason, .. } => is::<(Vec<u8>, String)>((path, reason)),
        _ => {}
    }
}

const _: fn(BlockNumber) -> Part = Part::Block;
const _: [Part; 7] = [
    Part::Header,
    Part::Dictionary,
    Part::Manifest,
    Part::Index,
    Part::Footer,
    Part::Tail,
    Part::Other,
];

const _: Special = Special::Fifo;
const _: fn(Device) -> Special = Special::CharDevice;
const _: fn(Device) -> Special = Special::BlockDevice;

fn event_variants<'a>(path: &'a [u8], problem: Problem) -> [Event<'a>; 2] {
    [Event::Entry(path), Event::Problem(problem)]
}

fn lifetimes_can_be_shortened<'long: 'short, 'short, W: Write>(
    event: Event<'long>,
    file: FileWriter<'long, W>,
) -> (Event<'short>, FileWriter<'short, W>) {
    (event, file)
}
