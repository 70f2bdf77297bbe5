//! The container, through the library.

mod conformance;
mod damage;
mod effort;
mod encryption;
mod forge;
mod history;
mod layers;
mod library;
mod listing;
mod merging;
mod model;
mod parity;
mod repeats;
mod round_trip;
mod same_bytes;
mod stages;
mod support;
mod untrusted;
mod update;

#[path = "../plain"]
mod plain {
    pub mod classic;
    pub mod container;
    pub mod lz;
    pub mod rows;
}
