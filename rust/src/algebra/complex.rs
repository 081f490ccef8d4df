//! Complex matrices of any shape, for the few products that are not Hermitian.

use pulp::c64;

use super::matrix::Matrix;
use crate::job::{Job, Result};

pub struct Complex {
    pub(super) re: Matrix,
    pub(super) im: Matrix,
}

impl Complex {
    pub fn zeros(shape: [usize; 2]) -> Result<Self> {
        Ok(Self {
            re: Matrix::zeros(shape)?,
            im: Matrix::zeros(shape)?,
        })
    }

    pub fn from_fn(shape: [usize; 2], entry: impl Fn(usize, usize) -> c64) -> Result<Self> {
        Ok(Self {
            re: Matrix::from_fn(shape, |i, j| entry(i, j).re)?,
            im: Matrix::from_fn(shape, |i, j| entry(i, j).im)?,
        })
    }

    pub fn unpacked(packed: &Matrix) -> Result<Self> {
        let Self { mut re, mut im } = Self::zeros(packed.shape())?;
        re.transpose(packed);
        re.combine(0.5, &[(0.5, packed)]);
        im.combine(0.0, &[(1.0, packed), (-1.0, &re)]);
        Ok(Self { re, im })
    }

    #[inline(always)]
    pub fn get(&self, i: usize, j: usize) -> c64 {
        c64::new(self.re.get(i, j), self.im.get(i, j))
    }

    pub fn adjoint(&self) -> Result<Self> {
        let [rows, columns] = self.re.shape();
        let mut out = Self::zeros([columns, rows])?;
        out.re.transpose(&self.re);
        out.im.transpose(&self.im);
        out.im.combine(-1.0, &[]);
        Ok(out)
    }

    /// self†·other
    pub fn adjoint_times(&self, other: &Self, job: &Job) -> Result<Self> {
        let (Self { re: a, im: b }, Self { re: c, im: d }) = (self, other);
        let Self { mut re, mut im } = Self::zeros([a.shape()[1], c.shape()[1]])?;
        re.add_products(&[(1.0, a, c), (1.0, b, d)], job)?;
        im.add_products(&[(1.0, a, d), (-1.0, b, c)], job)?;
        Ok(Self { re, im })
    }

    /// Re + Im of self†·other, which is its packed form if it is Hermitian. That is half the work.
    pub fn packed_adjoint_times(&self, other: &Self, job: &Job) -> Result<Matrix> {
        let (Self { re: a, im: b }, Self { re: c, im: d }) = (self, other);
        let Self { mut re, mut im } = Self::zeros(a.shape())?;
        re.combine(0.0, &[(1.0, a), (-1.0, b)]);
        im.combine(0.0, &[(1.0, a), (1.0, b)]);
        let mut out = Matrix::zeros([a.shape()[1], c.shape()[1]])?;
        out.add_products(&[(1.0, &re, c), (1.0, &im, d)], job)?;
        Ok(out)
    }

    /// For G = self·self† and a packed M, the packed G and (GM + MG)/2.
    ///
    /// With r columns that takes 10r·n² multiplications, where `jordan` alone takes 3n³.
    pub fn square_and_jordan(&self, packed: &Matrix, job: &Job) -> Result<[Matrix; 2]> {
        let (rows, pulled) = (
            self.adjoint()?,
            self.adjoint_times(&Self::unpacked(packed)?, job)?,
        );
        let mut jordan = rows.packed_adjoint_times(&pulled, job)?;
        jordan.combine(0.5, &[(0.5, &pulled.packed_adjoint_times(&rows, job)?)]);
        Ok([rows.packed_adjoint_times(&rows, job)?, jordan])
    }

    /// The packed self†·M·self, for a packed M.
    pub fn sandwich(&self, packed: &Matrix, job: &Job) -> Result<Matrix> {
        self.packed_adjoint_times(&Self::unpacked(packed)?.adjoint_times(self, job)?, job)
    }
}
