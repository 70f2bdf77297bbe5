//! Names that look the same and differ in their bytes.
//!
//! Unicode can spell `é` as one character or as `e` with an accent after it. Keyboards give the
//! first, composed form, and macOS stores the second.

use std::borrow::Cow;

use unicode_normalization::{UnicodeNormalization, is_nfc};

/// `name` with its letters composed. Bytes that are not UTF-8 stay as they are.
pub fn composed(name: &[u8]) -> Cow<'_, [u8]> {
    if name.is_ascii() || str::from_utf8(name).is_ok_and(is_nfc) {
        return Cow::Borrowed(name);
    }
    Cow::Owned(respell(name, |text| text.nfc().collect()))
}

/// `name` with all its letters composed and with all decomposed, where that changes it.
pub fn other_forms(name: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let decomposed = respell(name, |text| text.nfd().collect());
    let forms = [composed(name).into_owned(), decomposed];
    forms.into_iter().filter(move |form| form != name)
}

fn respell(name: &[u8], form: impl Fn(&str) -> String) -> Vec<u8> {
    let mut respelled = Vec::with_capacity(name.len());
    for chunk in name.utf8_chunks() {
        respelled.extend_from_slice(form(chunk.valid()).as_bytes());
        respelled.extend_from_slice(chunk.invalid());
    }
    respelled
}

/// A form that is the same for any two names that a known file system takes for one.
///
/// It drops case and the spelling of accents, the dots and spaces that Windows ignores at the end,
/// and the invisible characters that HFS+ and Linux's case folding skip.
pub fn folded(name: &[u8]) -> Vec<u8> {
    let mut folded = match name.is_ascii() {
        true => name.to_ascii_uppercase(),
        false => {
            let text = String::from_utf8_lossy(name);
            let visible = text.nfkd().filter(|&character| !is_invisible(character));
            let caseless = visible
                .flat_map(char::to_lowercase)
                .flat_map(char::to_uppercase);
            caseless.nfkd().collect::<String>().into_bytes()
        }
    };
    while folded.pop_if(|last| matches!(last, b'.' | b' ')).is_some() {}
    folded
}

fn is_invisible(character: char) -> bool {
    matches!(
        character,
        '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{180b}'..='\u{180f}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}'
        | '\u{2060}'..='\u{206f}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}' | '\u{e0000}'..='\u{e0fff}'
    )
}
