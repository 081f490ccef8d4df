//! Shots held qubit by qubit, for sums over a few qubits at a time.
//!
//! A *code* is 2·recipe + bit. The codes of a set of qubits, read in base 6, name a *cell*.

use std::array::from_fn;
use std::ops::Range;

use rayon::prelude::*;

use crate::job::{Job, Result, require, zeros};
use crate::simd::{axpy, simd};

pub const CODES: usize = 6;

/// The most qubits in a set.
const WIDEST: usize = 7;

/// The rows that pass a table together, while it is in the cache.
const BLOCK: usize = 1 << 13;

/// The rows whose values for all parts of a sum are held at once.
const NARROW_BLOCK: usize = 128;

type Block = [f64; NARROW_BLOCK];

/// One set, and its table.
type Part<'a> = (&'a [usize], &'a [f64]);

/// `(starts, others)`: part a has no product with the parts `others[starts[a]..starts[a + 1]]`.
pub type LeftOut<'a> = (&'a [usize], &'a [usize]);

/// A part, and the runs of consecutive parts with which it has no product.
struct Factor<'a> {
    part: Part<'a>,
    left_out: Vec<Range<usize>>,
}

/// Some sets of `size` qubits each, one after the other.
#[derive(Clone, Copy)]
pub struct Sets<'a> {
    pub members: &'a [usize],
    pub size: usize,
}

/// A number for each cell of each set.
#[derive(Clone, Copy)]
pub struct Tables<'a> {
    pub sets: Sets<'a>,
    pub entries: &'a [f64],
}

impl Sets<'_> {
    pub fn cells(&self) -> usize {
        CODES.pow(self.size as u32)
    }

    pub fn check(&self, qubits: usize) -> Result<()> {
        let fits = (1..=WIDEST).contains(&self.size) && self.members.iter().all(|&q| q < qubits);
        require(fits, "a set has 1 to 7 of the qubits")
    }
}

impl<'a> Tables<'a> {
    fn check(&self, qubits: usize) -> Result<()> {
        self.sets.check(qubits)?;
        let entries = self.sets.members.len() / self.sets.size * self.sets.cells();
        require(self.entries.len() == entries, "each set has a table")
    }

    fn each(&self) -> impl Iterator<Item = Part<'a>> {
        let sets = self.sets.members.chunks_exact(self.sets.size);
        sets.zip(self.entries.chunks_exact(self.sets.cells()))
    }
}

pub struct Columns {
    codes: Vec<u8>,
    rows: usize,
    qubits: usize,
}

