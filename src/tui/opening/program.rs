//! Which program opens a file, and with which arguments. No shell takes part.

use std::env;
use std::ffi::OsString;
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, ExitStatus};

use crate::text;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Program {
    Pager,
    Editor,
    /// Whatever the desktop has for the file's type.
    Opener,
}

impl Program {
    /// The variables that may name it, in order, and what runs if none does.
    fn choices(self) -> (&'static [&'static str], &'static str) {
        match self {
            Self::Pager => (&["PAGER"], "less"),
            Self::Editor => (&["EDITOR", "VISUAL"], "vi"),
            Self::Opener if cfg!(target_os = "macos") => (&[], "open"),
            Self::Opener => (&[], "xdg-open"),
        }
    }
}

pub struct Invocation {
    pub program: Program,
    executable: OsString,
    arguments: Vec<OsString>,
}

impl Invocation {
    pub fn of(program: Program) -> Result<Self, String> {
        let (variables, default) = program.choices();
        let mut words = Vec::new();
        for variable in variables {
            if words.is_empty() {
                words = split_words(env::var_os(variable).unwrap_or_default().as_bytes())
                    .ok_or_else(|| format!("${variable} has a quote that is never closed"))?;
            }
        }
        let mut words = words.into_iter();
        Ok(Self {
            program,
            executable: words.next().unwrap_or_else(|| default.into()),
            arguments: words.collect(),
        })
    }

    pub fn name(&self) -> String {
        text::escape(self.executable.as_bytes()).into_owned()
    }

    pub fn command(&self, file: &Path) -> Command {
        let mut command = Command::new(&self.executable);
        command.args(&self.arguments).arg(file);
        // With -F, `less` ends at once on a short file, and the explorer would cover what it showed.
        if let Some(mut options) = env::var_os("LESS").filter(|it| it.as_bytes().contains(&b'F')) {
            options.push(" -+F");
            command.env("LESS", options);
        }
        command
    }

    /// What went wrong, if anything did.
    pub fn complaint(&self, ending: io::Result<ExitStatus>) -> Option<String> {
        let name = self.name();
        match (ending, self.program.choices().0.first()) {
            (Ok(status), _) => match (status.code(), status.signal()) {
                (Some(0), _) | (_, Some(libc::SIGINT)) => None,
                (Some(code), _) => Some(format!("{name} ended with status {code}")),
                (None, signal) => Some(format!("{name} was ended by signal {}", signal?)),
            },
            (Err(error), Some(variable)) => Some(format!(
                "Cannot run {name}: {error}; ${variable} chooses the program"
            )),
            (Err(error), None) => Some(format!("Cannot run {name}: {error}")),
        }
    }
}

/// Splits at blanks, with quotes and backslashes as a shell reads them. Nothing is expanded.
fn split_words(line: &[u8]) -> Option<Vec<OsString>> {
    let (mut words, mut word, mut quote) = (Vec::new(), None::<Vec<u8>>, None);
    let mut bytes = line.iter().copied().peekable();
    while let Some(byte) = bytes.next() {
        if quote.is_none() && byte.is_ascii_whitespace() {
            words.extend(word.take());
            continue;
        }
        let word = word.get_or_insert_default();
        match (quote, byte) {
            (None, b'\'' | b'"') => quote = Some(byte),
            (Some(open), _) if open == byte => quote = None,
            (None, b'\\') => word.push(bytes.next().unwrap_or(byte)),
            (Some(b'"'), b'\\') => {
                let escaped = bytes.next_if(|next| b"\"\\$`".contains(next));
                word.push(escaped.unwrap_or(byte));
            }
            _ => word.push(byte),
        }
    }
    let words = words.into_iter().chain(word).map(OsString::from_vec);
    quote.is_none().then(|| words.collect())
}

#[cfg(test)]
mod tests {
    use super::split_words;

    #[test]
    fn a_variable_splits_as_a_shell_would_split_it() {
        let words = split_words(br#" my\ less  -R '' 'a "b'c "d\"\e" $HOME;"#).unwrap();
        let expected = ["my less", "-R", "", "a \"bc", r#"d"\e"#, "$HOME;"];
        assert_eq!(words, expected);
        assert_eq!(split_words(b" "), Some(Vec::new()));
        assert_eq!(split_words(b"less 'open"), None);
    }
}
