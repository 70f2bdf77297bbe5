//! Moves entries between archives and the world outside them.

mod access;
#[cfg(feature = "cli")]
pub mod convert;
#[cfg(feature = "cli")]
pub mod diff;
mod directories;
#[cfg(feature = "cli")]
mod encrypting;
mod extract;
#[cfg(feature = "cli")]
mod interruptible;
#[cfg(feature = "cli")]
pub mod lookup;
#[cfg(feature = "merge")]
pub mod merge;
mod node;
#[cfg(feature = "cli")]
mod output;
mod pack;
mod patterns;
mod problem;
#[cfg(feature = "cli")]
mod repeats;
#[cfg(feature = "cli")]
mod replaced;
mod salvage;
mod select;
pub(crate) mod spelling;
mod staged;
mod system;
#[cfg(feature = "cli")]
mod tar;
#[cfg(feature = "cli")]
mod zip;

#[cfg(all(feature = "mount", target_os = "linux"))]
pub use access::Access;
pub use extract::{Existing, ExtractOptions, extract};
#[cfg(feature = "cli")]
pub use extract::{conflicts, unpacks_to_one_folder};
#[cfg(feature = "cli")]
pub use interruptible::{Interruptible, open_unless_cancelled, write_unless_cancelled};
#[cfg(feature = "cli")]
pub use output::Output;
#[cfg(feature = "cli")]
pub use pack::{Direct, DirectFormat, Target, pack_into, pack_stream};
pub use pack::{PackOptions, Planned, pack, plan_pack};
pub use patterns::Patterns;
#[cfg(feature = "cli")]
pub use patterns::{is_glob, normalize};
pub use problem::{Event, Problem, ProblemKind, Severity, Tally};
#[cfg(feature = "cli")]
pub use repeats::Repeats;
pub use salvage::{SalvageOptions, salvage};
pub use select::Selection;
