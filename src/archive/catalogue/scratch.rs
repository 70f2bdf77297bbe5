//! The buffers that decoding needs, kept from one read to the next.

use std::sync::Mutex;

use crate::codec::Decoder;
use crate::pool::lock;

/// One thread's buffers.
#[derive(Default)]
pub struct Scratch {
    /// Its output is the block or page that was decoded last.
    pub decoder: Decoder,
    pub payload: Vec<u8>,
}

/// The buffers that no thread is using. There are never more than there have been readers at one time.
#[derive(Default)]
pub struct Scratches(Mutex<Vec<Scratch>>);

impl Scratches {
    pub fn take(&self) -> Scratch {
        let idle = lock(&self.0).pop();
        idle.unwrap_or_default()
    }

    pub fn give_back(&self, scratch: Scratch) {
        lock(&self.0).push(scratch);
    }

    pub fn lend<T>(&self, read: impl FnOnce(&mut Scratch) -> T) -> T {
        let mut scratch = self.take();
        let result = read(&mut scratch);
        self.give_back(scratch);
        result
    }
}
