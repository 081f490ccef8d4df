//! The generator H, in whichever form makes i[X, H] cheapest.

use super::matrix::Matrix;
use super::products::{Parts, Scratch, commutator, commutator_by};
use crate::job::{Job, Result, axpy};

pub enum Generator {
    /// No product at all.
    Diagonal(Vec<f64>),
    /// O(4^N) for each Pauli word.
    Sparse {
        re: Sparse,
        im: Sparse,
    },
    Dense(Parts),
}

/// A real matrix in compressed sparse rows.
pub struct Sparse {
    pub starts: Vec<usize>,
    pub entries: Vec<(usize, f64)>,
}

impl Sparse {
    /// Adds row `i` of scale·self·dense to `out`.
    #[inline(always)]
    fn add_row_of_product(&self, out: &mut [f64], i: usize, scale: f64, dense: &Matrix) {
        for &(k, entry) in &self.entries[self.starts[i]..self.starts[i + 1]] {
            axpy(out, scale * entry, dense.row(k));
        }
    }
}

impl Generator {
    pub fn dim(&self) -> usize {
        match self {
            Self::Diagonal(levels) => levels.len(),
            Self::Sparse { re, .. } => re.starts.len() - 1,
            Self::Dense(parts) => parts.re.dim(),
        }
    }

    /// out = scale·i[X, H]. This map's adjoint is its negative.
    pub fn commute(
        &self,
        out: &mut Matrix,
        scale: f64,
        x: &Matrix,
        scratch: &mut Scratch,
        job: &Job,
    ) -> Result<()> {
        match self {
            Self::Diagonal(levels) => {
                out.each_row_with_column(
                    x,
                    #[inline(always)]
                    |i, row, column| {
                        let own = levels[i];
                        for ((out, transposed), level) in row.iter_mut().zip(column).zip(levels) {
                            *out = scale * (level - own) * transposed;
                        }
                    },
                );
                Ok(())
            }
            Self::Sparse { re, im } => commutator_by(out, x, scratch, |first, second, (z, zt)| {
                for (out, of_z, of_zt, sign) in [(first, im, re, -1.0), (second, re, im, 1.0)] {
                    job.check()?;
                    out.each_row(
                        #[inline(always)]
                        |i, row| {
                            row.fill(0.0);
                            of_z.add_row_of_product(row, i, scale, z);
                            of_zt.add_row_of_product(row, i, sign * scale, zt);
                        },
                    );
                }
                Ok(())
            }),
            Self::Dense(parts) => commutator(out, scale, x, parts, scratch, job),
        }
    }
}
