//! The reading commands on archives that other programs write.

mod damage;
mod exercise;
mod making;
mod mutations;
mod nesting;
mod reading;
mod seeking;
