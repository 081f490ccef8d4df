//! Shots of a state that is a matrix product, drawn qubit by qubit.
//!
//! A shot carries an *edge*: the product of the matrices of its outcomes so far, scaled so that the
//! trace over the later qubits makes it 1. The lanes of a vector hold different shots.

use std::array::from_fn;

use pulp::{Simd, WithSimd};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use crate::job::{Aligned, Job, Result, require, zeros};
use crate::simd::{LINE, Line, arch, axpy, dot, mul_add};

/// The shots that pass a qubit together, while its matrices are in the cache.
const BLOCK: usize = 32 * LINE;

/// The entries of an edge whose sums are held in registers together.
const GROUP: usize = 4;

/// One qubit of the state.
pub struct Tensor<'a> {
    /// A matrix for each of I, X, Y and Z, row by row. Their products are the ⟨P⟩.
    pub entries: &'a [f64],
    /// The numbers of rows and of columns.
    pub bonds: [usize; 2],
    /// The chance of each outcome, as a sum over the qubit's ⟨I⟩, ⟨X⟩, ⟨Y⟩ and ⟨Z⟩.
    pub effects: [[f64; 4]; 2],
}

/// One qubit, as it is measured.
struct Site {
    /// For each group of columns, the rows of outcome 0 and of outcome 1 in turn.
    columns: Vec<[f64; GROUP]>,
    /// For each row, what it adds to the chance of each outcome.
    chances: Vec<[f64; 2]>,
}

/// Fills `bits` with a row for each shot. The result does not depend on the number of threads.
pub fn draw(tensors: &[Tensor], seed: u64, bits: &mut [u8], job: &Job) -> Result<()> {
    let sites = sites(tensors)?;
    let widest = tensors.iter().map(|t| t.bonds[1].next_multiple_of(GROUP));
    let width = widest.max().unwrap_or(0);
    let blocks = bits.par_chunks_mut(BLOCK * sites.len()).enumerate();
    blocks.try_for_each(|(number, bits)| {
        arch().dispatch(Block {
            rng: Xoshiro256PlusPlus::seed_from_u64(seed.wrapping_add(number as u64)),
            sites: &sites,
            width,
            bits,
            job,
        })
    })
}

fn sites(tensors: &[Tensor]) -> Result<Vec<Site>> {
    let (mut rest, mut sites) = (vec![1.0], Vec::new());
    for tensor in tensors.iter().rev() {
        let [rows, columns] = tensor.bonds;
        require(rows > 0 && columns == rest.len(), "the bonds fit together")?;
        let mut site = Site {
            columns: zeros(2 * rows * columns.div_ceil(GROUP))?,
            chances: zeros(rows)?,
        };
        let mut row = zeros(columns.next_multiple_of(GROUP))?;
        for place in 0..2 * rows {
            let (i, outcome) = (place / 2, place % 2);
            row.fill(0.0);
            for (pauli, &weight) in tensor.effects[outcome].iter().enumerate() {
                let entries = &tensor.entries[(pauli * rows + i) * columns..][..columns];
                axpy(&mut row, weight, entries);
            }
            site.chances[i][outcome] = dot(&row[..columns], &rest);
            for (group, entries) in row.as_chunks().0.iter().enumerate() {
                site.columns[group * 2 * rows + place] = *entries;
            }
        }
        rest = site.chances.iter().map(|[zero, one]| zero + one).collect();
        sites.push(site);
    }
    require(
        rest.len() == 1 && !sites.is_empty(),
        "the chain has two ends",
    )?;
    sites.reverse();
    Ok(sites)
}

struct Block<'a> {
    rng: Xoshiro256PlusPlus,
    sites: &'a [Site],
    /// Room for the longest edge.
    width: usize,
    bits: &'a mut [u8],
    job: &'a Job,
}

impl WithSimd for Block<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Result<()> {
        let (qubits, width) = (self.sites.len(), self.width);
        let lines = self.bits.len().div_ceil(LINE * qubits);
        let mut edges = Aligned::<Line>::zeros(lines * width)?;
        let mut split = Aligned::<[Line; 2]>::zeros(width)?;
        (edges.iter_mut().step_by(width)).for_each(|first| *first = [1.0; LINE]);
        for (qubit, site) in self.sites.iter().enumerate() {
            self.job.check()?;
            let split = &mut split[..site.chances.len()];
            let shots = self.bits.chunks_mut(LINE * qubits);
            for (edge, shots) in edges.chunks_exact_mut(width).zip(shots) {
                let mut chances = [[0.0; LINE]; 2];
                for (entry, adds) in edge.iter().zip(&site.chances) {
                    chances = from_fn(|k| mul_add(simd, [adds[k]; LINE], *entry, chances[k]));
                }
                let [zero, one] = chances;
                let points: Line = from_fn(|_| self.rng.random());
                let is_one: [bool; LINE] = from_fn(|k| points[k] * (zero[k] + one[k]) >= zero[k]);
                for (shot, is_one) in shots.chunks_exact_mut(qubits).zip(is_one) {
                    shot[qubit] = is_one.into();
                }

                // Each lane sees the rows of its own outcome, and zeros for the other's.
                let scale: Line = from_fn(|k| if is_one[k] { one[k] } else { zero[k] }.recip());
                let of_one: Line = from_fn(|k| if is_one[k] { scale[k] } else { 0.0 });
                let of_zero: Line = from_fn(|k| scale[k] - of_one[k]);
                for (pair, entry) in split.iter_mut().zip(&*edge) {
                    *pair = [
                        from_fn(|k| entry[k] * of_zero[k]),
                        from_fn(|k| entry[k] * of_one[k]),
                    ];
                }
                let groups = site.columns.chunks_exact(2 * split.len());
                for (out, group) in edge.as_chunks_mut::<GROUP>().0.iter_mut().zip(groups) {
                    let mut sums = [[0.0; LINE]; GROUP];
                    for (entry, row) in split.as_flattened().iter().zip(group) {
                        for (sum, &factor) in sums.iter_mut().zip(row) {
                            *sum = mul_add(simd, [factor; LINE], *entry, *sum);
                        }
                    }
                    *out = sums;
                }
            }
        }
        Ok(())
    }
}
