//! The reading commands on archives that other programs write.

mod damage;
mod exercise;
pub mod making;
mod mutations;
mod nesting;
mod reading;
mod seeking;
