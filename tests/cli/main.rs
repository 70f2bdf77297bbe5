//! The `zivar` program, run as users run it.

mod convert;
mod diff;
mod grep;
mod inspect;
pub mod support;
mod trace;
mod usage;
