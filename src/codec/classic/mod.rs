//! The schemes of Ziv and Lempel (1977), Wyner and Ziv (1994) and Elias (1986).
//!
//! Each works over any alphabet, so the same code serves a typed string in `trace` and the 256
//! byte values in an archive. `format-spec/classic.md` describes the payloads.

mod bits;
mod elias;
mod integer;
mod longest;
mod payload;
mod scheme;
mod suffix_array;
mod wyner_ziv;
mod zl77;

pub use bits::{BitReader, BitWriter};
pub use integer::IntegerCode;
pub use longest::MatchFinder;
pub use payload::{decode, encode, scheme_of};
pub use scheme::{Alphabet, ParameterError, Scheme, Word};
pub use wyner_ziv::WynerZiv;
pub use zl77::Zl77;
