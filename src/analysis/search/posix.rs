//! The spellings that `grep -E` takes and the regex parser refuses.
//!
//! A pattern is translated only after that parser has refused it, so none changes its meaning.

/// Rewrites an extended POSIX expression in the regex parser's syntax.
pub(super) fn translate(pattern: &str) -> String {
    let mut translated = String::new();
    let mut open_groups = 0_usize;
    let mut rest = pattern;
    while let Some(character) = take_character(&mut rest) {
        match character {
            '\\' => {
                translated.push('\\');
                translated.extend(take_character(&mut rest));
            }
            '[' => translate_bracket(&mut rest, &mut translated),
            '{' if starts_with_bounds(rest) => {
                translated.push_str(if rest.starts_with(',') { "{0" } else { "{" });
            }
            '{' => translated.push_str(r"\{"),
            '(' => {
                open_groups += 1;
                translated.push('(');
            }
            ')' if open_groups == 0 => translated.push_str(r"\)"),
            ')' => {
                open_groups -= 1;
                translated.push(')');
            }
            _ => translated.push(character),
        }
    }
    translated
}

fn take_character(rest: &mut &str) -> Option<char> {
    let mut characters = rest.chars();
    let first = characters.next();
    *rest = characters.as_str();
    first
}

/// Whether the text after a `{` makes it a counted repetition.
fn starts_with_bounds(rest: &str) -> bool {
    rest.split_once('}').is_some_and(|(bounds, _)| {
        let allowed = |byte: u8| byte.is_ascii_digit() || byte == b',';
        !bounds.is_empty() && bounds.bytes().all(allowed)
    })
}

/// In a POSIX bracket the backslash, `[` and a leading `]` stand for themselves.
fn translate_bracket(rest: &mut &str, translated: &mut String) {
    translated.push('[');
    for special in ["^", "]"] {
        if let Some(after) = rest.strip_prefix(special) {
            translated.push_str(special);
            *rest = after;
        }
    }
    while let Some(character) = take_character(rest) {
        if character == '['
            && rest.starts_with(':')
            && let Some((class, after)) = rest.split_once(":]")
        {
            translated.extend(["[", class, ":]"]);
            *rest = after;
            continue;
        }
        if matches!(character, '\\' | '[' | '&' | '~') {
            translated.push('\\');
        }
        translated.push(character);
        if character == ']' {
            return;
        }
    }
}
