//! One way to write an archive, with its name and its flags.

use crate::archive::{Archive, BlockSize, Result, WriteOptions};
use crate::codec::classic::{Alphabet, IntegerCode, Scheme};
use crate::codec::{Codec, Level, Method};
use crate::text::typed_size;

pub(super) const LEVELS: [Level; 3] = [Level::FASTEST, Level::DEFAULT, Level::SMALLEST];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Choice {
    pub method: Method,
    /// Whether a dictionary is trained, to be kept if it pays.
    pub dictionary: bool,
    pub block_size: BlockSize,
}

pub(super) const fn lz(level: Level) -> Method {
    Method::Lz {
        level,
        filters: true,
    }
}

/// The papers' schemes, with the parameters that they have by default.
pub(super) fn classic_methods(block_size: BlockSize) -> impl Iterator<Item = Method> {
    let by_matches =
        [Codec::Zl77, Codec::WynerZiv].map(|codec| Scheme::for_blocks(codec, block_size.get()));
    let by_symbols = [Scheme::Interval, Scheme::Recency]
        .map(|scheme| IntegerCode::ALL.map(|code| scheme(Alphabet::BYTES, code)));
    let schemes = by_matches.into_iter().flatten();
    schemes
        .chain(by_symbols.into_iter().flatten())
        .map(Method::Classic)
}

impl Choice {
    /// What `convert` does to `archive` when it is given no flags.
    pub fn of(archive: &Archive) -> Result<Self> {
        let settings = archive.settings()?;
        Ok(Self {
            method: settings.map_or(lz(Level::DEFAULT), |it| it.method.unwrap_or(lz(it.level))),
            dictionary: true,
            block_size: match archive.profile().is_foreign() {
                true => BlockSize::DEFAULT,
                false => archive.block_size(),
            },
        })
    }

    pub fn with(self, method: Method) -> Self {
        Self { method, ..self }
    }

    pub fn in_blocks_of(self, block_size: BlockSize) -> Self {
        Self { block_size, ..self }
    }

    pub fn without_dictionary(mut self) -> Self {
        self.dictionary = false;
        self
    }

    pub fn without_filters(mut self) -> Self {
        if let Method::Lz { filters, .. } = &mut self.method {
            *filters = false;
        }
        self
    }

    /// `None` unless the codec is `lz`.
    pub fn level(self) -> Option<Level> {
        match self.method {
            Method::Lz { level, .. } => Some(level),
            _ => None,
        }
    }

    /// Whether it encodes only a few megabytes a second.
    pub fn is_slow(self) -> bool {
        match self.method {
            Method::Store => false,
            Method::Lz { level, .. } => level.get() > 6,
            Method::Classic(_) => true,
        }
    }

    pub fn options(self) -> WriteOptions {
        let options = WriteOptions::new().threads(1).dictionary(self.dictionary);
        let options = options.block_size(self.block_size);
        match self.method {
            Method::Lz { level, filters } => options.level(level).filters(filters),
            method => options.method(method),
        }
    }

    /// Its name, which leaves out the block size.
    pub fn name(self) -> String {
        match self.method {
            Method::Store => Codec::Store.name().to_owned(),
            Method::Lz { level, filters } => format!(
                "lz level {}{}{}",
                level.get(),
                unless(self.dictionary, ", no dictionary"),
                unless(filters, ", no filters"),
            ),
            Method::Classic(scheme @ (Scheme::Interval(_, code) | Scheme::Recency(_, code))) => {
                format!("{} {}", scheme.codec().name(), code.name())
            }
            Method::Classic(scheme) => format!(
                "{}{}",
                scheme.codec().name(),
                unless(self.has_defaults(scheme), ", own parameters")
            ),
        }
    }

    /// The flags that make both `create`, which starts from the defaults, and `convert`, which
    /// starts from `own`, write this.
    pub fn flags(self, own: Self) -> String {
        if [self.block_size, own.block_size] == [BlockSize::DEFAULT; 2] {
            return self.method_flags();
        }
        format!("{} {}", self.method_flags(), self.block_size_flag())
    }

    /// The same for a choice that differs from the archive's own in its block size at most.
    pub fn block_size_flags(self) -> String {
        if self.method == lz(Level::DEFAULT) {
            return self.block_size_flag();
        }
        format!("{} {}", self.method_flags(), self.block_size_flag())
    }

    fn method_flags(self) -> String {
        match self.method {
            Method::Store => "--codec store".to_owned(),
            Method::Lz { level, filters } => format!(
                "--level {}{}{}",
                level.get(),
                unless(self.dictionary, " --no-dictionary"),
                unless(filters, " --no-filters"),
            ),
            Method::Classic(scheme @ (Scheme::Zl77(_) | Scheme::WynerZiv(_)))
                if self.has_defaults(scheme) =>
            {
                format!("--codec {}", scheme.codec().name())
            }
            Method::Classic(scheme) => format!("--codec {} {scheme}", scheme.codec().name()),
        }
    }

    fn block_size_flag(self) -> String {
        format!("--block-size {}", typed_size(self.block_size.get() as u64))
    }

    fn has_defaults(self, scheme: Scheme) -> bool {
        Scheme::for_blocks(scheme.codec(), self.block_size.get()) == Some(scheme)
    }
}

fn unless(condition: bool, words: &str) -> &str {
    if condition { "" } else { words }
}
