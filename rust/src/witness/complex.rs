//! Complex matrices of any size, for the steps that need eigenvectors.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{
    ComputeEigenvectors, SelfAdjointEvdParams, self_adjoint_evd, self_adjoint_evd_scratch,
};
use faer::linalg::matmul::matmul;
use faer::traits::Conjugate;
use faer::{Accum, Auto, Mat, MatRef, Par, c64};
use rayon::prelude::*;

use crate::job::{Error, Result};

/// The columns of a product that one task forms.
const PANEL: usize = 128;

/// From this size on, divide and conquer beats the QR algorithm.
const DIVIDE_FROM: usize = 24;

pub fn unpacked(packed: &[f64]) -> Mat<c64> {
    let n = packed.len().isqrt();
    Mat::from_fn(n, n, |i, j| {
        let (entry, transposed) = (packed[i * n + j], packed[j * n + i]);
        c64::new(0.5 * (entry + transposed), 0.5 * (entry - transposed))
    })
}

/// Writes the Hermitian matrix with these entries.
pub fn pack(packed: &mut [f64], entry: impl Fn(usize, usize) -> c64) {
    let n = packed.len().isqrt();
    for j in 0..n {
        for i in j..n {
            let z = entry(i, j);
            (packed[j * n + i], packed[i * n + j]) = (z.re - z.im, z.re + z.im);
        }
    }
}

/// faer is called sequentially: the panels are the parallel work, whatever the number of threads.
pub fn product<L, R>(left: MatRef<L>, right: MatRef<R>) -> Mat<c64>
where
    L: Conjugate<Canonical = c64>,
    R: Conjugate<Canonical = c64>,
{
    let mut out = Mat::zeros(left.nrows(), right.ncols());
    let mut panels = Vec::new();
    let mut rest = out.as_mut();
    while rest.ncols() > 0 {
        let (first, width) = (right.ncols() - rest.ncols(), PANEL.min(rest.ncols()));
        let panel;
        (panel, rest) = rest.split_at_col_mut(width);
        panels.push((panel, right.subcols(first, width)));
    }
    panels.into_par_iter().for_each(|(panel, right)| {
        matmul(panel, Accum::Replace, left, right, c64::ONE, Par::Seq);
    });
    out
}

/// The ascending eigenvalues of a Hermitian matrix, and its eigenvectors.
pub fn eigh(matrix: &Mat<c64>) -> Result<(Vec<f64>, Mat<c64>)> {
    let mut vectors = Mat::zeros(matrix.nrows(), matrix.ncols());
    Ok((spectrum(matrix, Some(&mut vectors))?, vectors))
}

pub fn spectrum(matrix: &Mat<c64>, vectors: Option<&mut Mat<c64>>) -> Result<Vec<f64>> {
    let n = matrix.nrows();
    let wanted = match vectors {
        Some(_) => ComputeEigenvectors::Yes,
        None => ComputeEigenvectors::No,
    };
    let mut params = <SelfAdjointEvdParams as Auto<c64>>::auto();
    params.recursion_threshold = DIVIDE_FROM;
    let needed = self_adjoint_evd_scratch::<c64>(n, wanted, Par::Seq, params.into());
    let mut scratch = MemBuffer::try_new(needed).map_err(|_| Error::Memory(needed.size_bytes()))?;
    let mut values = Diag::<c64>::zeros(n);
    self_adjoint_evd(
        matrix.as_ref(),
        values.as_mut(),
        vectors.map(|vectors| vectors.as_mut()),
        Par::Seq,
        MemStack::new(&mut scratch),
        params.into(),
    )
    .map_err(|_| Error::Invalid("matrices are finite"))?;
    Ok(values.column_vector().iter().map(|z| z.re).collect())
}
