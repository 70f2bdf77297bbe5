//! What a source with parity offers to a reader that has met damage.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::Source;

#[allow(unnameable_types, reason = "so only this crate's sources mend")]
pub trait Mends {
    /// Says whether parity corrects any byte in `range`. If so, reads give the right ones from now on.
    fn mend(&self, range: Range<u64>) -> io::Result<bool>;

    /// How many wrong or missing bytes have been corrected so far.
    fn repaired_bytes(&self) -> &Arc<AtomicU64>;

    /// The bytes as they really are.
    fn unmended(&self) -> &Arc<dyn Source>;
}
