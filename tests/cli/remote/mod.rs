//! Archives by URL.
