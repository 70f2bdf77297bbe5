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
mod plain_parity;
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
    pub mod field;
    pub mod lz;
    pub mod parity;
    pub mod repair;
    pub mod rows;
}
