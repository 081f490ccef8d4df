//! Between the packed form and complex entries, both row by row as NumPy holds them.

use pulp::c64;
use rayon::prelude::*;

/// The side of a square that, with its mirror image, stays in the first-level cache.
const SIDE: usize = 32;

/// Writes the entries of some packed matrices.
pub fn unpack(packed: &[f64], dim: usize, out: &mut [c64]) {
    for (out, packed) in out.chunks_mut(dim * dim).zip(packed.chunks(dim * dim)) {
        bands(out, dim).for_each(|(first, band)| {
            with_mirror(packed, dim, first, band, |z, transposed| {
                c64::new(0.5 * (z + transposed), 0.5 * (z - transposed))
            });
        });
    }
}

/// Writes scale·(M + M†)/2. Returns the largest real or imaginary part in M − M†, and Σ |M_ij|².
pub fn hermitian_part(matrix: &[c64], scale: f64, out: &mut [c64]) -> [f64; 2] {
    let dim = matrix.len().isqrt();
    let parts = bands(out, dim).map(|(first, band)| {
        let (mut defect, mut squares) = (0.0, 0.0);
        with_mirror(matrix, dim, first, band, |z, transposed| {
            let gap = z - transposed.conj();
            for part in [gap.re.abs(), gap.im.abs()] {
                defect = if part > defect { part } else { defect };
            }
            squares += z.norm_sqr();
            (z + transposed.conj()) * (0.5 * scale)
        });
        [defect, squares]
    });
    let parts: Vec<_> = parts.collect();
    let merge = |[a, b]: [f64; 2], &[c, d]: &[f64; 2]| [a.max(c), b + d];
    parts.iter().fold([0.0; 2], merge)
}

fn bands(out: &mut [c64], dim: usize) -> impl IndexedParallelIterator<Item = (usize, &mut [c64])> {
    let bands = out.par_chunks_mut(SIDE * dim).with_min_len(4).enumerate();
    bands.map(|(number, band)| (number * SIDE, band))
}

/// Fills the rows from `first` on with a function of each entry and its mirror image.
fn with_mirror<T: Copy + Default>(
    matrix: &[T],
    dim: usize,
    first: usize,
    band: &mut [c64],
    mut entry: impl FnMut(T, T) -> c64,
) {
    let (height, mut mirror) = (band.len() / dim, [[T::default(); SIDE]; SIDE]);
    for start in (0..dim).step_by(SIDE) {
        let columns = start..dim.min(start + SIDE);
        for (j, copy) in columns.clone().zip(&mut mirror) {
            copy[..height].copy_from_slice(&matrix[j * dim + first..][..height]);
        }
        for (r, row) in band.chunks_exact_mut(dim).take(SIDE).enumerate() {
            let own = &matrix[(first + r) * dim..][columns.clone()];
            for ((out, &z), copy) in row[start..].iter_mut().zip(own).zip(&mirror) {
                *out = entry(z, copy[r]);
            }
        }
    }
}
