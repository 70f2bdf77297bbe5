//! The explorer, driven by keys and clicks and judged by what is on its screen.

#![cfg(feature = "cli")]

mod driver;
mod fixtures;
mod journeys;
mod odd_archives;
mod random;
mod snapshots;
mod terminal;
