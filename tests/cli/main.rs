//! The `zivar` program, run as users run it.

mod access;
mod advice;
mod choosing;
mod convert;
mod damage;
mod diff;
mod failures;
mod figures;
mod gitignore;
mod grep;
mod hangs;
mod inspect;
mod mistakes;
mod packing;
mod privileges;
mod reading;
mod recovery;
pub mod support;
pub mod system;
mod trace;
mod trees;
mod unpacking;
mod updates;
mod usage;
