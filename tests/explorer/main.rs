//! The explorer, driven by keys and clicks and judged by what is on its screen.

#![cfg(feature = "cli")]

mod costs;
mod deleting;
mod driver;
mod fixtures;
mod journeys;
mod marking;
mod odd_archives;
mod opening;
mod places;
mod random;
mod snapshots;
mod terminal;
mod viewing;