impl Columns {
    /// From a row of codes for each shot.
    pub fn new(by_rows: &[u8], qubits: usize, job: &Job) -> Result<Self> {
        let largest = simd! { by_rows.iter().fold(0, |largest, &code| largest.max(code)) };
        require(usize::from(largest) < CODES, "codes are below 6")?;
        require(qubits > 0 && !by_rows.is_empty(), "there are shots")?;
        let (rows, mut codes) = (by_rows.len() / qubits, zeros(by_rows.len())?);
        // Sixteen columns share the cache lines that they are read from.
        let groups = codes.par_chunks_mut(16 * rows).enumerate();
        groups.try_for_each(|(group, columns)| {
            for (block, shots) in by_rows.chunks(256 * qubits).enumerate() {
                for (q, column) in (16 * group..).zip(columns.chunks_exact_mut(rows)) {
                    let codes = shots.chunks_exact(qubits).map(|shot| shot[q]);
                    (column[256 * block..].iter_mut().zip(codes)).for_each(|(to, code)| *to = code);
                }
            }
            job.check()
        })?;
        Ok(Self {
            codes,
            rows,
            qubits,
        })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn qubits(&self) -> usize {
        self.qubits
    }

    /// For each qubit and code, a bit for each row that has it.
    pub fn pack(&self, planes: &mut [u64]) {
        let words = self.rows.div_ceil(64);
        let planes = planes.par_chunks_mut(words).enumerate();
        planes.for_each(|(number, plane)| {
            let code = (number % CODES) as u8;
            let runs = self.column(number / CODES).chunks(64);
            simd! {
                for (word, run) in plane.iter_mut().zip(runs) {
                    let bits = run.iter().enumerate().map(|(k, &c)| u64::from(c == code) << k);
                    *word = bits.fold(0, |word, bit| word | bit);
                }
            }
        });
    }

    /// Adds the weight of each row to its cell of each set.
    pub fn histograms(
        &self,
        sets: Sets,
        weights: &[f64],
        out: &mut [f64],
        job: &Job,
    ) -> Result<()> {
        sets.check(self.qubits)?;
        require(weights.len() == self.rows, "each row has a weight")?;
        let tables = out.par_chunks_mut(sets.cells());
        let each = tables.zip(sets.members.par_chunks_exact(sets.size));
        each.try_for_each(|(table, set)| {
            let mut cells = [0; 1024];
            for (block, weights) in weights.chunks(cells.len()).enumerate() {
                let cells = &mut cells[..weights.len()];
                self.find_cells(set, 1024 * block, cells);
                (cells.iter().zip(weights)).for_each(|(&cell, w)| table[cell as usize] += w);
            }
            job.check()
        })
    }

    /// Adds the entries of all tables to each row.
    pub fn add_entries(&self, tables: &[Tables], out: &mut [f64], job: &Job) -> Result<()> {
        tables.iter().try_for_each(|each| each.check(self.qubits))?;
        let blocks = out.par_chunks_mut(BLOCK).enumerate();
        blocks.try_for_each(|(block, out)| {
            let mut cells = zeros(out.len())?;
            for (set, table) in tables.iter().flat_map(Tables::each) {
                job.check()?;
                self.find_cells(set, BLOCK * block, &mut cells);
                (out.iter_mut().zip(&cells)).for_each(|(sum, &cell)| *sum += table[cell as usize]);
            }
            Ok(())
        })
    }

    /// For each row, the square of the sum of the `parts`, less the products of some of them.
    pub fn products(
        &self,
        parts: &[Tables],
        left_out: LeftOut,
        out: &mut [f64],
        job: &Job,
    ) -> Result<()> {
        let factors = self.factors(parts, left_out)?;
        let blocks = out.par_chunks_mut(NARROW_BLOCK).enumerate();
        blocks.try_for_each(|(block, out)| {
            job.check()?;
            self.with_partners(&factors, block, |_, values, partners| {
                (out.iter_mut().zip(values).zip(partners)).for_each(|((sum, a), b)| *sum += a * b);
            })
        })
    }

    /// For each block of rows, each qubit and each bit: what the weighted sum over the rows that
    /// read this bit gains if it is flipped. The sum is that of the entries or, if a symmetric
    /// `left_out` is given, that of the `products`.
    pub fn flip_gains(
        &self,
        tables: &[Tables],
        left_out: Option<LeftOut>,
        weights: &[f64],
        out: &mut [f64],
        job: &Job,
    ) -> Result<()> {
        require(weights.len() == self.rows, "each row has a weight")?;
        tables.iter().try_for_each(|each| each.check(self.qubits))?;
        let factors = left_out
            .map(|pairs| self.factors(tables, pairs))
            .transpose()?;
        let blocks = out
            .par_chunks_mut(2 * self.qubits)
            .zip(weights.par_chunks(NARROW_BLOCK));
        blocks
            .enumerate()
            .try_for_each(|(block, (gains, weights))| {
                job.check()?;
                let first = NARROW_BLOCK * block;
                let Some(factors) = &factors else {
                    let each = tables.iter().flat_map(Tables::each);
                    each.for_each(|part| self.add_flip_gains(part, first, weights, gains));
                    return Ok(());
                };
                self.with_partners(factors, block, |part, _, partners| {
                    let mut scaled = partners.map(|partner| 2.0 * partner);
                    (scaled.iter_mut().zip(weights)).for_each(|(scaled, w)| *scaled *= w);
                    self.add_flip_gains(part, first, &scaled[..weights.len()], gains);
                })
            })
    }

    /// How many blocks `flip_gains` fills.
    pub fn blocks(&self) -> usize {
        self.rows.div_ceil(NARROW_BLOCK)
    }

    fn factors<'a>(
        &self,
        parts: &[Tables<'a>],
        (starts, others): LeftOut,
    ) -> Result<Vec<Factor<'a>>> {
        parts.iter().try_for_each(|each| each.check(self.qubits))?;
        let parts: Vec<_> = parts.iter().flat_map(Tables::each).collect();
        let fits = starts.len() == parts.len() + 1 && others.iter().all(|&b| b < parts.len());
        require(fits, "each part has a list of others")?;
        let factors = parts.iter().zip(starts.windows(2)).map(|(&part, span)| {
            let mut others = others[span[0]..span[1]].to_vec();
            others.sort_unstable();
            let runs = others.chunk_by(|a, b| a + 1 == *b);
            let left_out = runs.map(|run| run[0]..run[0] + run.len()).collect();
            Factor { part, left_out }
        });
        Ok(factors.collect())
    }

