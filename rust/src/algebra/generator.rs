//! The generator H, in whichever form makes i[X, H] cheapest.

use super::matrix::Matrix;
use super::products::{Parts, commutator};
use super::tile::{Tile, update};
use crate::job::{Job, Result};
use crate::simd::{LINE, Line};

pub enum Generator {
    /// No product at all.
    Diagonal(Vec<f64>),
    /// O(4^N) for each Pauli word.
    Sparse {
        re: Sparse,
        im: Sparse,
    },
    Dense(Matrix, Parts),
}

/// A real matrix in compressed sparse rows.
pub struct Sparse {
    pub starts: Vec<usize>,
    pub entries: Vec<(usize, f64)>,
}

impl Sparse {
    /// Adds tile (i, j) of scale·self·dense.
    #[inline(always)]
    fn add_tile(&self, out: &mut Tile, (i, j): (usize, usize), scale: f64, dense: &Matrix) {
        for (line, ends) in out.iter_mut().zip(self.starts[i * LINE..].windows(2)) {
            let mut sum = *line;
            for &(k, entry) in &self.entries[ends[0]..ends[1]] {
                let row = dense.tile(k / LINE, j)[k % LINE];
                sum = std::array::from_fn(|c| sum[c] + scale * entry * row[c]);
            }
            *line = sum;
        }
    }
}

impl Generator {
    pub fn dim(&self) -> usize {
        match self {
            Self::Diagonal(levels) => levels.len(),
            Self::Sparse { re, .. } => re.starts.len() - 1,
            Self::Dense(packed, _) => packed.shape()[0],
        }
    }

    /// out = scale·i[X, H]. This map's adjoint is its negative. Overwrites `room`.
    pub fn commute(
        &self,
        out: &mut Matrix,
        scale: f64,
        x: &Matrix,
        room: (&mut Parts, &mut Matrix),
        job: &Job,
    ) -> Result<()> {
        let (parts, scratch) = room;
        match self {
            Self::Diagonal(levels) => commute_diagonal(out, scale, x, levels),
            // With Z the packed X, it packs to (H_im Z − H_re Zᵀ) + (H_re Z + H_im Zᵀ)ᵀ.
            Self::Sparse { re, im } => {
                parts.transposed.transpose(x);
                let (xt, second) = (&parts.transposed, scratch);
                second.each_tile(
                    #[inline(always)]
                    |i, j, tile| {
                        *tile = Tile::default();
                        re.add_tile(tile, (i, j), scale, x);
                        im.add_tile(tile, (i, j), scale, xt);
                    },
                );
                job.check()?;
                out.each_tile(
                    #[inline(always)]
                    |i, j, tile| {
                        second.mirror(i, j, tile);
                        im.add_tile(tile, (i, j), scale, x);
                        re.add_tile(tile, (i, j), -scale, xt);
                    },
                );
            }
            Self::Dense(h, h_parts) => {
                commutator(out, scale, parts.with(x), (h, h_parts), scratch, job)?;
            }
        }
        Ok(())
    }
}

/// out = scale·i[X, H] for the diagonal H with these levels.
pub fn commute_diagonal(out: &mut Matrix, scale: f64, x: &Matrix, levels: &[f64]) {
    let mut levels = levels.to_vec();
    levels.resize(levels.len().next_multiple_of(LINE), 0.0);
    let levels: &[Line] = levels.as_chunks().0;
    out.each_tile(
        #[inline(always)]
        |i, j, tile| {
            x.mirror(i, j, tile);
            let (down, across) = (levels[i], levels[j]);
            update(tile, |r, c, entry| scale * (across[c] - down[r]) * entry);
        },
    );
}
