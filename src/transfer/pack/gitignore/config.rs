//! The few settings in a repository's own configuration that bear on the choice of files.

use std::io;
use std::os::fd::BorrowedFd;

use super::index::Hash;
use super::input::{self, invalid};
use crate::text;
use crate::transfer::directories;

/// The most files that are read through `include.path`, which may form a circle.
const MAX_INCLUDES: usize = 64;

#[derive(Default)]
pub(super) struct Config {
    /// `core.ignoreCase`.
    pub ignores_case: bool,
    /// `core.excludesFile`.
    pub excludes_file: Option<Vec<u8>>,
    /// `extensions.objectFormat`.
    pub hash: Hash,
    /// `extensions.worktreeConfig`: each working tree adds settings of its own.
    is_per_worktree: bool,
    includes: usize,
}

impl Config {
    pub fn read(common: BorrowedFd<'_>, own: BorrowedFd<'_>) -> io::Result<Self> {
        let mut config = Self::default();
        config.read_file(common, b"config")?;
        if config.is_per_worktree {
            config.read_file(own, b"config.worktree")?;
        }
        Ok(config)
    }

    fn read_file(&mut self, directory: BorrowedFd<'_>, path: &[u8]) -> io::Result<()> {
        let text = input::read_text(directory, path)?.unwrap_or_default();
        let named = |error| input::naming(path, error);
        for setting in parse(&text).map_err(named)? {
            match (setting.name.as_str(), &setting.value) {
                ("core.ignorecase", _) => self.ignores_case = setting.is_on().map_err(named)?,
                ("core.excludesfile", value) => self.excludes_file.clone_from(value),
                ("extensions.worktreeconfig", _) => {
                    self.is_per_worktree = setting.is_on().map_err(named)?;
                }
                ("extensions.objectformat", value) => {
                    self.hash = match value.as_deref() {
                        Some(b"sha1") => Hash::Sha1,
                        Some(b"sha256") => Hash::Sha256,
                        _ => return Err(named(setting.refusal())),
                    };
                }
                ("include.path", Some(included)) if !included.is_empty() => {
                    self.includes += 1;
                    if self.includes > MAX_INCLUDES {
                        return Err(named(invalid("it includes too many files")));
                    }
                    let mut beside = match included[0] {
                        b'/' => Vec::new(),
                        _ => directories::split(path).0.to_vec(),
                    };
                    directories::push(&mut beside, included);
                    self.read_file(directory, &beside)?;
                }
                _ => {}
            }
        }
        Ok(())
    }
}

struct Setting {
    /// `section.key`, in lower case.
    name: String,
    /// `None` for a key that stands alone.
    value: Option<Vec<u8>>,
}

impl Setting {
    fn is_on(&self) -> io::Result<bool> {
        let value = self.value.as_deref().unwrap_or(b"true");
        match &*String::from_utf8_lossy(value).to_ascii_lowercase() {
            "true" | "yes" | "on" => Ok(true),
            "false" | "no" | "off" | "" => Ok(false),
            other => match other.parse::<i64>() {
                Ok(number) => Ok(number != 0),
                Err(_) => Err(self.refusal()),
            },
        }
    }

    fn refusal(&self) -> io::Error {
        let value = text::escape(self.value.as_deref().unwrap_or_default());
        invalid(format!("{} cannot be '{value}'", self.name))
    }
}

