//! The explorer, driven by keys and clicks and judged by what is on its screen.

#![cfg(feature = "cli")]

mod costs;
mod deleting;
mod driver;
mod editions;
mod encryption;
mod far_repeats;
mod fixtures;
mod foreign;
mod foreign_files;
mod generations;
mod journeys;
mod marking;
mod nesting;
mod odd_archives;
mod opening;
mod parity;
mod pictures;
mod places;
mod random;
mod remote;
mod snapshots;
mod terminal;
mod viewing;
