//! Products of packed Hermitian matrices, from as few real products as we know how.
//!
//! Let X and V have the real parts S and T and the packed forms Z and Y. Then XV packs to
//! 2ST − ZᵀYᵀ, and iXV to 2ST − ZY. Since TS is the transpose of ST, a Jordan product or a
//! commutator takes three real products, and a square one and a half. A complex product takes four.

use super::matrix::Matrix;
use super::multiply::Region::{Full, Lower};
use super::tile::update;
use crate::job::{Job, Result};

/// What a product needs of a Hermitian matrix besides its packed form.
pub struct Parts {
    pub(super) transposed: Matrix,
    real: Matrix,
}

impl Parts {
    pub fn zeros(dim: usize) -> Result<Self> {
        Ok(Self {
            transposed: Matrix::zeros([dim; 2])?,
            real: Matrix::zeros([dim; 2])?,
        })
    }

    pub fn of(packed: &Matrix) -> Result<Self> {
        let mut parts = Self::zeros(packed.shape()[0])?;
        parts.set(packed);
        Ok(parts)
    }

    /// Becomes the parts of `packed`, and pairs up with it.
    pub fn with<'a>(&'a mut self, packed: &'a Matrix) -> Operand<'a> {
        self.set(packed);
        (packed, self)
    }

    pub fn set(&mut self, packed: &Matrix) {
        self.transposed.transpose(packed);
        (self.real).combine(0.0, &[(0.5, packed), (0.5, &self.transposed)]);
    }
}

/// A Hermitian matrix in all of its forms.
pub type Operand<'a> = (&'a Matrix, &'a Parts);

/// out = X²
pub fn square(out: &mut Matrix, (z, x): Operand, scratch: &mut Matrix, job: &Job) -> Result<()> {
    scratch.set_to_products(Lower, &[(2.0, &x.real, &x.real)], job)?;
    out.each_tile(
        #[inline(always)]
        |i, j, tile| match j <= i {
            true => *tile = *scratch.tile(i, j),
            false => scratch.mirror(i, j, tile),
        },
    );
    out.add_products(&[(-1.0, z, &x.transposed)], job)
}

/// out = (XV + VX)/2
pub fn jordan(
    out: &mut Matrix,
    (z, x): Operand,
    (y, v): Operand,
    scratch: &mut Matrix,
    job: &Job,
) -> Result<()> {
    real_products(out, [1.0, 1.0], (x, v), scratch, job)?;
    let terms = [(-0.5, z, &v.transposed), (-0.5, y, &x.transposed)];
    out.add_products(&terms, job)
}

/// out = scale·i[X, V]
pub fn commutator(
    out: &mut Matrix,
    scale: f64,
    (z, x): Operand,
    (y, v): Operand,
    scratch: &mut Matrix,
    job: &Job,
) -> Result<()> {
    real_products(out, [2.0 * scale, -2.0 * scale], (x, v), scratch, job)?;
    let terms = [(-scale, &x.transposed, y), (scale, &v.transposed, z)];
    out.add_products(&terms, job)
}

/// out = a·ST + b·TS
fn real_products(
    out: &mut Matrix,
    [a, b]: [f64; 2],
    (x, v): (&Parts, &Parts),
    scratch: &mut Matrix,
    job: &Job,
) -> Result<()> {
    scratch.set_to_products(Full, &[(1.0, &x.real, &v.real)], job)?;
    out.each_tile(
        #[inline(always)]
        |i, j, tile| {
            scratch.mirror(i, j, tile);
            let st = *scratch.tile(i, j);
            update(tile, |r, c, ts| a * st[r][c] + b * ts);
        },
    );
    Ok(())
}
