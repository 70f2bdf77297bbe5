//! Running the program in a scratch folder.

use std::io::Write;
use std::process::{Command, Output, Stdio};

use serde_json::Value;

use crate::fixtures::{Scratch, archive_of, frozen};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_zivar");
/// The variables that would change a result if they came from whoever runs the tests.
pub const VARIABLES: [&str; 3] = ["NO_COLOR", "SOURCE_DATE_EPOCH", "ZIVAR_SIMD"];

impl Scratch {
    /// A folder whose `a.zva` holds these files.
    pub fn with_archive(files: &[(&str, impl AsRef<[u8]>)]) -> Self {
        let scratch = Self::new();
        scratch.write("a.zva", archive_of(files));
        scratch
    }

    /// A folder whose `a.zva` is a conformance archive.
    pub fn with_frozen(name: &str) -> Self {
        let scratch = Self::new();
        scratch.write("a.zva", frozen(name));
        scratch
    }

    /// The program with the words of `line` as its arguments, and all three streams piped.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command
            .args(line.split_whitespace())
            .current_dir(self.path(""));
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        for name in VARIABLES {
            command.env_remove(name);
        }
        command
    }

    /// Runs a command line, and demands status 0.
    #[track_caller]
    pub fn run(&self, line: &str) -> Outcome {
        self.run_for(0, line)
    }

    /// Runs a command line, and demands this status.
    #[track_caller]
    pub fn run_for(&self, status: i32, line: &str) -> Outcome {
        Outcome::of(&mut self.command(line), b"", status)
    }

    /// Runs a command line with `input` on standard input, and demands status 0.
    #[track_caller]
    pub fn pipe(&self, input: &[u8], line: &str) -> Outcome {
        Outcome::of(&mut self.command(line), input, 0)
    }

    /// Runs a command line with one variable set, and demands status 0.
    #[track_caller]
    pub fn run_with(&self, name: &str, value: &str, line: &str) -> Outcome {
        Outcome::of(self.command(line).env(name, value), b"", 0)
    }

    /// The lines that `list` prints for an archive.
    #[track_caller]
    pub fn listing(&self, archive: &str) -> Vec<String> {
        self.run(&format!("list {archive}")).lines()
    }
}

/// What a run printed.
pub struct Outcome {
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn of(command: &mut Command, input: &[u8], expected: i32) -> Self {
        let mut child = command.spawn().unwrap();
        let mut pipe = child.stdin.take().unwrap();
        let Output {
            status,
            stdout,
            stderr,
        } = std::thread::scope(|scope| {
            // The program may rightly stop reading early.
            scope.spawn(move || drop(pipe.write_all(input)));
            child.wait_with_output().unwrap()
        });
        let stderr = String::from_utf8(stderr).unwrap();
        let arguments: Vec<_> = command.get_args().collect();
        assert_eq!(
            status.code(),
            Some(expected),
            "{arguments:?} said: {stderr}"
        );
        Self { stdout, stderr }
    }

    pub fn text(&self) -> &str {
        str::from_utf8(&self.stdout).unwrap()
    }

    pub fn lines(&self) -> Vec<String> {
        self.text().lines().map(String::from).collect()
    }

    /// The JSON objects, one from each line.
    pub fn objects(&self) -> Vec<Value> {
        let parse = |line| Value::Object(serde_json::from_str(line).unwrap());
        self.text().lines().map(parse).collect()
    }

    /// The only JSON object.
    #[track_caller]
    pub fn object(&self) -> Value {
        let [object] = self.objects().try_into().unwrap();
        object
    }
}
