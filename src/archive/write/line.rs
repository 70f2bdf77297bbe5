//! The order in which records are written: each block after the manifest that names it.
//!
//! A segment is the blocks since the last manifest. They wait until the segment is closed, and
//! then join the line behind the manifest.

use std::collections::VecDeque;

use super::ledger::Role;
use super::output::Payload;
use crate::pool::Ticket;

/// The original bytes between manifests.
pub const SEGMENT_BYTES: usize = 4 << 20;

/// A record that has its place in the order, though perhaps not yet its payload.
pub struct Waiting {
    pub role: Role,
    pub payload: Pending,
    pub raw_len: usize,
}

pub enum Pending {
    /// It is being compressed.
    Job(Ticket),
    /// It came compressed.
    Ready(Box<Payload>),
}

pub struct Line {
    segment: Vec<Waiting>,
    segment_bytes: usize,
    /// What is to be written next, in order.
    records: VecDeque<Waiting>,
    bytes: usize,
    most_bytes: usize,
}

impl Line {
    pub fn new(threads: usize, block_len: usize) -> Self {
        Self {
            segment: Vec::new(),
            segment_bytes: 0,
            records: VecDeque::new(),
            bytes: 0,
            most_bytes: 2 * SEGMENT_BYTES + 4 * threads * block_len,
        }
    }

    /// Adds a block to the open segment, and anything else ahead of that.
    pub fn push(&mut self, record: Waiting) {
        if matches!(record.role, Role::Block) {
            self.segment_bytes += record.raw_len;
            self.segment.push(record);
        } else {
            self.bytes += record.raw_len;
            self.records.push_back(record);
        }
    }

    pub fn segment_is_full(&self) -> bool {
        self.segment_bytes >= SEGMENT_BYTES
    }

    pub fn close_segment(&mut self) {
        self.bytes += std::mem::take(&mut self.segment_bytes);
        self.records.extend(self.segment.drain(..));
    }

    /// Whether so much is in line that the writer should wait for it.
    pub fn is_too_long(&self) -> bool {
        self.bytes > self.most_bytes
    }

    pub fn front(&self) -> Option<&Waiting> {
        self.records.front()
    }

    pub fn pop(&mut self) -> Option<Waiting> {
        let record = self.records.pop_front()?;
        self.bytes -= record.raw_len;
        Some(record)
    }
}
