//! The program at work: every command, flag, environment variable, exit status and JSON field.

mod cat;
mod compression;
mod conventions;
mod convert;
mod damage;
mod diff;
mod endings;
mod extract;
mod foreign;
mod grep;
mod inspect;
mod json;
mod list;
mod packing;
mod run;
mod terminal;
mod trace;
mod usage;
