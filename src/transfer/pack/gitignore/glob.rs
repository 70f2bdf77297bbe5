//! The wildcards of one ignore rule, as git reads them.
//!
//! Everything goes by bytes, and braces mean nothing. Matching remembers only the latest `*` and
//! the latest `**` as places to try again from, so no pattern takes exponential time.

/// The bytes at which a pattern stops being plain text.
const SPECIAL: &[u8] = br"*?[\";

pub(super) struct Glob {
    tokens: Box<[Token]>,
    /// The plain text that ends the pattern, which turns most paths away at once.
    ending: Box<[u8]>,
}

enum Token {
    Byte(u8),
    /// `?` or `[…]`.
    OneOf(Box<ByteSet>),
    /// `*`: any bytes but `/`.
    Star,
    /// `**/`: nothing, or any bytes that end in `/`.
    Folders,
    /// `**` at the end: any bytes.
    Anything,
}

impl Glob {
    /// `None` if the pattern is malformed, and so matches nothing. With `ignores_case`, the text to
    /// match must be in lower case.
    pub fn new(pattern: &[u8], ignores_case: bool) -> Option<Self> {
        let first_special = pattern.iter().position(|byte| SPECIAL.contains(byte));
        let (mut tokens, mut rest) = (Vec::new(), pattern);
        loop {
            let offset = pattern.len() - rest.len();
            tokens.push(match rest.split_off_first() {
                None => break,
                Some(b'*') => {
                    // Git compares the plain start apart, so stars after it begin a pattern too.
                    let may_span = first_special == Some(offset) || pattern[offset - 1] == b'/';
                    stars(&mut rest, may_span)
                }
                Some(b'?') => Token::OneOf(ByteSet::default().into_token_set(true)),
                Some(b'[') => Token::OneOf(brackets(&mut rest, ignores_case)?),
                Some(b'\\') => Token::Byte(*rest.split_off_first()?),
                Some(byte) if ignores_case => Token::Byte(byte.to_ascii_lowercase()),
                Some(&byte) => Token::Byte(byte),
            });
        }
        let mut ending = Vec::new();
        while let Some(&Token::Byte(byte)) = tokens.last() {
            ending.push(byte);
            tokens.pop();
        }
        ending.reverse();
        Some(Self {
            tokens: tokens.into(),
            ending: ending.into(),
        })
    }

    /// The last name of every path that matches, if they all have the same.
    pub fn last_name(&self) -> Option<&[u8]> {
        match memchr::memrchr(b'/', &self.ending) {
            Some(slash) => Some(&self.ending[slash + 1..]),
            None => matches!(*self.tokens, [] | [Token::Folders]).then_some(&self.ending),
        }
    }

    pub fn matches(&self, text: &[u8]) -> bool {
        let may_end_so = self
            .ending
            .last()
            .is_none_or(|end| text.last() == Some(end));
        may_end_so
            && text
                .strip_suffix(&*self.ending)
                .is_some_and(|start| self.tokens_match(start))
    }

    fn tokens_match(&self, text: &[u8]) -> bool {
        let (mut index, mut offset) = (0, 0);
        // Each is a wildcard's index, and the offset up to which it has taken the text.
        let (mut star, mut double_star) = (None, None);
        loop {
            let taken = match (self.tokens.get(index), text.get(offset)) {
                (None, None) => return true,
                (Some(Token::Byte(wanted)), Some(byte)) if wanted == byte => Some(1),
                (Some(Token::OneOf(set)), Some(&byte)) if set.contains(byte) => Some(1),
                (Some(Token::Star), _) => {
                    star = Some((index, offset));
                    Some(0)
                }
                (Some(Token::Folders | Token::Anything), _) => {
                    (star, double_star) = (None, Some((index, offset)));
                    Some(0)
                }
                _ => None,
            };
            if let Some(taken) = taken {
                (index, offset) = (index + 1, offset + taken);
                continue;
            }
            star = star.and_then(|wildcard| self.widen(wildcard, text));
            if star.is_none() {
                double_star = double_star.and_then(|wildcard| self.widen(wildcard, text));
            }
            let Some((wildcard, end)) = star.or(double_star) else {
                return false;
            };
            (index, offset) = (wildcard + 1, end);
        }
    }

