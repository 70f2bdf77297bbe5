//! Encrypting an output on a thread of its own. The chunks of an age file are made in order, and
//! the thread that writes an archive is already the one that all others wait for.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};

use crate::source::{Encrypted, Encryption, stored_len};

const BATCH_LEN: usize = 256 << 10;
const WAITING_BATCHES: usize = 8;

/// Dropped before it is finished, it leaves a file without its last chunk.
pub(super) struct Encrypting {
    batch: Vec<u8>,
    /// `None` after the thread has failed.
    worker: Option<Worker>,
    emptied: Receiver<Vec<u8>>,
    header_len: u64,
}

struct Worker {
    batches: SyncSender<Vec<u8>>,
    thread: JoinHandle<io::Result<Encrypted<Counted>>>,
}

/// It is buffered because the header comes in many small pieces.
struct Counted(BufWriter<File>, Arc<AtomicU64>);

impl Encrypting {
    pub fn start(file: File, encryption: &Encryption) -> io::Result<Self> {
        let written = Arc::new(AtomicU64::new(0));
        let mut sink = encryption.wrap(Counted(BufWriter::new(file), written.clone()))?;
        let (batches, full) = mpsc::sync_channel::<Vec<u8>>(WAITING_BATCHES);
        let (give_back, emptied) = mpsc::channel();
        let thread = thread::Builder::new().spawn(move || {
            for mut batch in full {
                sink.write_all(&batch)?;
                batch.clear();
                let _ = give_back.send(batch);
            }
            Ok(sink)
        })?;
        Ok(Self {
            batch: Vec::with_capacity(BATCH_LEN),
            worker: Some(Worker { batches, thread }),
            emptied,
            header_len: written.load(Relaxed),
        })
    }

    /// The length of the whole file, if `len` bytes are written to this.
    pub fn stored_len(&self, len: u64) -> u64 {
        self.header_len + stored_len(len)
    }

    /// A failure may be that of earlier bytes.
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.batch.len() == BATCH_LEN {
            self.hand_over()?;
        }
        let len = bytes.len().min(BATCH_LEN - self.batch.len());
        self.batch.extend_from_slice(&bytes[..len]);
        Ok(len)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.hand_over()?;
        self.join()?.finish().map(drop)
    }

    fn hand_over(&mut self) -> io::Result<()> {
        let next = (self.emptied.try_recv()).unwrap_or_else(|_| Vec::with_capacity(BATCH_LEN));
        let batch = std::mem::replace(&mut self.batch, next);
        match self.worker.as_ref().map(|it| it.batches.send(batch)) {
            Some(Ok(())) => Ok(()),
            // The thread ends early only if it has failed.
            _ => self.join().map(drop),
        }
    }

    fn join(&mut self) -> io::Result<Encrypted<Counted>> {
        let Some(Worker { batches, thread }) = self.worker.take() else {
            return Err(io::Error::other("an earlier write has failed"));
        };
        drop(batches);
        (thread.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Write for Counted {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (self.0.write(bytes)).inspect(|&len| _ = self.1.fetch_add(len as u64, Relaxed))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