    /// Shows `visit` each part, its values in a block, and the sum of its partners'.
    ///
    /// With S_b the sum of the first b parts, a run a..b adds up to S_b − S_a.
    fn with_partners(
        &self,
        factors: &[Factor],
        block: usize,
        mut visit: impl FnMut(Part, &Block, &Block),
    ) -> Result<()> {
        let first = NARROW_BLOCK * block;
        let mut values = zeros::<Block>(factors.len())?;
        let mut sums = zeros::<Block>(factors.len() + 1)?;
        let mut cells = [0; NARROW_BLOCK];
        for (factor, values) in factors.iter().zip(values.iter_mut()) {
            let (set, table) = factor.part;
            self.find_cells(
                set,
                first,
                &mut cells[..NARROW_BLOCK.min(self.rows - first)],
            );
            *values = from_fn(|row| table[cells[row] as usize]);
        }
        simd! {
            for (b, values) in values.iter().enumerate() {
                sums[b + 1] = sums[b];
                axpy(&mut sums[b + 1], 1.0, values);
            }
            for (factor, values) in factors.iter().zip(values.iter()) {
                let mut rest = sums[factors.len()];
                for run in &factor.left_out {
                    let ends = sums[run.start].iter().zip(&sums[run.end]);
                    (rest.iter_mut().zip(ends)).for_each(|(rest, (a, b))| *rest -= b - a);
                }
                visit(factor.part, values, &rest);
            }
        }
        Ok(())
    }

    fn add_flip_gains(&self, (set, table): Part, first: usize, weights: &[f64], gains: &mut [f64]) {
        let cells = &mut [0; NARROW_BLOCK][..weights.len()];
        self.find_cells(set, first, cells);
        for (place, &qubit) in set.iter().rev().enumerate() {
            let (step, mut sums) = (CODES.pow(place as u32), [0.0; 2]);
            let rows = cells.iter().zip(&self.column(qubit)[first..]).zip(weights);
            for ((&cell, &code), weight) in rows {
                let (cell, bit) = (cell as usize, usize::from(code & 1));
                sums[bit] += weight * (table[cell + step - 2 * bit * step] - table[cell]);
            }
            axpy(&mut gains[2 * qubit..][..2], 1.0, &sums);
        }
    }

    fn column(&self, qubit: usize) -> &[u8] {
        &self.codes[qubit * self.rows..][..self.rows]
    }

    /// Writes the cell of `set` for each row from `first` on.
    fn find_cells(&self, set: &[usize], first: usize, cells: &mut [u32]) {
        simd! {
            cells.fill(0);
            for &qubit in set {
                for (cell, &code) in cells.iter_mut().zip(&self.column(qubit)[first..]) {
                    *cell = CODES as u32 * *cell + u32::from(code);
                }
            }
        }
    }
}

/// For each plane of `first` and each of `second`, how many bits are set in both.
pub fn coincidences(
    first: &[u64],
    second: &[u64],
    words: usize,
    out: &mut [f64],
    job: &Job,
) -> Result<()> {
    let others = second.len() / words;
    // The planes of one qubit stay in the cache while all others pass.
    let qubits = (out.par_chunks_mut(CODES * others)).zip(first.par_chunks(CODES * words));
    qubits.try_for_each(|(out, planes)| {
        simd! {
            for (b, other) in second.chunks_exact(words).enumerate() {
                for (a, plane) in planes.chunks_exact(words).enumerate() {
                    let both = plane.iter().zip(other).map(|(x, y)| u64::from((x & y).count_ones()));
                    out[a * others + b] = both.sum::<u64>() as f64;
                }
            }
        }
        job.check()
    })
}
