//! The digest of a file of several slices, which catches a wrong extent list.
//!
//! It is a hash of the slices' hashes, not of the bytes. The writer has those hashes already for
//! deduplication, a verifier can compute them on many threads, and holes cost nothing.

/// A BLAKE3 hash.
pub type Hash = [u8; 32];

pub fn hash(bytes: &[u8]) -> Hash {
    *blake3::hash(bytes).as_bytes()
}

/// Stands for values in a table, so that equal ones are told from all others without keeping them.
/// It differs between machines, and is never stored.
#[derive(Default)]
pub struct Fingerprint(blake3::Hasher);

impl Fingerprint {
    pub fn of(value: &impl std::hash::Hash) -> Hash {
        let mut fingerprint = Self::default();
        value.hash(&mut fingerprint);
        fingerprint.get()
    }

    pub fn get(&self) -> Hash {
        *self.0.finalize().as_bytes()
    }
}

impl std::hash::Hasher for Fingerprint {
    fn write(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    fn finish(&self) -> u64 {
        u64::from_le_bytes(self.get().as_chunks().0[0])
    }
}

/// A slice of a file, or adjacent ones with the same bytes.
pub struct Term<H = Hash> {
    pub file_offset: u64,
    pub length: u64,
    pub hash: H,
}

#[derive(Default)]
pub struct Digester {
    /// Boxed and made late, because it is 2 KB and most files never need it.
    hasher: Option<Box<blake3::Hasher>>,
    term: Option<Term>,
}

impl Digester {
    /// Takes the next slice, or the next several if they all hash to `hash`.
    pub fn push(&mut self, file_offset: u64, length: u64, hash: Hash) {
        match &mut self.term {
            Some(term) if term.hash == hash && term.file_offset + term.length == file_offset => {
                term.length += length;
            }
            _ => {
                self.end_term();
                self.term = Some(Term {
                    file_offset,
                    length,
                    hash,
                });
            }
        }
    }

    fn end_term(&mut self) {
        if let Some(term) = self.term.take() {
            self.hasher
                .get_or_insert_default()
                .update(&term.file_offset.to_le_bytes())
                .update(&term.length.to_le_bytes())
                .update(&term.hash);
        }
    }

    pub fn finish(mut self, file_length: u64) -> Hash {
        self.end_term();
        let hasher = self.hasher.get_or_insert_default();
        *hasher
            .update(&file_length.to_le_bytes())
            .finalize()
            .as_bytes()
    }
}
