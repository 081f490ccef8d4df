//! A real square matrix, worked on in fixed panels of rows that rayon shares out.

use std::ops::Range;

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::transpose::{LINE, transpose_strip};
use crate::job::{Job, Result, axpy, simd, zeros};

/// Rows per parallel task. Smaller matrices are handled by one thread each.
const PANEL: usize = 512;
/// Terms of a product's inner sum between two looks at the cancel flag.
const DEPTH: usize = 2048;

/// Row-major, with a dimension that is a power of two.
pub struct Matrix {
    dim: usize,
    stride: usize,
    start: usize,
    data: Vec<f64>,
}

/// The entries of a product that are wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Region {
    Full,
    Lower,
    StrictUpper,
}

impl Matrix {
    pub fn zeros(dim: usize) -> Result<Self> {
        // With a power-of-two stride, a column would fall into a single cache set.
        let stride = if dim >= 64 { dim + LINE } else { dim };
        let data = zeros::<f64>(dim * stride + LINE)?;
        let start = data
            .as_ptr()
            .align_offset(LINE * size_of::<f64>())
            .min(LINE);
        Ok(Self {
            dim,
            stride,
            start,
            data,
        })
    }

    pub fn from_rows(dim: usize, entries: &[f64]) -> Result<Self> {
        let mut matrix = Self::zeros(dim)?;
        matrix.each_row(
            #[inline(always)]
            |i, row| row.copy_from_slice(&entries[i * dim..][..dim]),
        );
        Ok(matrix)
    }

    /// How many threads one operation on a matrix of this size can keep busy.
    pub fn panels(dim: usize) -> usize {
        dim.div_ceil(PANEL)
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.data[self.start + i * self.stride..][..self.dim]
    }

    /// Calls `update(i, row)` on each row.
    #[inline(always)]
    pub fn each_row(&mut self, update: impl Fn(usize, &mut [f64]) + Sync) {
        let (dim, stride) = (self.dim, self.stride);
        self.par_panels().for_each(|(rows, panel)| {
            simd! {
                for (i, row) in rows.clone().zip(panel.chunks_exact_mut(stride)) {
                    update(i, &mut row[..dim]);
                }
            }
        });
    }

    /// Calls `update(i, row, column)` on each row, with column `i` of `other`.
    #[inline(always)]
    pub fn each_row_with_column(
        &mut self,
        other: &Self,
        update: impl Fn(usize, &mut [f64], &[f64]) + Sync,
    ) {
        let (dim, stride) = (self.dim, self.stride);
        self.par_panels().for_each(|(rows, panel)| {
            let pitch = dim + LINE;
            let mut columns = vec![0.0; LINE * pitch];
            for (first, strip) in rows.step_by(LINE).zip(panel.chunks_mut(LINE * stride)) {
                transpose_strip(|j| &other.row(j)[first..], dim, &mut columns, pitch);
                simd! {
                    for (k, row) in strip.chunks_exact_mut(stride).enumerate() {
                        update(first + k, &mut row[..dim], &columns[k * pitch..][..dim]);
                    }
                }
            }
        });
    }

    /// self = keep·self + Σ weight·term
    pub fn combine(&mut self, keep: f64, terms: &[(f64, &Self)]) {
        self.each_row(
            #[inline(always)]
            |i, row| {
                if keep == 0.0 {
                    row.fill(0.0);
                } else if keep != 1.0 {
                    row.iter_mut().for_each(|entry| *entry *= keep);
                }
                for &(weight, term) in terms {
                    axpy(row, weight, term.row(i));
                }
            },
        );
    }

    pub fn dot(&self, other: &Self) -> f64 {
        let mut lanes = [0.0; 4 * LINE];
        simd! {
            for i in 0..self.dim {
                let (left, left_rest) = self.row(i).as_chunks::<{ 4 * LINE }>();
                let (right, right_rest) = other.row(i).as_chunks::<{ 4 * LINE }>();
                for (a, b) in left.iter().zip(right) {
                    lanes = std::array::from_fn(|k| lanes[k] + a[k] * b[k]);
                }
                for ((lane, a), b) in lanes.iter_mut().zip(left_rest).zip(right_rest) {
                    *lane += a * b;
                }
            }
        }
        lanes.iter().sum()
    }

    /// Writes or adds weight·left·right to one region, and leaves the other entries alone.
    pub fn product(
        &mut self,
        region: Region,
        accum: Accum,
        (weight, left, right): (f64, &Self, &Self),
        job: &Job,
    ) -> Result<()> {
        let (dim, stride) = (self.dim, self.stride);
        // faer is fastest on column-major views, so form the transpose (left·right)ᵀ.
        let (left, right) = (left.transposed(), right.transposed());
        self.par_panels().try_for_each(|(rows, panel)| {
            let mut out =
                MatMut::from_column_major_slice_with_stride_mut(panel, dim, rows.len(), stride);
            let blocks = match region {
                Region::Full => [
                    (0..dim, BlockStructure::Rectangular),
                    (0..0, BlockStructure::Rectangular),
                ],
                Region::Lower => [
                    (0..rows.start, BlockStructure::Rectangular),
                    (rows.clone(), BlockStructure::TriangularUpper),
                ],
                Region::StrictUpper => [
                    (rows.clone(), BlockStructure::StrictTriangularLower),
                    (rows.end..dim, BlockStructure::Rectangular),
                ],
            };
            for (columns, structure) in blocks.into_iter().filter(|block| !block.0.is_empty()) {
                for k in (0..dim).step_by(DEPTH) {
                    job.check()?;
                    let inner = k..dim.min(k + DEPTH);
                    // Sequential on purpose: the panels are the unit of parallel work, and faer's
                    // own parallel product has been reported to give wrong entries.
                    triangular::matmul(
                        out.as_mut().get_mut(columns.clone(), ..),
                        structure,
                        if k == 0 { accum } else { Accum::Add },
                        right.get(columns.clone(), inner.clone()),
                        BlockStructure::Rectangular,
                        left.get(inner, rows.clone()),
                        BlockStructure::Rectangular,
                        weight,
                        Par::Seq,
                    );
                }
            }
            Ok(())
        })
    }

    fn transposed(&self) -> MatRef<'_, f64> {
        let entries = &self.data[self.start..];
        MatRef::from_column_major_slice_with_stride(entries, self.dim, self.dim, self.stride)
    }

    fn par_panels(&mut self) -> impl ParallelIterator<Item = (Range<usize>, &mut [f64])> {
        let (dim, stride) = (self.dim, self.stride);
        self.data[self.start..][..dim * stride]
            .par_chunks_mut(PANEL * stride)
            .enumerate()
            .map(move |(p, panel)| (p * PANEL..dim.min((p + 1) * PANEL), panel))
    }
}
