//! Every trait that a type implements, the automatic ones included.

#![allow(dead_code)]

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io::{self, BufRead, Read, Seek, Write};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::SystemTime;

use zivar::{
    Archive, Attribute, BlockNumber, BlockSize, Children, Damage, Device, Entry, EntryKind, Error,
    Event, Existing, ExtractOptions, FileReader, FileWriter, Level, LinkGroup, Metadata,
    OpenOptions, Owner, PackOptions, Part, Patterns, Problem, ProblemKind, Progress, Recovery,
    Result, Selection, Severity, Special, Summary, Tally, Timestamp, Totals, Verification, Walk,
    WriteOptions, Writer,
};

/// What every type has, unless it holds a sink.
trait Common: Debug + Send + Sync + Unpin {}
impl<T: Debug + Send + Sync + Unpin> Common for T {}

/// What a type that holds no open archive or file has besides.
trait Plain: Common + UnwindSafe + RefUnwindSafe {}
impl<T: Common + UnwindSafe + RefUnwindSafe> Plain for T {}

/// Compiles if each type meets the bounds. `Copy` implies `Clone`, `Ord` implies `Eq`, and so on.
macro_rules! implement {
    ($($type:ty),+ => $($bounds:tt)+) => {{
        const fn check<T: $($bounds)+>() {}
        $(check::<$type>();)+
    }};
}

const _: () = {
    implement!(Archive, Recovery, Selection => Common + Clone);
    implement!(FileReader => Common + Clone + Read + BufRead + Seek);
    implement!(Children => Common + Iterator<Item = Result<Entry>>);
    implement!(Walk => Common + Iterator<Item = Result<(Vec<u8>, Entry)>>);
    implement!(Entry => Plain + Clone);

    implement!(OpenOptions, WriteOptions, PackOptions, ExtractOptions => Plain + Clone + Default);
    implement!(Patterns, Progress, Verification => Plain + Clone + Default);

    implement!(Metadata => Plain + Clone + Eq);
    implement!(Owner => Plain + Clone + Eq + Hash + Default);
    implement!(Attribute => Plain + Clone + Ord + Hash);
    implement!(Summary => Plain + Copy + Eq);
    implement!(Existing, Tally, Totals => Plain + Copy + Eq + Default);
    implement!(Device, EntryKind, Part, ProblemKind, Special => Plain + Copy + Eq + Hash);
    implement!(Severity => Plain + Copy + Ord);
    implement!(LinkGroup => Plain + Copy + Ord + Hash);
    implement!(BlockNumber => Plain + Copy + Ord + Hash + Display);
    implement!(BlockSize, Level => Plain + Copy + Ord + Hash + Default);
    implement!(Timestamp => Plain + Copy + Ord + Hash + Default + From<SystemTime>);

    implement!(Error => Common + std::error::Error + From<io::Error> + From<Damage>);
    implement!(io::Error => From<Error>);
    implement!(Damage => Plain + Clone + Eq + Hash + std::error::Error);
    implement!(Problem => Plain + Clone + Eq + std::error::Error);
    implement!(Event<'_> => Plain);
};

fn with_any_sink<W: Write>() {
    implement!(Writer<W> => Debug);
    implement!(FileWriter<'_, W> => Debug + Write + Unpin);
}

fn with_a_sink_that_is_send<W: Write + Send>() {
    implement!(Writer<W>, FileWriter<'_, W> => Send);
}

fn with_a_sink_that_is_sync<W: Write + Sync>() {
    implement!(Writer<W>, FileWriter<'_, W> => Sync);
}

fn with_a_sink_that_is_unpin<W: Write + Unpin>() {
    implement!(Writer<W> => Unpin);
}
