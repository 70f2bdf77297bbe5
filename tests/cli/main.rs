//! The `zivar` program, run as users run it.

mod choosing;
mod convert;
mod damage;
mod diff;
mod failures;
mod grep;
mod inspect;
mod mistakes;
mod packing;
mod privileges;
mod reading;
pub mod support;
pub mod system;
mod trace;
mod trees;
mod unpacking;
mod updates;
mod usage;
