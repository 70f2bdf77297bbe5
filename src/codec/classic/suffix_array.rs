//! Suffix sorting in linear time by induction (SA-IS; Nong, Zhang and Chan, 2009).
//!
//! A suffix *rises* if it sorts before the suffix one symbol later, and otherwise *falls*. A
//! rising suffix after a falling one is a *valley*. Given the valleys in order, two sweeps put
//! all other suffixes in order. The valleys are sorted by the same sweeps, and where that leaves
//! ties, by recursion on a text at most half as long.

const EMPTY: u32 = u32::MAX;

/// The starts of the suffixes of `text` in sorted order; a prefix sorts first.
pub(super) fn suffix_array(text: &[u8]) -> Vec<u32> {
    sort(text, 256)
}

fn sort<Symbol: Copy + Ord + Into<u32>>(text: &[Symbol], alphabet: usize) -> Vec<u32> {
    if text.is_empty() {
        return Vec::new();
    }
    let sorter = Sorter::new(text, alphabet);
    let valleys: Vec<u32> = (1..text.len() as u32)
        .filter(|&start| sorter.is_valley(start as usize))
        .collect();
    let mut order = vec![EMPTY; text.len()];
    sorter.induce(&valleys, &mut order);

    let mut sorted = order.clone();
    sorted.retain(|&start| sorter.is_valley(start as usize));
    let (names, distinct) = sorter.name_stretches(&valleys, &sorted);
    if distinct < valleys.len() {
        sorted = sort(&names, distinct);
        for index in &mut sorted {
            *index = valleys[*index as usize];
        }
    }
    sorter.induce(&sorted, &mut order);
    order
}

struct Sorter<'a, Symbol> {
    text: &'a [Symbol],
    rises: Vec<bool>,
    /// Suffixes that start with symbol `s` take the places from `bounds[s]` to `bounds[s + 1]`.
    bounds: Vec<u32>,
}

impl<'a, Symbol: Copy + Ord + Into<u32>> Sorter<'a, Symbol> {
    fn new(text: &'a [Symbol], alphabet: usize) -> Self {
        let mut rises = vec![false; text.len()];
        for start in (0..text.len() - 1).rev() {
            let (this, next) = (text[start], text[start + 1]);
            rises[start] = (this < next) | ((this == next) & rises[start + 1]);
        }
        let mut bounds = vec![0; alphabet + 1];
        for &symbol in text {
            bounds[symbol.into() as usize + 1] += 1;
        }
        for symbol in 0..alphabet {
            bounds[symbol + 1] += bounds[symbol];
        }
        Self {
            text,
            rises,
            bounds,
        }
    }

    fn is_valley(&self, start: usize) -> bool {
        start > 0 && (self.rises[start] & !self.rises[start - 1])
    }

    fn bucket(&self, start: usize) -> usize {
        self.text[start].into() as usize
    }

    /// Fills `order` with all suffixes, as far sorted as `valleys` are.
    fn induce(&self, valleys: &[u32], order: &mut [u32]) {
        order.fill(EMPTY);
        let mut ends = self.bounds[1..].to_vec();
        for &start in valleys.iter().rev() {
            self.put_last(start as usize, &mut ends, order);
        }

        let mut starts = self.bounds.clone();
        self.put_first(self.text.len() - 1, &mut starts, order);
        for place in 0..order.len() {
            let before = order[place].wrapping_sub(1) as usize;
            if self.rises.get(before) == Some(&false) {
                self.put_first(before, &mut starts, order);
            }
        }

        ends.copy_from_slice(&self.bounds[1..]);
        for place in (0..order.len()).rev() {
            let before = order[place].wrapping_sub(1) as usize;
            if self.rises.get(before) == Some(&true) {
                self.put_last(before, &mut ends, order);
            }
        }
    }

    fn put_first(&self, start: usize, starts: &mut [u32], order: &mut [u32]) {
        let free = &mut starts[self.bucket(start)];
        order[*free as usize] = start as u32;
        *free += 1;
    }

    fn put_last(&self, start: usize, ends: &mut [u32], order: &mut [u32]) {
        let free = &mut ends[self.bucket(start)];
        *free -= 1;
        order[*free as usize] = start as u32;
    }

    /// Numbers the stretches from each valley to the next by their rank, equal ones alike.
    /// Returns the numbers in the order of the text, and how many different ones there are.
    fn name_stretches(&self, valleys: &[u32], sorted: &[u32]) -> (Vec<u32>, usize) {
        // Valleys are never neighbours, so half a position identifies one. A slot holds the end
        // of the stretch at first, and then its name.
        let mut slots = vec![EMPTY; self.text.len() / 2 + 1];
        for pair in valleys.windows(2) {
            slots[pair[0] as usize / 2] = pair[1];
        }
        let mut distinct = 0;
        let mut previous = None;
        for &start in sorted {
            let slot = &mut slots[start as usize / 2];
            // The last stretch runs into the end of the text, and so equals no other.
            let stretch = (*slot != EMPTY).then(|| &self.text[start as usize..=*slot as usize]);
            distinct += u32::from(stretch.is_none() || stretch != previous);
            previous = stretch;
            *slot = distinct - 1;
        }
        let names = valleys.iter().map(|&start| slots[start as usize / 2]);
        (names.collect(), distinct as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_plain_sorting() {
        let mut random = fastrand::Rng::with_seed(1977);
        for _ in 0..2000 {
            let top = random.u8(0..4);
            let text: Vec<u8> = (0..random.usize(0..80))
                .map(|_| random.u8(0..=top))
                .collect();
            let mut expected: Vec<u32> = (0..text.len() as u32).collect();
            expected.sort_by_key(|&start| &text[start as usize..]);
            assert_eq!(suffix_array(&text), expected, "{text:?}");
        }
    }
}
