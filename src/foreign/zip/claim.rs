//! Chooses between an entry's two records when they describe its data differently.

use crate::source::Source;
use std::io::{self, BufReader, Read};
use std::ops::Range;

use super::contents::{Contents, Method, Size};
use super::directory::{Record, Stated};
use super::records::WRAP_LEN;
use crate::foreign::Loss;
use crate::source::ReadAt;

/// What one record says of an entry's data.
#[derive(Clone, Copy)]
pub struct Claim {
    pub method: u16,
    pub crc: u32,
    pub size: Stated,
    pub stored_len: Stated,
}

impl Claim {
    fn of(record: &Record) -> Self {
        Self {
            method: record.header.fields.method.get(),
            crc: record.header.fields.crc.get(),
            size: record.size,
            stored_len: record.stored_len,
        }
    }

    /// The claim of a descriptor that ends `room`, and counts the bytes before it as the data.
    pub fn of_descriptor(
        file: &dyn Source,
        room: &Range<u64>,
        method: u16,
    ) -> io::Result<Option<Self>> {
        for (width, signature_len) in [(4, 4), (8, 4), (4, 0), (8, 0)] {
            let length = 4 + 2 * width;
            let Some(stored_len) =
                (room.end - room.start).checked_sub((length + signature_len) as u64)
            else {
                continue;
            };
            let mut bytes = vec![0; length];
            file.read_exact_at(&mut bytes, room.end - length as u64)?;
            let number = |start: usize, width: usize| {
                let digits = bytes[start..][..width].iter().rev();
                digits.fold(0, |value, &byte| value << 8 | u64::from(byte))
            };
            if number(4, width) == stored_len {
                return Ok(Some(Self {
                    method,
                    crc: number(0, 4) as u32,
                    size: Stated::Wide(number(4 + width, width)),
                    stored_len: Stated::Wide(stored_len),
                }));
            }
        }
        Ok(None)
    }

    /// Puts this local claim into the central `record` if the data in `room` bears out only this
    /// one. Whichever is kept is checked again as the entry is read.
    pub fn settle(self, record: &mut Record, file: &dyn Source, room: &Range<u64>) {
        let central = Self::of(record);
        // A program that cannot seek leaves zeros in the local header.
        let says_nothing = self.size.get() == 0 || self.stored_len.get() == 0;
        if says_nothing || room.is_empty() || self.essence() == central.essence() {
            return;
        }
        record.extras.losses.insert(Loss::DisagreeingRecords);
        // Any data bears out a claim to none of it.
        let is_empty = central.stored_len.get() == 0;
        if is_empty || (!central.holds(file, room) && self.holds(file, room)) {
            record.header.fields.method.set(self.method);
            record.header.fields.crc.set(self.crc);
            (record.size, record.stored_len) = (self.size, self.stored_len);
        }
    }

    /// What two true claims have in common, even if only one has zip64.
    fn essence(self) -> (u16, u32, [u64; 2]) {
        let lengths = [self.size, self.stored_len].map(|it| it.get() % WRAP_LEN);
        (self.method, self.crc, lengths)
    }

    fn holds(self, file: &dyn Source, room: &Range<u64>) -> bool {
        let stored = ReadAt::new(file, room.start).take(self.stored_len.get());
        let size = Size::exactly(self.size.get());
        self.stored_len.get() <= room.end - room.start
            && Method::from_number(self.method).is_ok_and(|method| {
                Contents::new(method, BufReader::new(stored), size, self.crc)
                    .and_then(|mut contents| io::copy(&mut contents, &mut io::sink()))
                    .is_ok()
            })
    }
}
