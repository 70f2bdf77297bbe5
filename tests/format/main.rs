//! The container, through the library.

mod round_trip;
mod support;
