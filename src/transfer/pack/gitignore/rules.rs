//! The rules in one file, such as a `.gitignore`.

use std::collections::HashMap;
use std::io;

use super::Warn;
use super::glob::Glob;
use super::input::without_mark;
use crate::text;
use crate::transfer::directories;

#[derive(Default)]
pub(super) struct Rules {
    rules: Vec<Rule>,
    /// The indexes of rules that fit only one name. A generated file may list many thousands.
    by_name: HashMap<Box<[u8]>, Vec<usize>>,
    /// The indexes of the others.
    general: Vec<usize>,
}

struct Rule {
    glob: Glob,
    /// Whether it begins with `!`, and so takes back what an earlier rule ignores.
    is_negated: bool,
    /// Whether it is matched against the path from its own folder, and not against the last name.
    is_anchored: bool,
    folders_only: bool,
}

impl Rules {
    /// The rules in `contents`, as read from `path`. Like git, it does without a file that failed.
    pub fn load(
        contents: io::Result<Option<Vec<u8>>>,
        path: &[u8],
        ignores_case: bool,
        warn: Warn<'_>,
    ) -> Self {
        let contents = contents.unwrap_or_else(|error| {
            warn(format!("its ignore rules are not obeyed: {error}"));
            None
        });
        let contents = contents.unwrap_or_default();
        if contents.contains(&0) {
            warn(format!(
                "{} has NUL bytes, at which git stops reading a line; if it is UTF-16, save it as UTF-8",
                text::escape(path)
            ));
        }
        Self::parse(&contents, ignores_case)
    }

    fn parse(text: &[u8], ignores_case: bool) -> Self {
        let mut parsed = Self::default();
        let lines = without_mark(text).split(|&byte| byte == b'\n');
        for rule in lines.filter_map(|line| Rule::parse(line, ignores_case)) {
            let indexes = match rule.glob.last_name() {
                Some(name) => parsed.by_name.entry(name.into()).or_default(),
                None => &mut parsed.general,
            };
            indexes.push(parsed.rules.len());
            parsed.rules.push(rule);
        }
        parsed
    }

    pub fn is_empty(&self) -> bool {
        self.rules.is_empty()
    }

    /// Whether the last rule that fits `path` ignores it; `None` if none fits.
    pub fn ignore(&self, path: &[u8], is_dir: bool) -> Option<bool> {
        let name = directories::split(path).1;
        let last_fitting = |indexes: &Vec<usize>| {
            indexes.iter().copied().rfind(|&index| {
                let rule = &self.rules[index];
                let text = if rule.is_anchored { path } else { name };
                (is_dir || !rule.folders_only) && rule.glob.matches(text)
            })
        };
        let named = self.by_name.get(name).and_then(last_fitting);
        let last = named.max(last_fitting(&self.general))?;
        Some(!self.rules[last].is_negated)
    }
}

impl Rule {
    /// `None` for a comment, and for a line that nothing can match.
    fn parse(line: &[u8], ignores_case: bool) -> Option<Self> {
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        let line = line.split(|&byte| byte == 0).next()?;
        let line = without_trailing_spaces(line);
        if matches!(line, [] | [b'#', ..]) {
            return None;
        }
        let negated = line.strip_prefix(b"!");
        let line = negated.unwrap_or(line);
        let folder = line.strip_suffix(b"/");
        let pattern = folder.unwrap_or(line);
        Some(Self {
            glob: Glob::new(pattern.strip_prefix(b"/").unwrap_or(pattern), ignores_case)?,
            is_negated: negated.is_some(),
            is_anchored: pattern.contains(&b'/'),
            folders_only: folder.is_some(),
        })
    }
}

