//! Slow, plain decoders for the classic codecs, written from `format-spec/classic.md`.
//!
//! They share no code with the library, so that they can judge both it and the specification.

const MAX_PARAMETER: usize = 4_194_304;

/// Decodes the payload of a block whose codec id is 2, 3, 4 or 5.
pub fn decode(codec_id: u8, payload: &[u8], raw_len: usize) -> Result<Vec<u8>, String> {
    let mut bits = Bits { payload, next: 0 };
    let output = match codec_id {
        2 => zl77(&mut bits, raw_len)?,
        3 => wyner_ziv(&mut bits, raw_len)?,
        4 => elias(&mut bits, raw_len, by_interval)?,
        5 => elias(&mut bits, raw_len, by_recency)?,
        _ => return Err(format!("codec {codec_id} is not a classic one")),
    };
    let left = payload.len() * 8 - bits.next;
    require(left < 8 && bits.number(left)? == 0, "bad padding")?;
    Ok(output)
}

fn require(condition: bool, otherwise: &str) -> Result<(), String> {
    condition.then_some(()).ok_or_else(|| otherwise.to_owned())
}

struct Bits<'a> {
    payload: &'a [u8],
    next: usize,
}

impl Bits<'_> {
    fn number(&mut self, width: usize) -> Result<usize, String> {
        let mut number = 0;
        for _ in 0..width {
            let byte = self.payload.get(self.next / 8).ok_or("the bits run out")?;
            number = 2 * number + usize::from(byte >> (7 - self.next % 8) & 1);
            self.next += 1;
        }
        Ok(number)
    }

    fn byte(&mut self) -> Result<u8, String> {
        Ok(self.number(8)? as u8)
    }

    fn little_endian_u32(&mut self) -> Result<usize, String> {
        Ok((self.number(32)? as u32).swap_bytes() as usize)
    }

    /// The number of `digits` binary digits whose leading 1 is already known.
    fn after_leading_one(&mut self, digits: usize) -> Result<usize, String> {
        require(digits <= 32, "a number is too long")?;
        Ok((1 << (digits - 1)) + self.number(digits - 1)?)
    }

    fn gamma(&mut self) -> Result<usize, String> {
        let mut digits = 1;
        while self.number(1)? == 0 {
            digits += 1;
        }
        self.after_leading_one(digits)
    }

    fn integer(&mut self, code: u8) -> Result<usize, String> {
        let first = self.gamma()?;
        if code == 0 {
            return Ok(first);
        }
        if code == 1 {
            require(self.number(1)? == 1, "a c2 number starts with 0")?;
        }
        self.after_leading_one(first)
    }
}

fn copy(output: &mut Vec<u8>, length: usize, distance: usize) {
    for _ in 0..length {
        let source = output.len().checked_sub(distance);
        output.push(source.map_or(0, |source| output[source]));
    }
}

fn digits(values: usize) -> usize {
    let mut digits = 0;
    while 256usize.pow(digits) < values {
        digits += 1;
    }
    digits as usize
}

fn zl77(bits: &mut Bits<'_>, raw_len: usize) -> Result<Vec<u8>, String> {
    let window = bits.little_endian_u32()?;
    let max_word = bits.little_endian_u32()?;
    require((1..=MAX_PARAMETER).contains(&window), "bad window")?;
    require((1..=MAX_PARAMETER).contains(&max_word), "bad max_word")?;
    let mut output = Vec::new();
    while output.len() < raw_len {
        let pointer = bits.number(8 * digits(window))?;
        let length = bits.number(8 * digits(max_word))?;
        require(pointer < window, "bad pointer")?;
        require(length < max_word, "bad length")?;
        require(output.len() + length < raw_len, "too many bytes")?;
        copy(&mut output, length, window - pointer);
        output.push(bits.byte()?);
    }
    Ok(output)
}

fn wyner_ziv(bits: &mut Bits<'_>, raw_len: usize) -> Result<Vec<u8>, String> {
    let window_bits = bits.number(8)?;
    require((8..=22).contains(&window_bits), "bad window_bits")?;
    let window = 1 << window_bits;
    let mut output = Vec::new();
    for _ in 0..raw_len.min(window) {
        output.push(bits.byte()?);
    }
    while output.len() < raw_len {
        let length = bits.gamma()?;
        require(output.len() + length <= raw_len, "too many bytes")?;
        if 8 * length > window_bits {
            let distance = bits.number(window_bits)?;
            copy(
                &mut output,
                length,
                if distance == 0 { window } else { distance },
            );
        } else {
            for _ in 0..length {
                output.push(bits.byte()?);
            }
        }
    }
    Ok(output)
}

fn elias(
    bits: &mut Bits<'_>,
    raw_len: usize,
    look_up: fn(&[u8], usize) -> Option<u8>,
) -> Result<Vec<u8>, String> {
    let code = bits.byte()?;
    require(code <= 2, "unknown code")?;
    let mut history: Vec<u8> = (0..=255).rev().collect();
    for _ in 0..raw_len {
        let number = bits.integer(code)?;
        history.push(look_up(&history, number).ok_or("a number names no byte")?);
    }
    Ok(history.split_off(256))
}

fn by_interval(history: &[u8], number: usize) -> Option<u8> {
    let place = history.len().checked_sub(number)?;
    let byte = history[place];
    (!history[place + 1..].contains(&byte)).then_some(byte)
}

fn by_recency(history: &[u8], number: usize) -> Option<u8> {
    let mut met = [false; 256];
    let latest_first = history.iter().rev().copied();
    latest_first
        .filter(|&byte| !std::mem::replace(&mut met[usize::from(byte)], true))
        .nth(number - 1)
}
