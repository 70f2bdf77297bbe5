//! The encodings of names in zips that do not mark them as UTF-8.

use std::str::FromStr;

use encoding_rs::Encoding;

use crate::foreign::Loss;

// Bytes 128 to 255 of the two DOS code pages that encoding_rs lacks.
const CP437: &str = "\
    ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒ\
    áíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐\
    └┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀\
    αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{a0}";
const CP850: &str = "\
    ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒ\
    áíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐\
    └┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀\
    ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u{ad}±‗¾¶§÷¸°¨·¹³²■\u{a0}";

/// How the bytes of a name are to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NameEncoding {
    /// They are kept as they are.
    Raw,
    Cp437,
    Cp850,
    Other(&'static Encoding),
}

impl FromStr for NameEncoding {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        let label = label.to_ascii_lowercase();
        let label = match label.as_str() {
            "raw" => return Ok(Self::Raw),
            "cp437" | "ibm437" | "437" => return Ok(Self::Cp437),
            "cp850" | "ibm850" | "850" => return Ok(Self::Cp850),
            // Windows' names for these are not among the web's labels.
            "cp874" => "windows-874",
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            other => other,
        };
        let encoding = Encoding::for_label_no_replacement(label.as_bytes());
        let encoding = encoding.filter(|encoding| encoding.is_ascii_compatible());
        encoding.map(Self::Other).ok_or(
            "expected an encoding such as cp437, cp850, cp866, cp1251, shift_jis, gbk, big5, \
             euc-kr or utf-8, or raw to keep the bytes",
        )
    }
}

impl NameEncoding {
    /// `name` in UTF-8, or `None` if it is not valid in this encoding.
    fn decode(self, name: &[u8]) -> Option<Vec<u8>> {
        let through = |high_half: &str| {
            let character = |&byte: &u8| match byte.checked_sub(128) {
                Some(index) => high_half.chars().nth(index.into()),
                None => Some(char::from(byte)),
            };
            name.iter().map(character).collect::<Option<String>>()
        };
        let text = match self {
            Self::Raw => return Some(name.to_vec()),
            Self::Cp437 => through(CP437)?,
            Self::Cp850 => through(CP850)?,
            Self::Other(encoding) => encoding
                .decode_without_bom_handling_and_without_replacement(name)?
                .into_owned(),
        };
        Some(text.into_bytes())
    }
}

/// Decodes a name that is not marked as UTF-8.
///
/// The specification says CP437, but programs on Unix store a name's bytes as they find them, and
/// many others store UTF-8 unmarked. Text in a code page is hardly ever valid UTF-8.
pub fn decode_unmarked(
    name: &[u8],
    is_from_dos: bool,
    chosen: Option<NameEncoding>,
) -> (Vec<u8>, Option<Loss>) {
    let (encoding, doubt) = match chosen {
        Some(encoding) => (encoding, None),
        None if !is_from_dos || str::from_utf8(name).is_ok() => (NameEncoding::Raw, None),
        None => (NameEncoding::Cp437, Some(Loss::GuessedEncoding)),
    };
    match encoding.decode(name) {
        Some(decoded) => (decoded, doubt),
        None => (name.to_vec(), Some(Loss::UndecodableName)),
    }
}
