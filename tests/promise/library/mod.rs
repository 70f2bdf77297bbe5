//! The library at work.

mod damage;
mod extracting;
mod packing;
mod reading;
mod values;
mod writing;

use std::io::Read;

use zivar::{Archive, Entry, Event, ProblemKind, Result, Severity};

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

fn paths(walk: impl Iterator<Item = Result<(Vec<u8>, Entry)>>) -> Vec<String> {
    walk.map(|item| text(&item.unwrap().0)).collect()
}

fn all_paths(archive: &Archive) -> Vec<String> {
    paths(archive.walk(&archive.root().unwrap()))
}

#[track_caller]
fn contents(archive: &Archive, path: &str) -> Vec<u8> {
    let (file, mut bytes) = (archive.lookup(path).unwrap(), Vec::new());
    let mut reader = archive.open_entry(&file).unwrap();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

/// What a job reported.
#[derive(Default)]
struct Log {
    entries: Vec<String>,
    problems: Vec<(String, ProblemKind, Severity)>,
}

impl Log {
    fn note(&mut self, event: Event<'_>) {
        match event {
            Event::Entry(path) => self.entries.push(text(path)),
            Event::Problem(problem) => {
                let path = text(problem.path());
                assert!(problem.to_string().starts_with(&format!("{path}: ")));
                self.problems
                    .push((path, problem.kind(), problem.severity()));
            }
            _ => {}
        }
    }

    #[track_caller]
    fn assert_has(&self, path: &str, kind: ProblemKind, severity: Severity) {
        let (wanted, problems) = ((path.to_owned(), kind, severity), &self.problems);
        assert!(problems.contains(&wanted), "no {wanted:?} in {problems:?}");
    }
}