/// The settings outside subsections, in order.
fn parse(text: &[u8]) -> io::Result<Vec<Setting>> {
    let mut rest = input::without_mark(text);
    let (mut section, mut settings) = (None, Vec::new());
    loop {
        rest = rest.trim_ascii_start();
        let start = text.len() - rest.len();
        let malformed = || {
            let line = memchr::memchr_iter(b'\n', &text[..start]).count() + 1;
            invalid(format!("line {line} is malformed"))
        };
        match rest {
            [] => return Ok(settings),
            [b'#' | b';', ..] => drop(take_while(&mut rest, |byte| byte != b'\n')),
            [b'[', after @ ..] => {
                rest = after;
                let name = take_word(&mut rest);
                let subsection = take_subsection(&mut rest).ok_or_else(malformed)?;
                section = subsection.is_empty().then_some(name);
            }
            [first, ..] if first.is_ascii_alphabetic() => {
                let key = take_word(&mut rest);
                take_while(&mut rest, |byte| b" \t\r".contains(&byte));
                let value = match rest.split_off_first() {
                    None | Some(b'\n') => None,
                    Some(b'=') => Some(take_value(&mut rest).ok_or_else(malformed)?),
                    Some(_) => return Err(malformed()),
                };
                // No longer name matters, and a long one would be copied for each of its keys.
                if let Some(section) = section.as_ref().filter(|name| name.len() < 16) {
                    let name = format!("{section}.{key}");
                    settings.push(Setting { name, value });
                }
            }
            _ => return Err(malformed()),
        }
    }
}

fn take_while<'a>(rest: &mut &'a [u8], is_wanted: impl Fn(u8) -> bool) -> &'a [u8] {
    let taken;
    (taken, *rest) = rest.split_at(rest.iter().take_while(|&&byte| is_wanted(byte)).count());
    taken
}

fn take_word(rest: &mut &[u8]) -> String {
    let word = take_while(rest, |byte| byte.is_ascii_alphanumeric() || byte == b'-');
    String::from_utf8_lossy(word).to_ascii_lowercase()
}

/// Takes the rest of a heading with its `]`, and returns what came before that.
fn take_subsection<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (whole, mut is_quoted) = (*rest, false);
    loop {
        match rest.split_off_first()? {
            b'\n' => return None,
            b'"' => is_quoted = !is_quoted,
            b'\\' => drop(rest.split_off_first()),
            b']' if !is_quoted => return Some(&whole[..whole.len() - rest.len() - 1]),
            _ => {}
        }
    }
}

/// Takes all up to the end of the line, which a backslash may put off.
fn take_value(rest: &mut &[u8]) -> Option<Vec<u8>> {
    let (mut value, mut len_without_spaces, mut is_quoted) = (Vec::new(), 0, false);
    while let Some(&byte) = rest.split_off_first().filter(|&&byte| byte != b'\n') {
        match byte {
            b'#' | b';' if !is_quoted => {
                take_while(rest, |byte| byte != b'\n');
                break;
            }
            b' ' | b'\t' | b'\r' if !is_quoted => {
                value.extend((!value.is_empty()).then_some(byte));
                continue;
            }
            b'"' => is_quoted = !is_quoted,
            b'\\' => match rest.split_off_first() {
                None | Some(b'\n') => {}
                Some(b'\r') => *rest = rest.strip_prefix(b"\n")?,
                Some(b'n') => value.push(b'\n'),
                Some(b't') => value.push(b'\t'),
                Some(b'b') => value.push(0x08),
                Some(&escaped @ (b'"' | b'\\')) => value.push(escaped),
                Some(_) => return None,
            },
            _ => value.push(byte),
        }
        len_without_spaces = value.len();
    }
    value.truncate(len_without_spaces);
    (!is_quoted).then_some(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_are_found_among_comments_quotes_and_subsections() {
        let text = "\u{feff}; note\r\n[Core] IgnoreCase\r\n\tfile = \"a # b\" c\\\r\nd\\t  # note\n\
                    [core \"x]\\\"\"]\nignorecase = no\n[core.y]\nz\n[alias]\nx = a \\\n[core]\nempty=";
        let shown = |setting: Setting| match setting.value {
            Some(value) => format!("{}={}", setting.name, String::from_utf8(value).unwrap()),
            None => setting.name,
        };
        let settings = parse(text.as_bytes()).unwrap();
        assert_eq!(
            settings.into_iter().map(shown).collect::<Vec<_>>(),
            [
                "core.ignorecase",
                "core.file=a # b cd\t",
                "alias.x=a [core]",
                "alias.empty="
            ]
        );
        for text in ["\n[core", "[a]\nb = \"c", "[a]\nb c", "\n=", "[a]\nb=\\q"] {
            let error = parse(text.as_bytes()).err().unwrap();
            assert_eq!(error.to_string(), "line 2 is malformed");
        }
    }
}