    /// Lets a wildcard take the next longer stretch of `text`, if there is one that it may.
    fn widen(&self, (index, end): (usize, usize), text: &[u8]) -> Option<(usize, usize)> {
        let more = match (&self.tokens[index], &text[end..]) {
            (_, []) | (Token::Star, [b'/', ..]) => return None,
            (Token::Folders, rest) => memchr::memchr(b'/', rest)? + 1,
            _ => 1,
        };
        Some((index, end + more))
    }
}

/// Takes the stars that follow a first one.
fn stars(rest: &mut &[u8], may_span: bool) -> Token {
    let more = rest.iter().take_while(|&&byte| byte == b'*').count();
    *rest = &rest[more..];
    match *rest {
        _ if more == 0 || !may_span => Token::Star,
        [b'/', after @ ..] => {
            *rest = after;
            Token::Folders
        }
        [] | [b'\\', b'/', ..] => Token::Anything,
        _ => Token::Star,
    }
}

/// Takes what follows a `[`, up to its `]`.
///
/// When case is ignored, git lets a range or a class of capitals match, but not a single capital.
fn brackets(rest: &mut &[u8], ignores_case: bool) -> Option<Box<ByteSet>> {
    let is_negated = matches!(rest, [b'!' | b'^', ..]);
    *rest = &rest[usize::from(is_negated)..];
    let mut set = ByteSet::default();
    let mut range_start = None;
    loop {
        if let Some(start) = range_start.take()
            && let [b'-', end, ..] = **rest
            && end != b']'
        {
            rest.split_off_first();
            let end = member(rest)?;
            set.extend(start..=end, ignores_case);
        } else if let Some((name, after)) = class_name(rest) {
            let is_member = class(name)?;
            set.extend((0..=u8::MAX).filter(is_member), ignores_case);
            *rest = after;
        } else {
            range_start = Some(member(rest)?);
            set.extend(range_start, false);
        }
        if let [b']', after @ ..] = *rest {
            *rest = after;
            return Some(set.into_token_set(is_negated));
        }
    }
}

/// Takes one byte, which may be escaped.
fn member(rest: &mut &[u8]) -> Option<u8> {
    match *rest.split_off_first()? {
        b'\\' => rest.split_off_first().copied(),
        byte => Some(byte),
    }
}

/// The name in a leading `[:name:]`, and what follows it.
fn class_name(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let inside = text.strip_prefix(b"[:")?;
    let close = memchr::memchr(b']', inside)?;
    Some((inside[..close].strip_suffix(b":")?, &inside[close + 1..]))
}

fn class(name: &[u8]) -> Option<fn(&u8) -> bool> {
    Some(match name {
        b"alnum" => u8::is_ascii_alphanumeric,
        b"alpha" => u8::is_ascii_alphabetic,
        b"blank" => |byte| b" \t".contains(byte),
        b"cntrl" => u8::is_ascii_control,
        b"digit" => u8::is_ascii_digit,
        b"graph" => u8::is_ascii_graphic,
        b"lower" => u8::is_ascii_lowercase,
        b"print" => |byte| (b' '..=b'~').contains(byte),
        b"punct" => u8::is_ascii_punctuation,
        b"space" => |byte| b" \t\n\r".contains(byte),
        b"upper" => u8::is_ascii_uppercase,
        b"xdigit" => u8::is_ascii_hexdigit,
        _ => return None,
    })
}

#[derive(Default)]
struct ByteSet([u64; 4]);

impl ByteSet {
    fn extend(&mut self, bytes: impl IntoIterator<Item = u8>, in_lower_case: bool) {
        for mut byte in bytes {
            if in_lower_case {
                byte.make_ascii_lowercase();
            }
            self.0[usize::from(byte / 64)] |= 1 << (byte % 64);
        }
    }

    fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 64)] & (1 << (byte % 64)) != 0
    }

    /// The bytes that a token takes: these or all others, but never `/`.
    fn into_token_set(self, is_negated: bool) -> Box<Self> {
        let mut words = self.0.map(|word| if is_negated { !word } else { word });
        words[0] &= !(1 << b'/');
        Box::new(Self(words))
    }
}
