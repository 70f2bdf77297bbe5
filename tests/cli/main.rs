//! The `zivar` program, run as users run it.

mod access;
mod advice;
mod choosing;
mod convert;
mod damage;
mod diff;
mod direct;
mod failures;
mod figures;
mod foreign;
mod foreign_figures;
mod gitignore;
mod grep;
mod habits;
mod hangs;
mod idle;
mod inspect;
mod merging;
mod mistakes;
#[cfg(target_os = "linux")]
mod mounting;
mod packing;
mod privileges;
mod reading;
mod recovery;
mod remote;
mod seven_zip;
mod shortcuts;
pub mod support;
pub mod system;
mod trace;
mod trees;
mod unpacking;
mod updates;
mod usage;
