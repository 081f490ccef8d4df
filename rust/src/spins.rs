//! Noise that acts alike on every qubit, on the spin blocks of a symmetric state.
//!
//! Block b has j = N/2 − b and the rows m = j, j − 1, ... It is packed, and summed over its copies.
//! A jump Σ_n s_n ρ s_n† of one qubit leads from j to j and j ± 1 (Chase and Geremia,
//! arXiv:0805.2911). Its amplitudes are real, so it acts on packed matrices as on complex ones.

use rayon::prelude::*;

use crate::job::{Job, Result, require, zeros};
use crate::simd::{axpy, dot, simd};

/// How far the jumps σ_z/2, σ_+ and σ_− raise m. Rates come in this order.
const RAISES: [isize; 3] = [0, 1, -1];

/// The most jumps expected in one piece of an evolution, so that e^(−jumps) does not underflow.
const MOST_JUMPS: f64 = 400.0;

/// The generator of a channel on every qubit, or its adjoint.
pub struct Noise {
    /// For each block, what flows into it.
    inflows: Vec<Vec<Flow>>,
    /// For each block, half the rate at which each row is left.
    losses: Vec<Vec<f64>>,
}

/// Adds u_i u_k times the entry (`from` + i, `from` + k) of a block to (`to` + i, `to` + k).
struct Flow {
    block: usize,
    from: usize,
    to: usize,
    amplitudes: Vec<f64>,
}

impl Noise {
    pub fn new(qubits: usize, rates: [f64; 3], adjoint: bool) -> Result<Self> {
        let valid = rates.iter().all(|rate| (0.0..1e3).contains(rate));
        require(valid, "rates are neither negative nor huge")?;
        let (half, blocks) = (qubits as f64 / 2.0, qubits / 2 + 1);
        let size = |block: usize| (qubits + 1 - 2 * block) as isize;
        let mut inflows: Vec<Vec<Flow>> = (0..blocks).map(|_| Vec::new()).collect();
        for source in 0..blocks {
            let j = half - source as f64;
            for target in source.saturating_sub(1)..blocks.min(source + 2) {
                let growth = source as isize - target as isize;
                for (raise, rate) in RAISES.into_iter().zip(rates).filter(|jump| jump.1 > 0.0) {
                    let shift = growth - raise;
                    let rows = (-shift).max(0)..size(source).min(size(target) - shift);
                    let of_row = |i| amplitude(half, j, j - i as f64, growth, raise) * rate.sqrt();
                    let mut ends = [(source, rows.start), (target, rows.start + shift)];
                    if adjoint {
                        ends.reverse();
                    }
                    let [(block, from), (into, to)] = ends.map(|(b, row)| (b, row as usize));
                    let amplitudes = rows.map(of_row).collect();
                    inflows[into].push(Flow {
                        block,
                        from,
                        to,
                        amplitudes,
                    });
                }
            }
        }
        let [dephasing, down, up] = rates;
        let losses = (0..blocks).map(|block| {
            let ones = (block..=qubits - block).map(|ones| ones as f64);
            ones.map(|k| (dephasing * half / 2.0 + down * k + up * (2.0 * half - k)) / 2.0)
                .collect()
        });
        Ok(Self {
            inflows,
            losses: losses.collect(),
        })
    }

    pub fn entries(&self) -> usize {
        self.losses.iter().map(|rows| rows.len().pow(2)).sum()
    }

    /// Applies the exponential, as a Poisson mixture of powers of 1 + generator/rate. That map is
    /// positive, so nothing cancels however strong the noise.
    pub fn evolve(&self, state: &mut [f64], job: &Job) -> Result<()> {
        let rate = 2.0 * self.losses[0].iter().copied().fold(0.0, f64::max);
        let pieces = (rate / MOST_JUMPS).ceil();
        let (mut power, mut next) = (zeros(state.len())?, zeros(state.len())?);
        for _ in 0..pieces as usize {
            let (jumps, mut count) = (rate / pieces, 0.0);
            let mut weight = (-jumps).exp();
            power.copy_from_slice(state);
            state.iter_mut().for_each(|entry| *entry *= weight);
            while count < jumps || weight > 1e-18 {
                job.check()?;
                self.apply(&power, [1.0, rate.recip()], &mut next);
                std::mem::swap(&mut power, &mut next);
                count += 1.0;
                weight *= jumps / count;
                simd!(axpy(state, weight, &power));
            }
        }
        Ok(())
    }

    /// tr(observable · generator(state)).
    pub fn slope(&self, state: &[f64], observable: &[f64]) -> Result<f64> {
        let mut change = zeros(state.len())?;
        self.apply(state, [0.0, 1.0], &mut change);
        Ok(dot(&change, observable))
    }

    /// Writes keep·state + weight·generator(state).
    fn apply(&self, mut state: &[f64], [keep, weight]: [f64; 2], mut out: &mut [f64]) {
        let squares = || self.losses.iter().map(|rows| rows.len().pow(2));
        let blocks: Vec<_> = squares().filter_map(|len| state.split_off(..len)).collect();
        let outs: Vec<_> = squares()
            .filter_map(|len| out.split_off_mut(..len))
            .collect();
        // Small states are not worth a second thread.
        let together = if self.losses.len() < 12 {
            usize::MAX
        } else {
            1
        };
        let targets = (outs, &blocks, &self.inflows, &self.losses).into_par_iter();
        let targets = targets.with_min_len(together).with_max_len(together);
        targets.for_each(|(out, own, inflows, losses)| {
            let n = losses.len();
            simd! {
                for ((out, own), loss) in out.chunks_exact_mut(n).zip(own.chunks(n)).zip(losses) {
                    for ((out, own), other) in out.iter_mut().zip(own).zip(losses) {
                        *out = (keep - weight * (loss + other)) * own;
                    }
                }
                for Flow { block, from, to, amplitudes } in inflows {
                    let width = self.losses[*block].len();
                    for (i, first) in amplitudes.iter().enumerate() {
                        let source = &blocks[*block][(from + i) * width + from..];
                        let row = out[(to + i) * n + to..].iter_mut().zip(source);
                        for ((out, source), second) in row.zip(amplitudes) {
                            *out += weight * first * second * source;
                        }
                    }
                }
            }
        });
    }
}

/// Of the jump from (j, m) to (j + growth, m + raise), for 2·half qubits.
fn amplitude(half: f64, j: f64, m: f64, growth: isize, raise: isize) -> f64 {
    let along = raise as f64 * m;
    let share = match growth {
        0 if j == 0.0 => 0.0,
        0 => (half + 1.0) / (2.0 * j * (j + 1.0)),
        1 => (half - j) / (2.0 * (j + 1.0) * (2.0 * j + 1.0)),
        _ => (half + j + 1.0) / (2.0 * j * (2.0 * j + 1.0)),
    };
    let square = match (growth, raise) {
        (0, 0) => return share.sqrt() * m,
        (0, _) => (j - along) * (j + along + 1.0),
        (1, 0) => (j + 1.0).powi(2) - m * m,
        (1, _) => (j + along + 1.0) * (j + along + 2.0),
        (_, 0) => j * j - m * m,
        _ => (j - along) * (j - along - 1.0),
    };
    (share * square).sqrt()
}
