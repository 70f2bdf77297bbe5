//! The exact signature of every function and method.
//!
//! A generic one is pinned inside a function with the bounds that it had in 1.0, which proves that
//! it still takes every type that it took then.

#![allow(dead_code, clippy::type_complexity)]

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use zivar::{
    Archive, BlockSize, Children, Damage, Device, Entry, EntryKind, Error, Event, Existing,
    ExtractOptions, FileReader, FileWriter, Level, LinkGroup, Metadata, OpenOptions, PackOptions,
    Patterns, Problem, ProblemKind, Progress, Recovery, Result, Selection, Severity, Special,
    Summary, Tally, Timestamp, Totals, Verification, Walk, WriteOptions, Writer,
};

fn result<T, E>() {
    let _: fn(Result<T>) -> std::result::Result<T, Error> = |result| result;
    let _: fn(Result<T, E>) -> std::result::Result<T, E> = |result| result;
}

fn archive<Place: AsRef<Path>, Name: AsRef<[u8]>>() {
    let _: fn(Place) -> Result<Archive> = Archive::open;
    let _: fn(Vec<u8>) -> Result<Archive> = Archive::from_bytes;
    let _: fn(&Archive) -> &[Damage] = Archive::warnings;
    let _: fn(&Archive) -> u64 = Archive::blocks_decoded;
    let _: fn(&Archive) -> u64 = Archive::block_count;
    let _: fn(&Archive) -> BlockSize = Archive::block_size;
    let _: fn(&Archive) -> Result<Entry> = Archive::root;
    let _: fn(&Archive, Name) -> Result<Entry> = Archive::lookup;
    let _: fn(&Archive, &Entry, Name) -> Result<Option<Entry>> = Archive::child;
    let _: fn(&Archive, &Entry) -> Result<Vec<u8>> = Archive::path_of;
    let _: fn(&Archive, &Entry) -> Children = Archive::children;
    let _: fn(&Archive, &Entry) -> Walk = Archive::walk;
    let _: fn(&Archive, &Entry, u64, &mut [u8]) -> Result<usize> = Archive::read_at;
    let _: fn(&Archive, &Entry) -> Result<FileReader> = Archive::open_entry;
    let _: fn(&Archive, usize, &Progress) -> Result<Verification> = Archive::verify;
    let _: fn(File, &Progress) -> Result<Recovery> = Archive::recover;
    let _: fn(Vec<u8>, &Progress) -> Result<Recovery> = Archive::recover_bytes;
    let _: fn(&Archive, &Progress) -> Result<Recovery> = Archive::recovered;
    let _: fn(&mut Walk) = Walk::skip_children;
    let _: fn(&Verification) -> bool = Verification::is_intact;
}

fn open_options<Place: AsRef<Path>>() {
    let _: fn() -> OpenOptions = OpenOptions::new;
    let _: fn(OpenOptions, bool) -> OpenOptions = OpenOptions::mmap;
    let _: fn(OpenOptions, usize) -> OpenOptions = OpenOptions::cache_bytes;
    let _: fn(&OpenOptions, Place) -> Result<Archive> = OpenOptions::open;
    let _: fn(&OpenOptions, File) -> Result<Archive> = OpenOptions::open_file;
}

fn entry() {
    let _: fn(&Entry) -> &[u8] = Entry::name;
    let _: fn(&Entry) -> EntryKind = Entry::kind;
    let _: fn(&Entry) -> bool = Entry::is_dir;
    let _: fn(&Entry) -> bool = Entry::is_file;
    let _: fn(&Entry) -> bool = Entry::is_implied;
    let _: fn(&Entry) -> &Metadata = Entry::metadata;
    let _: fn(&Entry) -> u64 = Entry::size;
    let _: fn(&Entry) -> u64 = Entry::stored_bytes;
    let _: fn(&Entry) -> Totals = Entry::totals;
    let _: fn(&Entry) -> Option<&[u8]> = Entry::link_target;
    let _: fn(&Entry) -> Option<Device> = Entry::device;
    let _: fn(&Entry) -> Option<LinkGroup> = Entry::link_group;
}

fn values() {
    let _: fn(EntryKind) -> &'static str = EntryKind::name;
    let _: fn(u32, Timestamp) -> Metadata = Metadata::new;
    let _: fn(i64, u32) -> Timestamp = Timestamp::new;
    let _: fn() -> Timestamp = Timestamp::now;
    let _: fn(Timestamp) -> i64 = Timestamp::seconds;
    let _: fn(Timestamp) -> u32 = Timestamp::nanos;
    let _: fn(u8) -> Option<Level> = Level::new;
    let _: fn(Level) -> u8 = Level::get;
    let _: fn(u64) -> Option<BlockSize> = BlockSize::new;
    let _: fn(BlockSize) -> usize = BlockSize::get;
}

fn progress() {
    let _: fn() -> Progress = Progress::new;
    let _: fn(&Progress) -> u64 = Progress::done;
    let _: fn(&Progress) -> Option<u64> = Progress::total;
    let _: fn(&Progress) = Progress::cancel;
    let _: fn(&Progress) -> bool = Progress::is_cancelled;
}

