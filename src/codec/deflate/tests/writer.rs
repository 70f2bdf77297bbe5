//! Writes streams field by field, including those that no compressor would.

#[derive(Default)]
pub struct Writer {
    pub bytes: Vec<u8>,
    bit_count: usize,
    /// Each symbol's code, ready to be written as a field, and its length.
    literals: Vec<(usize, u8)>,
    distances: Vec<(usize, u8)>,
}

impl Writer {
    pub fn field(&mut self, value: usize, len: u8) -> &mut Self {
        let shift = self.bit_count % 8;
        let first = self.bit_count / 8;
        self.bit_count += usize::from(len);
        self.bytes.resize(self.bit_count.div_ceil(8), 0);
        for (index, byte) in self.bytes[first..].iter_mut().enumerate() {
            *byte |= (value << shift >> (8 * index)) as u8;
        }
        self
    }

    pub fn stored(&mut self, is_final: bool, bytes: &[u8]) -> &mut Self {
        self.field(is_final.into(), 3);
        let len = bytes.len() as u16;
        self.bytes.extend(len.to_le_bytes());
        self.bytes.extend((!len).to_le_bytes());
        self.bytes.extend(bytes);
        self.bit_count = 8 * self.bytes.len();
        self
    }

    pub fn fixed(&mut self, is_final: bool) -> &mut Self {
        self.literals = canonical(&[&[8; 144][..], &[9; 112], &[7; 24], &[8; 8]].concat());
        self.distances = canonical(&[5; 32]);
        self.field(2 + usize::from(is_final), 3)
    }

    /// Starts a dynamic block. `precode` lists lengths in the stream's order.
    pub fn counts(&mut self, is_final: bool, counts: [usize; 2], precode: &[usize]) -> &mut Self {
        self.field(4 + usize::from(is_final), 3);
        self.field(counts[0] - 257, 5).field(counts[1] - 1, 5);
        self.field(precode.len() - 4, 4);
        precode.iter().fold(self, |this, &len| this.field(len, 3))
    }

    /// Writes a whole dynamic header, with four bits for each length and no repeats.
    pub fn dynamic(&mut self, is_final: bool, literals: &[u8], distances: &[u8]) -> &mut Self {
        let precode = [&[0; 3][..], &[4; 16]].concat();
        self.counts(is_final, [literals.len(), distances.len()], &precode);
        for len in literals.iter().chain(distances) {
            self.field(usize::from(len.reverse_bits() >> 4), 4);
        }
        (self.literals, self.distances) = (canonical(literals), canonical(distances));
        self
    }

    pub fn symbol(&mut self, symbol: usize) -> &mut Self {
        let (code, len) = self.literals[symbol];
        self.field(code, len)
    }

    pub fn distance_symbol(&mut self, symbol: usize) -> &mut Self {
        let (code, len) = self.distances[symbol];
        self.field(code, len)
    }

    pub fn repeat(&mut self, length: usize, distance: usize) -> &mut Self {
        let (symbol, extra, extra_bits) = match length {
            258 => (28, 0, 0),
            _ => split(length - 3, 2),
        };
        self.symbol(257 + symbol).field(extra, extra_bits);
        let (symbol, extra, extra_bits) = split(distance - 1, 1);
        self.distance_symbol(symbol).field(extra, extra_bits)
    }

    pub fn end(&mut self) -> &mut Self {
        self.symbol(256)
    }
}

/// Splits a number into a symbol, which keeps `kept` bits below its highest, and extra bits.
fn split(number: usize, kept: u32) -> (usize, usize, u8) {
    let extra_bits = (number | 1).ilog2().saturating_sub(kept);
    let symbol = ((extra_bits as usize) << kept) + (number >> extra_bits);
    (symbol, number % (1 << extra_bits), extra_bits as u8)
}

fn canonical(lengths: &[u8]) -> Vec<(usize, u8)> {
    let (mut codes, mut code) = (vec![(0, 0); lengths.len()], 0_usize);
    for len in 1..=15 {
        for symbol in (0..lengths.len()).filter(|&symbol| lengths[symbol] == len) {
            codes[symbol] = (code.reverse_bits() >> (usize::BITS - u32::from(len)), len);
            code += 1;
        }
        code *= 2;
    }
    codes
}
