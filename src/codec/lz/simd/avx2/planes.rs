//! Undoing the planes filter 32 records at a time: running sums, then a transposition by unpacking.

use std::arch::x86_64::*;

use super::Avx2;

impl Avx2 {
    /// A record is covered by groups of fields, of which the last may overlap the one before.
    #[inline(always)]
    pub(super) fn merge_all_fields(self, planes: &[u8], record_len: usize, records: &mut [u8]) {
        let group_len = 1 << record_len.min(8).ilog2();
        for first in (0..record_len).step_by(group_len) {
            let first = first.min(record_len - group_len);
            match group_len {
                1 => self.merge_fields::<1>(planes, record_len, first, records),
                2 => self.merge_fields::<2>(planes, record_len, first, records),
                4 => self.merge_fields::<4>(planes, record_len, first, records),
                _ => self.merge_fields::<8>(planes, record_len, first, records),
            }
        }
    }

    /// Restores `FIELDS` bytes of each record from `first` on. `FIELDS` is 1, 2, 4 or 8.
    #[inline(always)]
    fn merge_fields<const FIELDS: usize>(
        self,
        planes: &[u8],
        record_len: usize,
        first: usize,
        records: &mut [u8],
    ) {
        let count = planes.len() / record_len;
        let mut carries = [self.load(&[0; 32]); FIELDS];
        for (index, output) in records.chunks_exact_mut(32 * record_len).enumerate() {
            let mut vectors = carries;
            for field in 0..FIELDS {
                let differences = planes[(first + field) * count + 32 * index..]
                    .first_chunk()
                    .expect("a whole vector");
                vectors[field] = self.running_sum(self.load(differences), &mut carries[field]);
            }
            for _ in 0..FIELDS.ilog2() {
                vectors = self.interleave(vectors);
            }
            // The low halves hold the first 16 records in order, and the high halves the others.
            let mut merged = [[[0u8; 16]; FIELDS]; 2];
            for (field, vector) in vectors.into_iter().enumerate() {
                // SAFETY: both types are 32 plain bytes.
                [merged[0][field], merged[1][field]] =
                    unsafe { std::mem::transmute::<__m256i, [[u8; 16]; 2]>(vector) };
            }
            let merged = merged.as_flattened().as_flattened();
            if record_len == FIELDS {
                output.copy_from_slice(merged);
            } else {
                assert!(first + FIELDS <= record_len);
                for (record, fields) in merged.as_chunks::<FIELDS>().0.iter().enumerate() {
                    // SAFETY: `output` has 32 records, and the fields lie within one.
                    unsafe {
                        output
                            .as_mut_ptr()
                            .add(record * record_len + first)
                            .cast::<[u8; FIELDS]>()
                            .write(*fields)
                    };
                }
            }
        }
    }

    /// Each byte plus all before it and `carry`, which becomes the last sum in every byte.
    #[inline(always)]
    fn running_sum(self, mut sums: __m256i, carry: &mut __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe {
            sums = _mm256_add_epi8(sums, _mm256_slli_si256::<1>(sums));
            sums = _mm256_add_epi8(sums, _mm256_slli_si256::<2>(sums));
            sums = _mm256_add_epi8(sums, _mm256_slli_si256::<4>(sums));
            sums = _mm256_add_epi8(sums, _mm256_slli_si256::<8>(sums));
            let totals = _mm256_shuffle_epi8(sums, _mm256_set1_epi8(15));
            let swapped = _mm256_permute2x128_si256::<0x01>(totals, totals);
            let before = _mm256_add_epi8(
                *carry,
                _mm256_blend_epi32::<0x0f>(swapped, _mm256_setzero_si256()),
            );
            *carry = _mm256_add_epi8(*carry, _mm256_add_epi8(totals, swapped));
            _mm256_add_epi8(sums, before)
        }
    }

    /// One perfect shuffle of the bytes in each half of the vectors.
    #[inline(always)]
    fn interleave<const COUNT: usize>(self, vectors: [__m256i; COUNT]) -> [__m256i; COUNT] {
        let mut shuffled = vectors;
        for index in 0..COUNT / 2 {
            let (left, right) = (vectors[index], vectors[index + COUNT / 2]);
            // SAFETY: `self` proves AVX2.
            unsafe {
                shuffled[2 * index] = _mm256_unpacklo_epi8(left, right);
                shuffled[2 * index + 1] = _mm256_unpackhi_epi8(left, right);
            }
        }
        shuffled
    }
}