fn write_options() {
    let _: fn() -> WriteOptions = WriteOptions::new;
    let _: fn(WriteOptions, Level) -> WriteOptions = WriteOptions::level;
    let _: fn(WriteOptions, BlockSize) -> WriteOptions = WriteOptions::block_size;
    let _: fn(WriteOptions, bool) -> WriteOptions = WriteOptions::dictionary;
    let _: fn(WriteOptions, bool) -> WriteOptions = WriteOptions::filters;
    let _: fn(WriteOptions, usize) -> WriteOptions = WriteOptions::threads;
    let _: fn(WriteOptions, bool) -> WriteOptions = WriteOptions::holes_from_contents;
    let _: fn(WriteOptions, Progress) -> WriteOptions = WriteOptions::progress;
}

fn writer<W: Write, Place: AsRef<Path>, Name: AsRef<[u8]>, Other: AsRef<[u8]>, R: Read>() {
    let _: fn(W, &WriteOptions) -> Result<Writer<W>> = Writer::new;
    let _: fn(Place, &WriteOptions) -> Result<Writer<File>> = Writer::append;
    let _: fn(&Writer<W>) -> Option<&Archive> = Writer::base;
    let _: fn(&mut Writer<W>, Name, &Metadata) -> Result<()> = Writer::add_directory;
    let _: fn(&mut Writer<W>, Name, Other, &Metadata) -> Result<()> = Writer::add_symlink;
    let _: fn(&mut Writer<W>, Name, Special, &Metadata) -> Result<()> = Writer::add_special;
    let _: fn(&mut Writer<W>, Name, &Metadata, R) -> Result<u64> = Writer::add_file;
    let _: fn(&mut Writer<W>, Name, Other) -> Result<()> = Writer::add_hard_link;
    let _: for<'w> fn(&'w mut Writer<W>, Name, &Metadata) -> Result<FileWriter<'w, W>> =
        Writer::begin_file;
    let _: fn(&mut Writer<W>, Name) -> Result<bool> = Writer::remove;
    let _: fn(&Writer<W>, Name) -> Option<EntryKind> = Writer::kind_of;
    let _: fn(Writer<W>) -> Result<(W, Summary)> = Writer::finish;
}

fn file_writer<'w, W: Write + 'w, R: Read>() {
    let _: fn(&mut FileWriter<'w, W>, u64) = FileWriter::expect_size;
    let _: fn(&mut FileWriter<'w, W>, R) -> Result<u64> = FileWriter::read_from;
    let _: fn(&mut FileWriter<'w, W>, u64) = FileWriter::hole;
    let _: fn(FileWriter<'w, W>) -> Result<u64> = FileWriter::finish;
}

fn packing<W: Write, Place: AsRef<Path>, Folder: Into<PathBuf>, Listener: FnMut(Event<'_>)>() {
    let _: fn(&mut Writer<W>, &[Place], &PackOptions, Listener) -> Result<Tally> = zivar::pack::<W>;
    let _: fn() -> PackOptions = PackOptions::new;
    let _: fn(PackOptions, Folder) -> PackOptions = PackOptions::directory;
    let _: fn(PackOptions, Patterns) -> PackOptions = PackOptions::exclude;
    let _: fn(PackOptions, bool) -> PackOptions = PackOptions::gitignore;
    let _: fn(PackOptions, bool) -> PackOptions = PackOptions::dereference;
    let _: fn(PackOptions, bool) -> PackOptions = PackOptions::one_file_system;
    let _: fn(PackOptions, bool) -> PackOptions = PackOptions::compare_contents;
    let _: fn(PackOptions, Timestamp) -> PackOptions = PackOptions::reproducible;
    let _: fn(PackOptions, &fs::Metadata) -> PackOptions = PackOptions::archive_file;
}

fn extracting<Place: AsRef<Path>, Listener: FnMut(Event<'_>)>() {
    let _: fn(&Selection, Place, &ExtractOptions, Listener) -> Result<Tally> = zivar::extract;
    let _: fn() -> ExtractOptions = ExtractOptions::new;
    let _: fn(ExtractOptions, Existing) -> ExtractOptions = ExtractOptions::existing;
    let _: fn(ExtractOptions, usize) -> ExtractOptions = ExtractOptions::strip_components;
    let _: fn(ExtractOptions, bool) -> ExtractOptions = ExtractOptions::same_owner;
    let _: fn(ExtractOptions, bool) -> ExtractOptions = ExtractOptions::numeric_owner;
    let _: fn(ExtractOptions, u64) -> ExtractOptions = ExtractOptions::max_size;
    let _: fn(ExtractOptions, usize) -> ExtractOptions = ExtractOptions::threads;
    let _: fn(ExtractOptions, Progress) -> ExtractOptions = ExtractOptions::progress;
}

fn selecting<Name: AsRef<[u8]>, Globs: IntoIterator<Item: AsRef<[u8]>>>() {
    let _: fn(Globs) -> io::Result<Patterns> = Patterns::new;
    let _: fn(&Archive) -> Result<Selection> = Selection::all;
    let _: fn(&Archive, &[Name]) -> Result<Selection> = Selection::of;
    let _: fn(Selection, Patterns) -> Selection = Selection::exclude;
}

/// The type has no name, but callers see its auto traits.
fn selection_walk(
    selection: &Selection,
) -> impl Iterator<Item = Result<(Vec<u8>, Entry)>> + Send + Sync + Unpin {
    Selection::walk(selection)
}

fn problem() {
    let _: fn(&Problem) -> &[u8] = Problem::path;
    let _: fn(&Problem) -> ProblemKind = Problem::kind;
    let _: fn(&Problem) -> Severity = Problem::severity;
}
