//! The explorer: archive, directory, file, block, token.
//!
//! [`Explorer`] takes events and draws frames, and knows nothing of a real terminal; [`run`] connects
//! the two. Each screen keeps its state and keys in `mod.rs` and its drawing, which changes nothing,
//! in `draw.rs`. Whatever may be slow is a job (see `jobs`), collected in the screen's `update`.

mod bindings;
mod blocks;
mod canvas;
mod charts;
mod chrome;
mod cursor;
mod deletion;
mod dialog;
mod explorer;
mod extraction;
mod files;
mod folders;
mod history;
mod jobs;
mod layout;
mod marks;
mod opening;
mod origin;
mod overview;
mod patterns;
mod prices;
mod prompt;
mod results;
mod screen;
mod terminal;
mod theme;
mod tokens;
mod verification;
mod viewer;

pub use explorer::{Explorer, Flow, Options};
pub use origin::Origin;
pub use terminal::run;
pub use theme::Theme;
