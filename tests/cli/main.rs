//! The `zivar` program, run as users run it.

pub mod support;
mod trace;
mod usage;
