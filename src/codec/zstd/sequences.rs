//! The sequence loop: a bitstream in, lengths and offsets out (RFC 8878, 3.1.1.3.2.1.2).

use std::hint::{cold_path, select_unpredictable};

use super::Fault;
use super::bits::BackwardReader;
use super::codes::ALPHABETS;
use super::fse::{MAX_STATES, State};
use super::tables::{Section, Table, Tables};

/// The most bits that the three next states take.
const MAX_STATE_BITS: u32 =
    ALPHABETS[0].max_accuracy_log + ALPHABETS[1].max_accuracy_log + ALPHABETS[2].max_accuracy_log;
/// With no more extra bits than this, a whole sequence needs only one refill.
const MAX_USUAL_EXTRA_BITS: u32 = BackwardReader::REFILL_BITS - MAX_STATE_BITS;
// Otherwise the offset and the match length share one refill, and the rest another.
const _: () = assert!(31 + 16 <= BackwardReader::REFILL_BITS && 16 <= MAX_USUAL_EXTRA_BITS);

/// Both lengths are below 2^18. A sink that ignores the costs does not pay for them.
#[derive(Clone, Copy)]
pub struct Sequence {
    pub literals_length: usize,
    pub match_length: usize,
    /// The real distance, which nothing has checked yet: it may even be 0.
    pub offset: usize,
    pub is_repeat: bool,
    /// Each cost is that of the state which gave the code, and of the code's extra bits.
    pub literals_length_bits: u32,
    pub match_length_bits: u32,
    pub offset_bits: u32,
}

/// Where the sequences go.
pub trait Sink {
    fn accept(&mut self, sequence: Sequence) -> Result<(), Fault>;
}

/// `Repeated_Offset1` to `Repeated_Offset3`.
#[derive(Clone, Copy)]
pub struct RecentOffsets(pub [u32; 3]);

impl Default for RecentOffsets {
    fn default() -> Self {
        Self([1, 4, 8])
    }
}

impl RecentOffsets {
    /// Turns an `Offset_Value` into an offset, which becomes the most recent.
    ///
    /// New and repeated offsets alternate too freely for a branch to be predicted.
    #[inline(always)]
    fn resolve(&mut self, offset_value: usize, literals_length: usize) -> u32 {
        let [first, second, third] = self.0;
        // Without literals the latest offset would only continue its match, so the choices shift.
        let choice = offset_value + usize::from(literals_length == 0);
        let fresh = (offset_value as u32).wrapping_sub(3);
        let unlisted = select_unpredictable(offset_value > 3, fresh, first.wrapping_sub(1));
        let near = select_unpredictable(choice == 1, first, second);
        let far = select_unpredictable(choice == 3, third, unlisted);
        self.0 = [
            select_unpredictable(choice < 3, near, far),
            select_unpredictable(choice == 1, second, first),
            select_unpredictable(choice < 3, third, second),
        ];
        self.0[0]
    }
}

/// One of the three interleaved FSE decoders.
struct Decoder<'a> {
    state: &'a State,
    /// What it cost to reach the state.
    state_bits: u32,
}

impl<'a> Decoder<'a> {
    #[inline(always)]
    fn new(table: &'a Table, reader: &mut BackwardReader<'_>) -> Self {
        Self {
            state: &table.states[reader.read(table.accuracy_log) % MAX_STATES],
            state_bits: table.accuracy_log,
        }
    }

    #[inline(always)]
    fn extra_bits(&self) -> u32 {
        self.state.extra_bits.into()
    }

    #[inline(always)]
    fn read_value(&self, reader: &mut BackwardReader<'_>) -> usize {
        self.state.baseline as usize + reader.read(self.extra_bits())
    }

    #[inline(always)]
    fn cost(&self) -> u32 {
        self.state_bits + self.extra_bits()
    }

    #[inline(always)]
    fn advance(&mut self, table: &'a Table, reader: &mut BackwardReader<'_>) {
        self.state_bits = self.state.next_bits.into();
        let next = usize::from(self.state.next_baseline) + reader.read(self.state_bits);
        self.state = &table.states[next % MAX_STATES];
    }
}

/// Hands a section's sequences to `sink`, and returns the offsets that the next block inherits.
#[inline(always)]
pub fn decode(
    section: &Section<'_>,
    tables: &Tables,
    mut recent: RecentOffsets,
    sink: &mut impl Sink,
) -> Result<RecentOffsets, Fault> {
    if section.number_of_sequences == 0 {
        return Ok(recent);
    }
    let [literals_table, offset_table, match_table] = &tables.0;
    let mut reader = BackwardReader::new(section.bitstream)?;
    let mut literals_lengths = Decoder::new(literals_table, &mut reader);
    let mut offsets = Decoder::new(offset_table, &mut reader);
    let mut match_lengths = Decoder::new(match_table, &mut reader);
    for following in (0..section.number_of_sequences).rev() {
        reader.refill();
        let extra_bits =
            offsets.extra_bits() + match_lengths.extra_bits() + literals_lengths.extra_bits();
        let offset_value = offsets.read_value(&mut reader);
        let match_length = match_lengths.read_value(&mut reader);
        if extra_bits > MAX_USUAL_EXTRA_BITS {
            cold_path();
            reader.refill();
        }
        let literals_length = literals_lengths.read_value(&mut reader);
        let sequence = Sequence {
            literals_length,
            match_length,
            offset: recent.resolve(offset_value, literals_length) as usize,
            is_repeat: offset_value <= 3,
            literals_length_bits: literals_lengths.cost(),
            match_length_bits: match_lengths.cost(),
            offset_bits: offsets.cost(),
        };
        if following > 0 {
            literals_lengths.advance(literals_table, &mut reader);
            match_lengths.advance(match_table, &mut reader);
            offsets.advance(offset_table, &mut reader);
        }
        sink.accept(sequence)?;
    }
    match reader.remaining() {
        0 => Ok(recent),
        _ => Err("a bitstream does not end with its sequences"),
    }
}
