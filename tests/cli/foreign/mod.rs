//! The reading commands on archives that other programs write.

mod crafted;
mod damage;
mod exercise;
mod failing;
pub mod making;
mod mutations;
mod nesting;
mod reading;
mod seeking;
