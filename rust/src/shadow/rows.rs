//! Rows of codes: packing them, and reading them as numbers.

use std::convert::identity;
use std::ops::Range;

use rayon::prelude::*;

use super::digits::append;
use crate::job::{Result, require, zeros};
use crate::simd::simd;

/// Rows or bytes per parallel task.
pub const CHUNK: usize = 1 << 16;
/// Rows that are converted together, within the first-level cache.
pub const BLOCK: usize = 512;
/// A setting must fit 32 bits.
const MAX_QUBITS: usize = 16;

/// Writes 2·recipe + bit, and tells whether every bit and recipe was in range.
pub fn pack(bits: &[u8], recipes: &[u8], codes: &mut [u8]) -> bool {
    (
        codes.par_chunks_mut(CHUNK),
        bits.par_chunks(CHUNK),
        recipes.par_chunks(CHUNK),
    )
        .into_par_iter()
        .all(|(codes, bits, recipes)| {
            simd! {
                let (mut top_bit, mut top_recipe) = (0, 0);
                for ((code, &bit), &recipe) in codes.iter_mut().zip(bits).zip(recipes) {
                    (top_bit, top_recipe) = (top_bit.max(bit), top_recipe.max(recipe));
                    *code = recipe << 1 | bit;
                }
                top_bit <= 1 && top_recipe <= 2
            }
        })
}

#[derive(Clone, Copy)]
pub struct Rows<'a> {
    codes: &'a [u8],
    pub qubits: usize,
}

impl<'a> Rows<'a> {
    pub fn new(codes: &'a [u8], qubits: usize) -> Result<Self> {
        require(
            (1..=MAX_QUBITS).contains(&qubits),
            "rows hold 1 to 16 qubits",
        )?;
        Ok(Self { codes, qubits })
    }

    pub(crate) fn len(&self) -> usize {
        self.codes.len() / self.qubits
    }

    pub fn codes_from(&self, row: usize) -> &[u8] {
        &self.codes[row * self.qubits..]
    }

    /// Consecutive parts of `len` rows.
    pub fn chunks(&self, len: usize) -> impl Iterator<Item = Self> {
        let qubits = self.qubits;
        (self.codes.chunks(len * qubits)).map(move |codes| Self { codes, qubits })
    }

    /// For each row from `first` on, the codes of some qubits as the digits of one number.
    pub fn numbers<const BASE: u32>(&self, first: usize, qubits: Range<usize>, out: &mut [u32]) {
        debug_assert!(u64::from(BASE).pow(qubits.len() as u32) <= 1 << 32);
        self.convert::<BASE>(first, qubits, out, identity);
    }

    /// For each row from `first` on, the recipes in base 3.
    pub fn settings(&self, first: usize, out: &mut [u32]) {
        self.convert::<3>(first, 0..self.qubits, out, recipes);
    }

    /// Appends the codes in base 6 to `cells`, and writes the `settings`, for up to eight qubits.
    pub fn cells_and_settings(&self, first: usize, cells: &mut [u32], settings: &mut [u32]) {
        let (mut words, len) = ([0; BLOCK], self.qubits);
        let blocks = cells.chunks_mut(BLOCK).zip(settings.chunks_mut(BLOCK));
        for (row, (cells, settings)) in (first..).step_by(BLOCK).zip(blocks) {
            self.load(row * self.qubits, &mut words[..cells.len()]);
            append::<6>(cells, &words, len, identity);
            settings.fill(0);
            append::<3>(settings, &words, len, recipes);
        }
    }

    /// The bits of a row in base 2.
    #[inline(always)]
    pub fn outcome(&self, row: usize) -> usize {
        let codes = &self.codes[row * self.qubits..][..self.qubits];
        codes
            .iter()
            .fold(0, |bits, &code| 2 * bits + usize::from(code % 2))
    }

    #[inline(always)]
    fn convert<const BASE: u32>(
        &self,
        first: usize,
        qubits: Range<usize>,
        out: &mut [u32],
        digits: impl Fn(u64) -> u64 + Copy,
    ) {
        let mut words = [0; BLOCK];
        for (row, out) in (first..).step_by(BLOCK).zip(out.chunks_mut(BLOCK)) {
            out.fill(0);
            for qubit in qubits.clone().step_by(8) {
                let len = qubits.end.min(qubit + 8) - qubit;
                self.load(row * self.qubits + qubit, &mut words[..out.len()]);
                append::<BASE>(out, &words, len, digits);
            }
        }
    }

    /// The eight bytes from `offset` on, and those at the same place in each later row.
    fn load(&self, offset: usize, words: &mut [u64]) {
        // With a constant stride, one bounds check covers eight loads.
        fn eights<const N: usize>(codes: &[u8], words: &mut [u64]) -> usize {
            let groups = codes
                .windows(7 * N + 8)
                .step_by(8 * N)
                .zip(words.as_chunks_mut::<8>().0);
            groups.fold(0, |done, (codes, words)| {
                *words = std::array::from_fn(|i| {
                    u64::from_le(bytemuck::pod_read_unaligned(&codes[i * N..][..8]))
                });
                done + 8
            })
        }
        macro_rules! by_width {
            ($($n:literal)*) => { [$(eights::<$n> as fn(&[u8], &mut [u64]) -> usize),*] };
        }
        let loaders: [_; MAX_QUBITS] = by_width!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16);
        let done = loaders[self.qubits - 1](&self.codes[offset..], words);
        for (row, word) in words.iter_mut().enumerate().skip(done) {
            let codes = self.codes[offset + row * self.qubits..].iter().take(8);
            *word = codes
                .rev()
                .fold(0, |word, &code| word << 8 | u64::from(code));
        }
    }

    /// One range of rows per thread, but none that is not worth `overhead` rows of extra work.
    pub fn shares(&self, overhead: usize) -> impl IndexedParallelIterator<Item = Range<usize>> {
        let len = self.len();
        let share = len
            .div_ceil(rayon::current_num_threads())
            .max(overhead)
            .max(CHUNK);
        (0..len.div_ceil(share))
            .into_par_iter()
            .map(move |i| i * share..len.min((i + 1) * share))
    }

    /// Writes the setting of every row.
    pub fn all_settings(&self, out: &mut [u32]) {
        let chunks = out.par_chunks_mut(CHUNK).enumerate();
        chunks.for_each(|(chunk, out)| self.settings(chunk * CHUNK, out));
    }
}

#[inline(always)]
fn recipes(codes: u64) -> u64 {
    codes >> 1 & 0x0303_0303_0303_0303
}

/// A stable counting sort of `(bucket, item)` pairs. Returns the buckets' starts, and the items.
#[inline(always)]
pub fn bucketed<T: bytemuck::Zeroable>(
    buckets: usize,
    pairs: impl Iterator<Item = (usize, T)> + Clone,
) -> Result<(Vec<usize>, Vec<T>)> {
    let mut starts = zeros::<usize>(buckets + 2)?;
    pairs
        .clone()
        .for_each(|(bucket, _)| starts[bucket + 2] += 1);
    for bucket in 2..starts.len() {
        starts[bucket] += starts[bucket - 1];
    }
    // Filling bucket b moves starts[b + 1] from its start to its end, the next one's start.
    let mut items = zeros(starts[buckets + 1])?;
    pairs.for_each(|(bucket, item)| {
        items[starts[bucket + 1]] = item;
        starts[bucket + 1] += 1;
    });
    starts.pop();
    Ok((starts, items))
}
