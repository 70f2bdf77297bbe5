//! The explorer: archive, directory, file, block, token.
//!
//! [`Explorer`] takes events and draws frames, and knows nothing of a real terminal; [`run`] connects
//! the two. Each screen keeps its state and keys in `mod.rs` and its drawing, which changes nothing,
//! in `draw.rs`. Whatever may be slow is a job (see `jobs`), collected in the screen's `update`.
//!
//! A screen knows one [`Archive`](crate::Archive). The explorer keeps a set of screens for each archive
//! that has been entered, and has them carry their places over whenever a new edition arrives.

mod allowance;
mod bindings;
mod blocks;
mod canvas;
mod charts;
mod chrome;
mod cursor;
mod deletion;
mod dialog;
mod editions;
mod explorer;
mod extraction;
mod files;
mod folders;
mod generations;
mod history;
mod jobs;
mod layout;
mod marks;
mod notices;
mod opening;
mod origin;
mod overview;
mod patterns;
mod picture;
mod prices;
mod prompt;
mod remote;
mod renumbering;
mod results;
mod screen;
mod terminal;
mod theme;
mod tokens;
mod verification;
mod viewer;

pub use editions::Subject;
pub use explorer::{Explorer, Flow, Options};
pub use origin::Origin;
pub use remote::{Fetched, Link};
pub use terminal::{Ending, run, run_remote};
pub use theme::Theme;
#[cfg(feature = "internals")]
pub use {remote::Relay, terminal::Interface};
