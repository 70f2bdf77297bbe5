//! Moves entries between archives and the world outside them. All platform code is here.

#[cfg(feature = "cli")]
pub mod convert;
#[cfg(feature = "cli")]
pub mod diff;
#[cfg(feature = "cli")]
pub mod sniff;
#[cfg(feature = "cli")]
mod tar;
#[cfg(feature = "cli")]
mod zip;
