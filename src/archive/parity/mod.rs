//! Parity: Reed–Solomon records from which damaged bytes are worked out again.
//!
//! A generation's bytes are cut into *groups* of sectors, and each group has one *run* of records.
//!
//! | File | Job |
//! | --- | --- |
//! | `code` | The arithmetic, on sectors in memory |
//! | `protector` | Sees each byte that a writer writes, and makes the runs |
//! | `runs` | Finds an archive's runs, from its end |
//! | `examine` | Reads one group and its run, and works out what is wrong and what would be right |
//! | `mending` | A source around a source, which puts that right in what it gives |
//! | `protection` | Examines all the groups, for verifying and recovery |

mod code;
mod examine;
mod mending;
mod protection;
mod protector;
mod runs;

pub use examine::examine;
pub use mending::{Mending, with_parity};
pub use protection::{Protection, survey};
#[cfg(feature = "cli")]
pub use protector::parity_len;
pub use protector::{Protecting, Protector};
pub use runs::{Runs, latest_run};
