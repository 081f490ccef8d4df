//! Turning a strip of columns into rows, which compilers do not vectorize on their own.

use rayon::prelude::*;

/// Doubles per cache line, and so the width of a strip.
pub const LINE: usize = 8;

/// Writes entry k of `row(j)` to `out[k * pitch + j]`, for j below `len`.
pub fn transpose_strip<'a>(
    row: impl Fn(usize) -> &'a [f64],
    len: usize,
    out: &mut [f64],
    pitch: usize,
) {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new().filter(|_| len >= LINE) {
        use std::arch::x86_64::__m256d;

        let mut columns = out.chunks_exact_mut(pitch);
        let mut columns: [&mut [[f64; 4]]; LINE] = std::array::from_fn(|_| {
            &mut columns.next().unwrap_or_default().as_chunks_mut().0[..len / 4]
        });
        return simd.vectorize(
            #[inline(always)]
            || {
                let avx = simd.avx;
                #[expect(clippy::needless_range_loop, reason = "j runs within each column")]
                for j in 0..len / 4 {
                    let load = |r: usize| -> [__m256d; 2] {
                        bytemuck::pod_read_unaligned(bytemuck::cast_slice(&row(4 * j + r)[..LINE]))
                    };
                    let (a, b, c, d) = (load(0), load(1), load(2), load(3));
                    for half in 0..2 {
                        let even = (
                            avx._mm256_unpacklo_pd(a[half], b[half]),
                            avx._mm256_unpacklo_pd(c[half], d[half]),
                        );
                        let odd = (
                            avx._mm256_unpackhi_pd(a[half], b[half]),
                            avx._mm256_unpackhi_pd(c[half], d[half]),
                        );
                        for (k, (upper, lower)) in [(4 * half, even), (4 * half + 1, odd)] {
                            columns[k][j] =
                                bytemuck::cast(avx._mm256_permute2f128_pd::<0x20>(upper, lower));
                            columns[k + 2][j] =
                                bytemuck::cast(avx._mm256_permute2f128_pd::<0x31>(upper, lower));
                        }
                    }
                }
            },
        );
    }
    for j in 0..len {
        row(j)
            .iter()
            .take(LINE)
            .enumerate()
            .for_each(|(k, &entry)| out[k * pitch + j] = entry);
    }
}

/// Writes the real and the imaginary part of each entry of some packed matrices.
pub fn unpack(packed: &[f64], dim: usize, out: &mut [[f64; 2]]) {
    let strip = LINE.min(dim) * dim;
    let strips = out
        .par_chunks_mut(strip)
        .zip(packed.par_chunks(strip))
        .enumerate();
    strips.with_min_len(64).for_each_init(
        || vec![0.0; LINE * dim],
        |columns, (number, (out, rows))| {
            let (matrix, first) = (number * strip / (dim * dim), number * LINE.min(dim) % dim);
            let matrix = &packed[matrix * dim * dim..];
            transpose_strip(|j| &matrix[j * dim..][first..dim], dim, columns, dim);
            for ((out, z), transposed) in out.iter_mut().zip(rows).zip(columns) {
                *out = [0.5 * (z + *transposed), 0.5 * (z - *transposed)];
            }
        },
    );
}
