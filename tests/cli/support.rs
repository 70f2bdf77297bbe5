//! A scratch folder to run the program in, and checks on what it said.

use std::ffi::OsStr;
use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

/// A temporary folder that is the program's working directory.
pub struct Sandbox {
    folder: tempfile::TempDir,
}

impl Default for Sandbox {
    fn default() -> Self {
        Self::new()
    }
}

impl Sandbox {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { folder }
    }

    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(relative)
    }

    /// Writes a file, and the folders above it.
    pub fn write(&self, relative: impl AsRef<Path>, contents: impl AsRef<[u8]>) {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    pub fn read(&self, relative: impl AsRef<Path>) -> Vec<u8> {
        let path = self.path(relative);
        fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
    }

    /// The names in a folder, sorted.
    pub fn names(&self, relative: impl AsRef<Path>) -> Vec<String> {
        let entries = fs::read_dir(self.path(relative)).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().to_string_lossy().into_owned())
            .collect();
        names.sort();
        names
    }

    /// The status of an entry itself, even if it is a symbolic link.
    #[track_caller]
    pub fn stat(&self, relative: impl AsRef<Path>) -> fs::Metadata {
        fs::symlink_metadata(self.path(relative)).unwrap()
    }

    pub fn set_mode(&self, relative: impl AsRef<Path>, mode: u32) {
        fs::set_permissions(self.path(relative), fs::Permissions::from_mode(mode)).unwrap();
    }

    pub fn symlink(&self, target: impl AsRef<Path>, relative: impl AsRef<Path>) {
        std::os::unix::fs::symlink(target, self.path(relative)).unwrap();
    }

    /// Starts a command line with all three streams piped.
    pub fn spawn(&self, line: &str) -> Child {
        let mut command = self.command();
        command.args(line.split_whitespace()).stdin(Stdio::piped());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command.spawn().unwrap()
    }

    /// The program, ready to run here.
    pub fn command(&self) -> Command {
        let mut command = Command::new(crate::system::program());
        command.current_dir(self.path("")).stdin(Stdio::null());
        command.env_remove("SOURCE_DATE_EPOCH");
        // No test is to go through a proxy, or to find anyone's keys.
        for (name, _) in std::env::vars_os() {
            let lower = name.to_string_lossy().to_lowercase();
            let prefixes = ["aws_", "zivar_http_"];
            if lower.ends_with("_proxy") || prefixes.iter().any(|it| lower.starts_with(it)) {
                command.env_remove(name);
            }
        }
        command.env("AWS_CONFIG_FILE", self.path("aws-config"));
        command.env("AWS_SHARED_CREDENTIALS_FILE", self.path("aws-credentials"));
        command
    }

    /// Runs a command line whose arguments are separated by spaces.
    pub fn run(&self, line: &str) -> Outcome {
        self.run_args(line.split_whitespace())
    }

    /// [`run`](Self::run) with some environment variables.
    pub fn run_with(&self, variables: &[(&str, &str)], line: &str) -> Outcome {
        let mut command = self.command();
        Outcome::of(
            command
                .envs(variables.to_vec())
                .args(line.split_whitespace()),
        )
    }

    pub fn run_args(&self, arguments: impl IntoIterator<Item: AsRef<OsStr>>) -> Outcome {
        Outcome::of(self.command().args(arguments))
    }

    /// Runs a command line with `input` arriving through a pipe.
    pub fn pipe(&self, input: &[u8], line: &str) -> Outcome {
        let mut child = self.spawn(line);
        let mut pipe = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            // The program may rightly stop reading early.
            scope.spawn(move || drop(pipe.write_all(input)));
            child.wait_with_output().unwrap().into()
        })
    }
}

impl Drop for Sandbox {
    /// Opens up closed folders, which an ordinary user could not otherwise remove.
    fn drop(&mut self) {
        let mut folders = vec![self.path("")];
        while let Some(folder) = folders.pop() {
            let _ = fs::set_permissions(&folder, fs::Permissions::from_mode(0o700));
            let entries = fs::read_dir(&folder).into_iter().flatten().flatten();
            let inner = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
            folders.extend(inner.map(|entry| entry.path()));
        }
    }
}

/// How a run ended.
#[derive(Debug)]
pub struct Outcome {
    /// The exit status, or `None` after a signal.
    pub code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        Self {
            code: output.status.code(),
            stdout: output.stdout,
            stderr: String::from_utf8(output.stderr).expect("messages are text"),
        }
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    /// Closes a started program's input and waits for it.
    pub fn after(child: Child) -> Self {
        child.wait_with_output().unwrap().into()
    }

    /// Demands status 0 and nothing on standard error.
    #[track_caller]
    pub fn silent(self) -> Self {
        assert_eq!(self.stderr, "");
        self.ok()
    }

    #[track_caller]
    pub fn status(self, expected: i32) -> Self {
        assert_eq!(self.code, Some(expected), "it said: {}", self.stderr);
        self
    }

    /// Demands status 0.
    #[track_caller]
    pub fn ok(self) -> Self {
        self.status(0)
    }

    /// Demands that standard error holds `words`.
    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(
            self.stderr.contains(words),
            "no {words:?} in: {}",
            self.stderr
        );
        self
    }

    /// Standard output as text.
    pub fn text(&self) -> &str {
        std::str::from_utf8(&self.stdout).expect("the output is text")
    }

    pub fn lines(&self) -> Vec<&str> {
        self.text().lines().collect()
    }
}

/// Seeded bytes that do not compress.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Seeded lines of words, which compress like prose.
pub fn prose(seed: u64, len: usize) -> Vec<u8> {
    const WORDS: [&str; 8] = [
        "block ",
        "match ",
        "window ",
        "literal ",
        "the ",
        "of ",
        "distance ",
        "ends.\n",
    ];
    let mut random = fastrand::Rng::with_seed(seed);
    let words = std::iter::repeat_with(|| WORDS[random.usize(..WORDS.len())]);
    words.flat_map(str::bytes).take(len).collect()
}
