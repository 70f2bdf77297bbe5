//! The choices that select and steer a codec.

/// How hard the `lz` codec works, from 1 (fastest) to 9 (smallest).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Level(u8);

impl Level {
    /// Level 1.
    pub const FASTEST: Self = Self(1);
    /// Level 4.
    pub const DEFAULT: Self = Self(4);
    /// Level 9.
    pub const SMALLEST: Self = Self(9);

    /// The level with this number, if it is from 1 to 9.
    pub const fn new(number: u8) -> Option<Self> {
        match number {
            1..=9 => Some(Self(number)),
            _ => None,
        }
    }

    /// The level's number.
    pub const fn get(self) -> u8 {
        self.0
    }
}

impl Default for Level {
    fn default() -> Self {
        Self::DEFAULT
    }
}

/// How a block is coded.
// The discriminant is its id in a record's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Codec {
    /// The original bytes as they are.
    Store = 0,
    /// zivar's own LZ77 codec.
    Lz = 1,
    /// The scheme of Ziv and Lempel (1977).
    Zl77 = 2,
    /// The sliding-window scheme of Wyner and Ziv (1994).
    WynerZiv = 3,
    /// Elias's interval coding.
    Interval = 4,
    /// Elias's recency-rank coding.
    Recency = 5,
    /// DEFLATE, in a zip, a gzip file or a PNG. Only the program meets this and the following.
    #[doc(hidden)]
    Deflate = 128,
    /// Zstandard.
    #[doc(hidden)]
    Zstd = 129,
    /// Any other format's coding, whose sizes are known but whose tokens are not.
    #[doc(hidden)]
    Unparsed = 130,
}

impl Codec {
    /// Those that a `.zva` can have.
    pub(crate) const ALL: [Self; 6] = [
        Self::Store,
        Self::Lz,
        Self::Zl77,
        Self::WynerZiv,
        Self::Interval,
        Self::Recency,
    ];

    pub(crate) fn from_id(id: u8) -> Option<Self> {
        Self::ALL.get(usize::from(id)).copied()
    }

    /// Whether a match can reach into the blocks before its own.
    pub(crate) fn has_window(self) -> bool {
        matches!(self, Self::Deflate | Self::Zstd)
    }

    /// The name that `--codec` takes and `inspect` prints.
    pub fn name(self) -> &'static str {
        match self {
            Self::Store => "store",
            Self::Lz => "lz",
            Self::Zl77 => "zl77",
            Self::WynerZiv => "wyner-ziv",
            Self::Interval => "interval",
            Self::Recency => "recency",
            Self::Deflate => "deflate",
            Self::Zstd => "zstd",
            Self::Unparsed => "unparsed",
        }
    }
}

/// A codec with its parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Store,
    Lz { level: Level, filters: bool },
    Classic(super::classic::Scheme),
}

impl Method {
    /// The method for an input of `total_bytes`. Levels 4 and 5 work as level 6 on a small input,
    /// where that takes little time and there is little or no dictionary to help.
    pub fn for_input(self, total_bytes: u64) -> Self {
        const SMALL_INPUT_BYTES: u64 = 16 << 20;
        match self {
            Self::Lz {
                level: Level(4..=5),
                filters,
            } if total_bytes < SMALL_INPUT_BYTES => Self::Lz {
                level: Level(6),
                filters,
            },
            _ => self,
        }
    }
}
