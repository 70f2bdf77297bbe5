//! The library's interface as the compiler sees it. These modules pass by compiling.
//!
//! They use only `std` and `zivar`, so they also compile as a crate of their own. That matters
//! because tests are built with the `internals` feature, under which an item that has lost its
//! `pub` may still be in reach.

mod constants;
mod shapes;
mod signatures;
mod traits;
