//! A program written against a release, through its functions, types, arguments, flags or JSON
//! fields, keeps working in every later one.
//!
//! This is such a program, written against 1.0, and it uses all that 1.0 offers. A change that
//! needs an edit here to compile or to pass breaks the promise. Add to it, and take nothing away.
//!
//! A later release may add things, reword what is meant for people, compress differently, accept
//! what 1.0 refused and correct a wrong figure, so none of that is asserted. Where a figure depends
//! on the encoder, it is read from the conformance archives, whose bytes never change.

mod fixtures;
mod interface;
mod library;
#[cfg(feature = "cli")]
mod program;
