//! Products of packed Hermitian matrices, from as few real products as we know how.
//!
//! Write X = S + iA and V = T + iB. A general complex product costs four real ones; the Jordan
//! product here takes three, and the square three halves.

use faer::Accum::{Add, Replace};

use super::matrix::{Matrix, Region::*};
use crate::job::{Job, Result};

/// The real and the imaginary part of a Hermitian matrix.
pub struct Parts {
    pub re: Matrix,
    pub im: Matrix,
}

impl Parts {
    pub fn zeros(dim: usize) -> Result<Self> {
        Ok(Self {
            re: Matrix::zeros(dim)?,
            im: Matrix::zeros(dim)?,
        })
    }

    pub fn unpack(&mut self, packed: &Matrix) {
        self.re.each_row_with_column(
            packed,
            #[inline(always)]
            |i, re, column| {
                for ((re, z), transposed) in re.iter_mut().zip(packed.row(i)).zip(column) {
                    *re = 0.5 * (z + transposed);
                }
            },
        );
        let re = &self.re;
        self.im.each_row(
            #[inline(always)]
            |i, im| {
                for ((im, z), re) in im.iter_mut().zip(packed.row(i)).zip(re.row(i)) {
                    *im = z - re;
                }
            },
        );
    }
}

/// Room for the intermediate results of one product.
pub struct Scratch(pub(super) Matrix, pub(super) Matrix);

impl Scratch {
    pub fn new(dim: usize) -> Result<Self> {
        Ok(Self(Matrix::zeros(dim)?, Matrix::zeros(dim)?))
    }
}

/// A Hermitian matrix in both of its forms.
pub type Operand<'a> = (&'a Matrix, &'a Parts);

/// out = (XV + VX)/2, which packs to TS − AB + the antisymmetric part of (S + A)(T + B).
pub fn jordan(
    out: &mut Matrix,
    (x, x_parts): Operand,
    (v, v_parts): Operand,
    Scratch(mixed, _): &mut Scratch,
    job: &Job,
) -> Result<()> {
    mixed.product(Full, Replace, (0.5, x, v), job)?;
    out.each_row_with_column(
        mixed,
        #[inline(always)]
        |i, out, column| {
            for ((out, entry), transposed) in out.iter_mut().zip(mixed.row(i)).zip(column) {
                *out = entry - transposed;
            }
        },
    );
    out.product(Full, Add, (1.0, &v_parts.re, &x_parts.re), job)?;
    out.product(Full, Add, (-1.0, &x_parts.im, &v_parts.im), job)
}

/// out = X². With P = (S + A)², it packs to P − 2A² on and below the diagonal, 2S² − Pᵀ above.
pub fn square(
    out: &mut Matrix,
    (x, parts): Operand,
    Scratch(mixed, _): &mut Scratch,
    job: &Job,
) -> Result<()> {
    mixed.product(Lower, Replace, (1.0, x, x), job)?;
    out.each_row_with_column(
        mixed,
        #[inline(always)]
        |i, out, column| {
            out[..=i].copy_from_slice(&mixed.row(i)[..=i]);
            for (out, transposed) in out[i + 1..].iter_mut().zip(&column[i + 1..]) {
                *out = -transposed;
            }
        },
    );
    out.product(Lower, Add, (-2.0, &parts.im, &parts.im), job)?;
    out.product(StrictUpper, Add, (2.0, &parts.re, &parts.re), job)
}

/// out = scale·i[X, H] for a dense H. With Z the packed X, that packs to
/// (H_im Z − H_re Zᵀ) + (H_re Z + H_im Zᵀ)ᵀ.
pub fn commutator(
    out: &mut Matrix,
    scale: f64,
    x: &Matrix,
    h: &Parts,
    scratch: &mut Scratch,
    job: &Job,
) -> Result<()> {
    commutator_by(out, x, scratch, |out, transposed, (z, zt)| {
        out.product(Full, Replace, (scale, &h.im, z), job)?;
        out.product(Full, Add, (-scale, &h.re, zt), job)?;
        transposed.product(Full, Replace, (scale, &h.re, z), job)?;
        transposed.product(Full, Add, (scale, &h.im, zt), job)
    })
}

/// The frame of [`commutator`], given a way to form its two brackets from Z and Zᵀ.
pub(super) fn commutator_by(
    out: &mut Matrix,
    x: &Matrix,
    Scratch(xt, second): &mut Scratch,
    brackets: impl FnOnce(&mut Matrix, &mut Matrix, (&Matrix, &Matrix)) -> Result<()>,
) -> Result<()> {
    xt.each_row_with_column(
        x,
        #[inline(always)]
        |_, row, column| row.copy_from_slice(column),
    );
    brackets(out, second, (x, xt))?;
    out.each_row_with_column(
        second,
        #[inline(always)]
        |_, row, column| {
            row.iter_mut()
                .zip(column)
                .for_each(|(entry, transposed)| *entry += transposed);
        },
    );
    Ok(())
}
