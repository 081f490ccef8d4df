//! Between Pauli sums and packed matrices.
//!
//! A Pauli word is i^y times a real matrix, where y counts its Ys, so it packs to that real matrix
//! with the sign of Re i^y + Im i^y. The whole change of basis is therefore real.

use rayon::prelude::*;

use crate::job::{Job, Result, zeros};
use crate::simd::simd;

/// Undoes one qubit's readout error: `[gain, offset_x, offset_y, offset_z]` turns the sum s_P of a
/// Pauli into gain·s_P − offset_P·s_I.
pub type Readout = [f64; 4];

/// Writes the packed mean snapshot of each batch.
pub fn to_matrices(
    sums: &[f64],
    qubits: usize,
    readout: Option<&[Readout]>,
    matrices: &mut [f64],
    job: &Job,
) -> Result<()> {
    let words = 1 << (2 * qubits);
    let batches = matrices.par_chunks_mut(words).zip(sums.par_chunks(words));
    batches.try_for_each_init(Vec::new, |tensor, (matrix, sums)| {
        job.check()?;
        if tensor.is_empty() {
            *tensor = zeros(words)?;
        }
        tensor.copy_from_slice(sums);
        if let Some(readout) = readout {
            each_qubit(tensor, 0, &|qubit, [i, x, y, z]| {
                let [gain, dx, dy, dz] = readout[qubit];
                [i, gain * x - dx * i, gain * y - dy * i, gain * z - dz * i]
            });
        }
        // A snapshot's factor on one qubit is (1 ± 3P)/2. Whole sums stay whole until the division.
        to_matrix(tensor, 3.0, 1.0 / sums[0], matrix);
        Ok(())
    })
}

/// Writes the packed scale·Σ weight^|P| s_P P / 2^N, and uses up the `sums` s_P.
pub fn to_matrix(sums: &mut [f64], weight: f64, scale: f64, matrix: &mut [f64]) {
    let spread = spread(sums.len().ilog2() as usize / 2);
    flip_signs(sums);
    each_qubit(sums, 0, &|_, [i, x, y, z]| {
        [
            i + weight * z,
            weight * (x - y),
            weight * (x + y),
            i - weight * z,
        ]
    });
    let scale = scale / spread.len() as f64;
    for (row, i) in matrix.chunks_exact_mut(spread.len()).zip(&spread) {
        row.iter_mut()
            .zip(&spread)
            .for_each(|(entry, j)| *entry = scale * sums[2 * i + j]);
    }
}

/// The c_P of a packed G = Σ c_P P.
pub fn to_coefficients(matrix: &[f64], qubits: usize) -> Result<Vec<f64>> {
    let spread = spread(qubits);
    let mut tensor = zeros(matrix.len())?;
    let scale = 1.0 / spread.len() as f64;
    for (row, i) in matrix.chunks_exact(spread.len()).zip(&spread) {
        row.iter()
            .zip(&spread)
            .for_each(|(entry, j)| tensor[2 * i + j] = scale * entry);
    }
    each_qubit(&mut tensor, 0, &|_, [a, b, c, d]| {
        [a + d, b + c, c - b, a - d]
    });
    flip_signs(&mut tensor);
    Ok(tensor)
}

/// Each row or column number with its bits moved to the even places.
fn spread(qubits: usize) -> Vec<usize> {
    (0..1usize << qubits)
        .map(|i| (0..qubits).map(|q| (i >> q & 1) << (2 * q)).sum())
        .collect()
}

/// Negates the words with 2 or 3 Ys, modulo 4.
fn flip_signs(tensor: &mut [f64]) {
    let ys = |word: usize| (word >> 1 & !word & (usize::MAX / 3)).count_ones() as usize;
    let signs: [[f64; 64]; 4] = std::array::from_fn(|leading| {
        std::array::from_fn(|word| {
            if (leading + ys(word)) % 4 < 2 {
                1.0
            } else {
                -1.0
            }
        })
    });
    simd! {
        for (leading, block) in tensor.chunks_mut(64).enumerate() {
            block.iter_mut().zip(&signs[ys(leading) % 4]).for_each(|(entry, sign)| *entry *= sign);
        }
    }
}

/// Applies a map of four entries along every axis, depth first so that blocks stay in the cache.
fn each_qubit(tensor: &mut [f64], qubit: usize, map: &impl Fn(usize, [f64; 4]) -> [f64; 4]) {
    #[inline(always)]
    fn along(tensor: &mut [f64], inner: usize, map: impl Fn([f64; 4]) -> [f64; 4]) {
        for block in tensor.chunks_exact_mut(4 * inner) {
            let (low, high) = block.split_at_mut(2 * inner);
            let ((a, b), (c, d)) = (low.split_at_mut(inner), high.split_at_mut(inner));
            for (((a, b), c), d) in a.iter_mut().zip(b).zip(c).zip(d) {
                [*a, *b, *c, *d] = map([*a, *b, *c, *d]);
            }
        }
    }
    let inner = tensor.len() / 4;
    if inner == 64 {
        // Constant strides let the compiler unroll the short axes.
        return simd! {
            along(tensor, 64, |entries| (*map)(qubit, entries));
            along(tensor, 16, |entries| (*map)(qubit + 1, entries));
            along(tensor, 4, |entries| (*map)(qubit + 2, entries));
            along(tensor, 1, |entries| (*map)(qubit + 3, entries));
        };
    }
    simd!(along(tensor, inner, |entries| (*map)(qubit, entries)));
    if inner > 1 {
        tensor
            .chunks_exact_mut(inner)
            .for_each(|block| each_qubit(block, qubit + 1, map));
    }
}

/// Applies a map of two entries along every axis of a 2^N table.
#[inline(always)]
pub fn each_bit(table: &mut [f64], map: impl Fn(usize, [f64; 2]) -> [f64; 2]) {
    for qubit in 0..table.len().ilog2() as usize {
        let inner = table.len() >> (qubit + 1);
        for block in table.chunks_exact_mut(2 * inner) {
            let (low, high) = block.split_at_mut(inner);
            low.iter_mut()
                .zip(high)
                .for_each(|(a, b)| [*a, *b] = map(qubit, [*a, *b]));
        }
    }
}
