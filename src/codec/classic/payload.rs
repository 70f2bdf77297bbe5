//! A block in a classic scheme: its parameters, its codewords, and zeros up to a whole byte.

use super::{Alphabet, BitReader, BitWriter, IntegerCode, Scheme, Word, WynerZiv, Zl77};
use crate::codec::{Anatomy, BitBudget, Codec, DecodeError, Token, check_length};

const NO_PARAMETERS: DecodeError = DecodeError::Malformed("the parameters are cut short");
const BAD_PARAMETERS: DecodeError = DecodeError::Malformed("the parameters are out of range");

/// Replaces `payload` with `raw` in `scheme`, whose alphabet must be the bytes.
///
/// The result may be larger than `raw`: whoever asks for a scheme wants to see that scheme.
pub fn encode(scheme: Scheme, raw: &[u8], payload: &mut Vec<u8>) -> Codec {
    assert_eq!(scheme.alphabet(), Alphabet::BYTES, "a block holds bytes");
    payload.clear();
    match scheme {
        Scheme::Zl77(scheme) => {
            payload.extend(scheme.window().to_le_bytes());
            payload.extend(scheme.max_word().to_le_bytes());
        }
        Scheme::WynerZiv(scheme) => payload.push(scheme.window().ilog2() as u8),
        Scheme::Interval(_, code) | Scheme::Recency(_, code) => payload.push(code as u8),
    }
    let mut code = BitWriter::new();
    scheme.encode(raw, &mut code);
    payload.append(&mut code.into_bytes());
    scheme.codec()
}

/// The scheme that a payload names, and its codewords.
pub fn scheme_of(codec: Codec, payload: &[u8]) -> Result<(Scheme, &[u8]), DecodeError> {
    let mut rest = payload;
    let scheme = match codec {
        Codec::Zl77 => {
            let window = u32::from_le_bytes(take(&mut rest)?);
            let max_word = u32::from_le_bytes(take(&mut rest)?);
            let scheme = Zl77::new(Alphabet::BYTES, window.into(), max_word.into());
            Scheme::Zl77(scheme.or(Err(BAD_PARAMETERS))?)
        }
        Codec::WynerZiv => {
            let [window_bits] = take(&mut rest)?;
            let window = 1u64.checked_shl(window_bits.into()).ok_or(BAD_PARAMETERS)?;
            Scheme::WynerZiv(WynerZiv::new(Alphabet::BYTES, window).or(Err(BAD_PARAMETERS))?)
        }
        Codec::Interval => Scheme::Interval(Alphabet::BYTES, take_integer_code(&mut rest)?),
        Codec::Recency => Scheme::Recency(Alphabet::BYTES, take_integer_code(&mut rest)?),
        _ => {
            let (what, id) = ("classic scheme", codec as u32);
            return Err(DecodeError::Unknown { what, id });
        }
    };
    Ok((scheme, rest))
}

fn take<const LEN: usize>(rest: &mut &[u8]) -> Result<[u8; LEN], DecodeError> {
    let (field, after) = rest.split_first_chunk().ok_or(NO_PARAMETERS)?;
    *rest = after;
    Ok(*field)
}

fn take_integer_code(rest: &mut &[u8]) -> Result<IntegerCode, DecodeError> {
    let [id] = take(rest)?;
    let known = IntegerCode::ALL.get(usize::from(id)).copied();
    known.ok_or(DecodeError::Unknown {
        what: "integer code",
        id: id.into(),
    })
}

/// Replaces `raw` with the block's bytes, and reports its tokens.
pub fn decode(
    codec: Codec,
    payload: &[u8],
    raw_len: usize,
    raw: &mut Vec<u8>,
    mut visit: impl FnMut(Token),
) -> Result<Anatomy, DecodeError> {
    let (scheme, codewords) = scheme_of(codec, payload)?;
    let mut code = BitReader::new(codewords, codewords.len() * 8);
    let mut bits = BitBudget::default();
    scheme.decode(&mut code, raw_len, raw, |word| {
        bits.literals += u64::from(word.symbol_bits);
        bits.tokens += u64::from(word.length_bits);
        bits.offsets += u64::from(word.pointer_bits);
        report_tokens(word, &mut visit);
    })?;
    check_length(raw.len(), raw_len)?;
    if code.remaining() >= 8 || code.read(code.remaining() as u32)? != 0 {
        return Err(DecodeError::Malformed("bits follow the last codeword"));
    }
    bits.headers = payload.len() as u64 * 8 - bits.of_tokens();
    Ok(Anatomy {
        bits,
        ..Anatomy::default()
    })
}

/// A word is a match, literals, or one after the other. Literals with no match before them
/// bear the whole codeword.
fn report_tokens(word: Word, visit: &mut impl FnMut(Token)) {
    let mut token = Token {
        position: word.position,
        length: word.copied,
        distance: word.distance,
        bits: word.pointer_bits + word.length_bits,
        repeated_offset: false,
    };
    if word.copied > 0 {
        visit(token);
        token.bits = 0;
    }
    if word.spelled > 0 {
        visit(Token {
            position: word.position + word.copied,
            length: word.spelled,
            distance: 0,
            bits: token.bits + word.symbol_bits,
            ..token
        });
    }
}
