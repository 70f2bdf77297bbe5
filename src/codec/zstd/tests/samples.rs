//! Frames from the zstd program, and the bytes that they were made from.
//!
//! Version 1.5.4 made them in the `samples` directory, once the ignored test `write_originals` had
//! put the originals there:
//!
//! ```text
//! zstd --rm -19 --zstd=wlog=10 prose
//! zstd --rm -19 --zstd=wlog=10 small
//! zstd --rm -5 --zstd=wlog=11 --no-check --no-content-size records
//! zstd --rm -3 mixed
//! ```

pub struct Sample {
    pub name: &'static str,
    pub frame: &'static [u8],
    pub original: Vec<u8>,
}

pub fn all() -> [Sample; 4] {
    [
        small(),
        Sample {
            name: "prose",
            frame: include_bytes!("../samples/prose.zst"),
            original: Generator(1).prose(24_000),
        },
        Sample {
            name: "records",
            frame: include_bytes!("../samples/records.zst"),
            original: Generator(2).records(),
        },
        Sample {
            name: "mixed",
            frame: include_bytes!("../samples/mixed.zst"),
            original: Generator(3).mixed(),
        },
    ]
}

pub fn small() -> Sample {
    Sample {
        name: "small",
        frame: include_bytes!("../samples/small.zst"),
        original: Generator(4).prose(1200),
    }
}

#[test]
#[ignore = "only for making the samples anew"]
fn write_originals() {
    let directory = std::path::Path::new(file!()).with_file_name("../samples");
    for sample in all() {
        std::fs::write(directory.join(sample.name), sample.original).unwrap();
    }
}

/// A generator of its own, because a crate's numbers may change with its version.
struct Generator(u64);

impl Generator {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (self.0 >> 33) as usize % limit
    }

    /// Favours small numbers.
    fn skewed(&mut self, limit: usize) -> usize {
        let limit = self.below(limit) + 1;
        self.below(limit)
    }

    fn noise(&mut self, len: usize) -> Vec<u8> {
        (0..len).map(|_| self.below(256) as u8).collect()
    }

    fn prose(&mut self, len: usize) -> Vec<u8> {
        let mut text = Vec::new();
        while text.len() < len {
            let mut word = Self(self.skewed(150) as u64);
            for _ in 0..2 + word.below(8) {
                text.push(b"etaoinshrdlucmfwypvb"[word.skewed(20)]);
            }
            text.push(b"      ,\n"[self.below(8)]);
        }
        text.truncate(len);
        text
    }

    /// Equal sequences call for RLE tables, and a few small byte values for direct weights.
    fn records(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for number in 0..400 {
            bytes.push(number as u8);
            bytes.extend_from_slice(b" is the record's number\n");
        }
        bytes.extend((0..5000).map(|_| self.skewed(9) as u8));
        bytes
    }

    /// Long runs, short periods and far matches, over several blocks of the full size.
    fn mixed(&mut self) -> Vec<u8> {
        let mut bytes = self.prose(9000);
        for period in 1..40 {
            bytes.extend(self.noise(period).repeat(2 + self.below(90)));
        }
        bytes.extend(self.noise(1500));
        bytes.resize(300_000, 0);
        bytes.extend_from_within(..40_000);
        bytes
    }
}