/// A space stays if it is escaped, that is, if an odd number of backslashes comes before it.
fn without_trailing_spaces(line: &[u8]) -> &[u8] {
    let count = |text: &[u8], wanted| {
        text.iter()
            .rev()
            .take_while(|&&byte| byte == wanted)
            .count()
    };
    let len = line.len() - count(line, b' ');
    &line[..line.len().min(len + count(&line[..len], b'\\') % 2)]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each case is a file of rules, the files that it ignores, and some that it does not.
    type Case<'a> = (&'a [u8], &'a [&'a [u8]], &'a [&'a [u8]]);

    #[track_caller]
    fn check(ignores_case: bool, cases: &[Case<'_>]) {
        for &(text, ignored, kept) in cases {
            let rules = Rules::parse(text, ignores_case);
            for path in ignored.iter().chain(kept) {
                assert_eq!(
                    rules.ignore(path, false) == Some(true),
                    ignored.contains(path),
                    "{} on {}",
                    text.escape_ascii(),
                    path.escape_ascii()
                );
            }
        }
    }

    #[test]
    fn lines_are_cut_and_trimmed_as_git_does() {
        let cases: &[Case<'_>] = &[
            (b"\xef\xbb\xbfa\r\nb\r", &[b"a", b"b"], &[b"a\r", b"b\r"]),
            (b"Icon\r\r\na\rb", &[b"Icon\r", b"a\rb"], &[b"Icon", b"a"]),
            (b"\n\xef\xbb\xbfa", &[b"\xef\xbb\xbfa"], &[b"a"]),
            (
                b"a  \n b\nc\t",
                &[b"a", b" b", b"c\t"],
                &[b"a ", b"b", b"c"],
            ),
            (b"a\\  \nb\\\\ ", &[b"a ", b"b\\"], &[b"a", b"a  ", b"b\\ "]),
            (b"\t\n \n/\n!", &[b"\t"], &[b" ", b"!"]),
            (b"#a\n\\#b\nc #d", &[b"#b", b"c #d"], &[b"#a", b"c"]),
            (b"\\!a\n*b\n!!b", &[b"!a", b"b"], &[b"a", b"!b"]),
            (b"a\0b\nc", &[b"a", b"c"], &[b"b"]),
            (b"caf\xe9", &[b"caf\xe9"], &[b"caf\xe8", b"caf\xef\xbf\xbd"]),
            (b"a\n!?\nb\nc/", &[b"b"], &[b"a", b"c"]),
            (b"a\\\nb\\/", &[], &[b"a", b"a\\", b"b"]),
        ];
        check(false, cases);
    }

    #[test]
    fn wildcards_go_by_bytes_and_braces_are_plain() {
        let cases: &[Case<'_>] = &[
            (b"*.{o,a}\n{x", &[b"f.{o,a}", b"{x"], &[b"f.o"]),
            (b"??", &[b"ab", b"\xc3\xa9"], &[b"a", b"a\xc3\xa9"]),
            (b"\\*\\a", &[b"*a"], &[b"xa"]),
            (b"[[:digit:][:upper:]x]", &[b"1", b"A", b"x"], &[b"a", b":"]),
            (b"[[:space:]]", &[b" ", b"\r"], &[b"\x0b", b"\x0c"]),
            (b"[![:nothing:]]\n[a", &[], &[b"a", b"a]", b"[a"]),
            (b"[[:a]", &[b"[", b":", b"a"], &[b"]"]),
            (b"[]-]", &[b"]", b"-"], &[b"a"]),
            (b"[^a][!b]", &[b"ba"], &[b"aa", b"bb"]),
            (b"[c-a]", &[b"c"], &[b"a", b"b"]),
            (b"[a-c-e\\]]", &[b"b", b"-", b"e", b"]"], &[b"d", b"\\"]),
            (b"a[/x]b\n/c?d", &[b"axb"], &[b"a/b", b"d/axb", b"c/d"]),
        ];
        check(false, cases);
    }

    #[test]
    fn double_stars_span_folders_only_between_slashes() {
        let cases: &[Case<'_>] = &[
            (b"**/a", &[b"a", b"x/y/a"], &[b"xa"]),
            (b"a/**", &[b"a/x", b"a/x/y"], &[b"a", b"x/a/y"]),
            (b"a/***/b", &[b"a/b", b"a/x/y/b"], &[b"a/xb", b"ab"]),
            (b"a/**b", &[b"a/b", b"a/xb"], &[b"a/x/b"]),
            (b"?**/b", &[b"ax/b"], &[b"a/x/b", b"ab"]),
            (b"a**/b", &[b"ab", b"ax/y/b"], &[b"axb"]),
            (b"**\\/a", &[b"x/a", b"x/y/a"], &[b"a"]),
            (b"**/a*/b*c", &[b"a/bx/ay/bc"], &[b"a/b/c"]),
            (b"*/a\n/b\n./c", &[b"x/a", b"b"], &[b"x/y/a", b"x/b", b"c"]),
        ];
        check(false, cases);
    }

    #[test]
    fn case_is_ignored_in_all_but_escaped_and_bracketed_capitals() {
        let cases: &[Case<'_>] = &[
            (b"*.LOG\nDir/A", &[b"a.log", b"dir/a"], &[]),
            (b"[A-C][[:upper:]]", &[b"bx"], &[b"dx"]),
            (b"[A]\n\\B", &[], &[b"a", b"b"]),
        ];
        check(true, cases);
    }

    #[test]
    fn many_stars_do_not_multiply_the_work() {
        let (stars, folders) = ("*a".repeat(100) + "b*", "**/a/".repeat(100) + "b*");
        let (name, path) = ("a".repeat(255), "a/".repeat(300) + "a");
        let (fitting_name, fitting_path) = (format!("{name}b"), format!("{path}/b"));
        for (rule, ignored, kept) in [(stars, fitting_name, name), (folders, fitting_path, path)] {
            check(
                false,
                &[(rule.as_bytes(), &[ignored.as_bytes()], &[kept.as_bytes()])],
            );
        }
    }
}
