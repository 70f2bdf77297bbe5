//! Finding damage, and getting at what it has left.

mod data;
mod findings;
mod rebuild;
mod records;
mod recover;
mod repair;
mod replay;
mod survey;
mod verify;

pub use recover::Recovery;
pub use verify::Verification;
