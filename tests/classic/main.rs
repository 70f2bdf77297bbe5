//! The papers' schemes, held to the papers, and the analysis that rests on them.

mod analysis;
mod brute_force;
mod examples;
mod payloads;
#[path = "../plain/classic.rs"]
mod plain;
mod rates;
pub mod support;
mod theorems;
