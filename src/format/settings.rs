//! The optional record in which an archive says how it was compressed.

use crate::codec::{Codec, Level, Method, classic};

/// The level and the codec that an archive was made with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    pub level: Level,
    /// The codec of the data blocks, unless that is `lz`.
    pub method: Option<Method>,
}

impl Settings {
    /// No settings record is longer.
    pub const MAX_LEN: u32 = 4096;

    pub fn encode(self) -> Vec<u8> {
        let mut parameters = Vec::new();
        let codec = match self.method {
            None | Some(Method::Lz { .. }) => Codec::Lz,
            Some(Method::Store) => Codec::Store,
            // The payload of an empty block is the scheme's parameters alone.
            Some(Method::Classic(scheme)) => classic::encode(scheme, &[], &mut parameters),
        };
        [&[codec as u8, self.level.get()][..], &parameters].concat()
    }

    /// `None` for settings that this version could not follow.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (&[codec, level], parameters) = bytes.split_first_chunk()?;
        let method = match Codec::from_id(codec)? {
            Codec::Lz => None,
            Codec::Store => Some(Method::Store),
            codec => Some(Method::Classic(
                classic::scheme_of(codec, parameters).ok()?.0,
            )),
        };
        let level = Level::new(level)?;
        Some(Self { level, method })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::classic::Scheme;

    #[test]
    fn every_codec_comes_back_and_later_fields_are_skipped() {
        let schemes = Codec::ALL.map(|codec| Scheme::for_blocks(codec, 1 << 16));
        let methods = schemes.map(|scheme| scheme.map(Method::Classic));
        for method in methods.into_iter().chain([Some(Method::Store)]) {
            let level = Level::SMALLEST;
            let settings = Settings { level, method };
            let longer = [settings.encode(), vec![7; 3]].concat();
            assert_eq!(Settings::decode(&longer), Some(settings));
        }
        for unknown in [&[][..], &[1], &[1, 0], &[1, 10], &[6, 4], &[2, 4, 1]] {
            assert_eq!(Settings::decode(unknown), None);
        }
    }
}
