//! A tar that is not compressed, of which only the headers need be read.

use std::io::{self, BufRead, Read};
use std::sync::Arc;

use super::{BLOCK_LEN, Scanned, scan};
use crate::archive::{Archive, Result};
use crate::foreign::Input;
use crate::foreign::inventory::Inventory;
use crate::foreign::job::Job;
use crate::foreign::table::{Stream, StreamNumber, Table, append};
use crate::source::{Source, garbled};

/// Enough for a header with an extended one before it.
const BUFFER_LEN: u64 = 4 * BLOCK_LEN as u64;

pub fn open(input: &Input, job: &mut Job<'_>) -> Result<Archive> {
    let mut inventory = Inventory::new("tar", input.source.size());
    inventory.profile.unchecked =
        Some("a tar has no checksums but those of its headers".to_owned());
    let mut plain = Plain {
        source: input.source.clone(),
        position: 0,
        buffer: Vec::new(),
        buffer_start: 0,
    };
    scan(&mut plain, &mut inventory, job)?;
    plain.edition(&mut inventory)
}

struct Plain {
    source: Arc<dyn Source>,
    position: u64,
    buffer: Vec<u8>,
    buffer_start: u64,
}

impl Plain {
    fn load_until(&mut self, end: u64) -> io::Result<()> {
        let range = self.position..end.min(self.source.size());
        self.buffer.clear();
        self.buffer_start = self.position;
        append(&*self.source, range, &mut self.buffer).inspect_err(|_| self.buffer.clear())
    }
}

impl Scanned for Plain {
    fn position(&self) -> u64 {
        self.position
    }

    fn input_position(&self) -> u64 {
        self.position
    }

    fn pass(&mut self, most: u64) -> io::Result<u64> {
        let length = most.min(self.source.size() - self.position);
        self.position += length;
        Ok(length)
    }

    fn has_failed(&self) -> bool {
        false
    }

    fn place(&mut self, _: &[u8], len: u64, inventory: &mut Inventory) -> (StreamNumber, u64) {
        let end = self.source.size().min(self.position.saturating_add(len));
        (inventory.add_stream(Stream::plain(self.position..end)), 0)
    }

    fn edition(&self, inventory: &mut Inventory) -> Result<Archive> {
        inventory.edition(
            &self.source,
            Table::plain(&self.source, &inventory.streams)?,
        )
    }
}

impl BufRead for Plain {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.position >= self.buffer_start + self.buffer.len() as u64 {
            let end = (self.position + BUFFER_LEN).next_multiple_of(BLOCK_LEN as u64);
            match self.load_until(end) {
                // The block that is wanted may still be sound.
                Err(error) if garbled(&error).is_some() => {
                    self.load_until((self.position + 1).next_multiple_of(BLOCK_LEN as u64))?;
                }
                loaded => loaded?,
            }
        }
        Ok(&self.buffer[(self.position - self.buffer_start) as usize..])
    }

    fn consume(&mut self, length: usize) {
        self.position += length as u64;
    }
}

impl Read for Plain {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}
