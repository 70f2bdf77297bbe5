//! Sizes as people type them, on the command line and in the explorer.

/// Reads a size as people type it: `65536`, `64k`, `64 KiB`, `1.5M`, `0x10000`. Units are binary.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let unreadable = || "expected a size such as 65536, 64K, 1.5M or 0x10000".to_owned();
    let too_large = || "the size is too large".to_owned();
    let text = text.trim().replace('_', "").to_ascii_lowercase();
    if let Some(digits) = text.strip_prefix("0x") {
        return u64::from_str_radix(digits, 16).map_err(|_| unreadable());
    }
    let number_len = text.find(|c: char| !c.is_ascii_digit() && c != '.');
    let (number, unit) = text.split_at(number_len.unwrap_or(text.len()));
    let unit = unit_bytes(unit.trim_start()).ok_or_else(unreadable)?;
    let fraction_len = number.split_once('.').map_or(0, |(_, after)| after.len());
    let digits = number.replacen('.', "", 1);
    if digits.is_empty() || digits.contains('.') || (fraction_len > 0 && unit == 1) {
        return Err(unreadable());
    }
    let scaled = digits
        .parse::<u128>()
        .ok()
        .and_then(|n| n.checked_mul(unit));
    let divisor = 10u128.checked_pow(fraction_len as u32);
    let bytes = scaled
        .zip(divisor)
        .map(|(scaled, divisor)| scaled / divisor);
    bytes
        .and_then(|bytes| u64::try_from(bytes).ok())
        .ok_or_else(too_large)
}

/// A place in a file whose length may not be known yet.
#[derive(Clone, Copy)]
pub enum Offset {
    FromStart(u64),
    FromEnd(u64),
}

impl Offset {
    /// The place, if it can be told without the length of the file.
    pub fn absolute(self) -> Option<u64> {
        match self {
            Self::FromStart(offset) => Some(offset),
            Self::FromEnd(_) => None,
        }
    }

    /// The nearest place in a file of `len` bytes.
    pub fn within(self, len: u64) -> u64 {
        match self {
            Self::FromStart(offset) => offset.min(len),
            Self::FromEnd(distance) => len.saturating_sub(distance),
        }
    }
}

/// Reads a size as an offset: `4K`, or `-4K` from the end.
pub fn parse_offset(text: &str) -> Result<Offset, String> {
    match text.strip_prefix('-') {
        Some(distance) => parse_size(distance).map(Offset::FromEnd),
        None => parse_size(text.strip_prefix('+').unwrap_or(text)).map(Offset::FromStart),
    }
}

fn unit_bytes(unit: &str) -> Option<u128> {
    if matches!(unit, "" | "b") {
        return Some(1);
    }
    let (prefix, rest) = unit.split_at_checked(1)?;
    let power = "kmgtpe".find(prefix)? + 1;
    matches!(rest, "" | "b" | "i" | "ib").then_some(1 << (10 * power))
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn sizes_read_as_people_type_them() {
        for text in ["65536", "64k", "64K", "64KiB", "64 kB", "0x10000", "65_536"] {
            assert_eq!(parse_size(text), Ok(65_536), "{text}");
        }
        assert_eq!(parse_size("1.5M"), Ok(3 << 19));
        assert_eq!(parse_size("18446744073709551615"), Ok(u64::MAX));
        for text in [
            "", "k", "-1", "1.5", "1..5k", "64x", "16E", "0x", "1é", "1,5M",
        ] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }
}
