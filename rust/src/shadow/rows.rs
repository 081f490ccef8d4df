//! Rows of codes: packing them, reading them as numbers, and counting their settings.

use std::ops::Range;

use rayon::prelude::*;

use crate::job::{Job, Result, require, simd, zeros};

/// Rows or bytes per parallel task.
pub const CHUNK: usize = 1 << 16;
/// An index in base 8 must fit 64 bits, and one in base 3 must fit 32.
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

    pub fn len(&self) -> usize {
        self.codes.len() / self.qubits
    }

    /// The codes of some qubits of a row, as the digits of one number.
    #[inline(always)]
    pub fn number<const BASE: u64>(&self, row: usize, qubits: Range<usize>) -> usize {
        self.digits::<BASE>(row, qubits, |codes| codes)
    }

    /// The recipes of a row in base 3.
    #[inline(always)]
    pub fn setting(&self, row: usize) -> usize {
        self.digits::<3>(row, 0..self.qubits, |codes| {
            codes >> 1 & 0x0303_0303_0303_0303
        })
    }

    /// The bits of a row in base 2.
    #[inline(always)]
    pub fn outcome(&self, row: usize) -> usize {
        self.digits::<2>(row, 0..self.qubits, |codes| codes & 0x0101_0101_0101_0101)
    }

    /// Converts eight digits at a time inside one register: pairs, then fours, then all.
    #[inline(always)]
    fn digits<const BASE: u64>(
        &self,
        row: usize,
        qubits: Range<usize>,
        extract: impl Fn(u64) -> u64,
    ) -> usize {
        let eight = |first: usize, len: usize| {
            let x = extract(self.load(row * self.qubits + first)) << (8 * (8 - len));
            let x = (x.wrapping_mul(BASE) + (x >> 8)) & 0x00ff_00ff_00ff_00ff;
            let x = (x.wrapping_mul(BASE.pow(2)) + (x >> 16)) & 0x0000_ffff_0000_ffff;
            (x.wrapping_mul(BASE.pow(4)) + (x >> 32)) & 0xffff_ffff
        };
        (match qubits.len() {
            0 => 0,
            len @ 1..=8 => eight(qubits.start, len),
            len => eight(qubits.start, len - 8) * BASE.pow(8) + eight(qubits.end - 8, 8),
        }) as usize
    }

    #[inline(always)]
    fn load(&self, offset: usize) -> u64 {
        let rest = &self.codes[offset..];
        match rest.first_chunk() {
            Some(bytes) => u64::from_le_bytes(*bytes),
            None => rest
                .iter()
                .rev()
                .fold(0, |word, &code| word << 8 | u64::from(code)),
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

    /// Writes the setting of each row.
    pub fn settings(&self, out: &mut [u32]) {
        out.par_chunks_mut(CHUNK)
            .enumerate()
            .for_each(|(chunk, out)| {
                for (row, out) in (chunk * CHUNK..).zip(out) {
                    *out = self.setting(row) as u32;
                }
            });
    }

    /// Counts the rows of each setting. Also returns how many rows share the setting of the row
    /// before them, and how often the sequence of settings `opening` occurs.
    pub fn census(&self, opening: &[u32], job: &Job) -> Result<(Vec<i64>, usize, usize)> {
        let settings = 3usize.pow(self.qubits as u32);
        let first = opening
            .first()
            .map_or(usize::MAX, |&setting| setting as usize);
        let opens_at = |row: usize| {
            row + opening.len() <= self.len()
                && (row..)
                    .zip(opening)
                    .all(|(row, &setting)| self.setting(row) == setting as usize)
        };
        let census = |rows: Range<usize>| {
            job.check()?;
            let (mut visits, mut repeats, mut openings) = (zeros::<i64>(settings)?, 0, 0);
            let mut previous = rows
                .start
                .checked_sub(1)
                .map_or(usize::MAX, |row| self.setting(row));
            for row in rows {
                let setting = self.setting(row);
                visits[setting] += 1;
                repeats += usize::from(setting == previous);
                openings += usize::from(setting == first && opens_at(row));
                previous = setting;
            }
            Ok((visits, repeats, openings))
        };
        let total = self
            .shares(settings)
            .map(census)
            .try_reduce_with(|mut a, b| {
                a.0.iter_mut().zip(&b.0).for_each(|(a, b)| *a += b);
                Ok((a.0, a.1 + b.1, a.2 + b.2))
            });
        total.unwrap_or_else(|| census(0..0))
    }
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
