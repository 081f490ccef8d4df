//! The one real matrix product, Lᵀ·R, on which all others are built.
//!
//! Both factors are read down their strips. A few strips of R are held against all strips of one
//! square of L, which stays in the second-level cache, and the sums of each pair stay in registers.

use std::array::from_fn;
use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::matrix::{Matrix, PANEL};
use super::tile::Tile;
use crate::job::{Job, Result};
use crate::simd::{LINE, Line, arch, mul_add, prefetch};

/// The tiles of a product that are wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Region {
    Full,
    /// Those on and below the diagonal. The others are left with anything.
    Lower,
}

/// The product weight·leftᵀ·right.
pub type Term<'a> = (f64, &'a Matrix, &'a Matrix);

impl Matrix {
    /// self = Σ terms, in a region. They must have at least one row.
    pub(super) fn set_to_products(
        &mut self,
        region: Region,
        terms: &[Term],
        job: &Job,
    ) -> Result<()> {
        self.products(false, region, terms, job)
    }

    /// self += Σ terms
    pub(super) fn add_products(&mut self, terms: &[Term], job: &Job) -> Result<()> {
        self.products(true, Region::Full, terms, job)
    }

    fn products(&mut self, keep: bool, region: Region, terms: &[Term], job: &Job) -> Result<()> {
        let [_, width] = self.size();
        for (_, left, right) in terms {
            let ([depth, rows], [right_depth, columns]) = (left.shape(), right.shape());
            assert!(depth == right_depth && [rows, columns] == self.shape());
        }
        self.each_panel(&|first, height, out| {
            let mut keep = keep;
            for &(weight, left, right) in terms {
                let lefts = left.tiles().chunks(PANEL * left.size()[1]);
                for (left, right) in lefts.zip(right.tiles().chunks(PANEL * width)) {
                    let depth = right.len() / width;
                    if job.check().is_ok() {
                        arch().dispatch(Panel {
                            out,
                            left: &left[first * depth..][..height * depth],
                            right,
                            weight,
                            keep: std::mem::replace(&mut keep, true),
                            depth,
                            diagonal: (region == Region::Lower).then_some(first),
                        });
                    }
                }
            }
        });
        job.check()
    }
}

/// What one panel of each factor adds to one panel of the product.
struct Panel<'a> {
    out: &'a mut [Tile],
    left: &'a [Tile],
    right: &'a [Tile],
    weight: f64,
    /// Whether to add to `out`, or else to overwrite it.
    keep: bool,
    /// The height of the factors' strips.
    depth: usize,
    /// The strip in which the diagonal enters, if nothing above it is wanted.
    diagonal: Option<usize>,
}

impl WithSimd for Panel<'_> {
    type Output = ();

    /// 32 registers of a line each hold the sums of three tiles. Fewer or shorter ones hold half of
    /// a tile. Either way each entry adds up its terms in the same order.
    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (mut done, strips) = (0, self.right.len() / self.depth);
        while done < strips {
            done += match strips - done {
                _ if S::F64_LANES < LINE => self.add::<S, 4, 1>(simd, done),
                1 => self.add::<S, 8, 1>(simd, done),
                2 | 4 => self.add::<S, 8, 2>(simd, done),
                _ => self.add::<S, 8, 3>(simd, done),
            };
        }
    }
}

impl Panel<'_> {
    /// Adds to `STRIPS` strips from `first` on, `ROWS` rows at a time. Returns how many.
    #[inline(always)]
    fn add<S: Simd, const ROWS: usize, const STRIPS: usize>(
        &mut self,
        simd: S,
        first: usize,
    ) -> usize {
        let (depth, height) = (self.depth, self.left.len() / self.depth);
        let right: [_; STRIPS] =
            from_fn(|s| self.right[(first + s) * depth..][..depth].as_flattened());
        let above = self.diagonal.map_or(0, |strip| first.saturating_sub(strip));
        for (i, left) in self.left.chunks_exact(depth).enumerate().skip(above) {
            if depth == PANEL {
                self.look_ahead(first..first + STRIPS, i, height);
            }
            for row in (0..LINE).step_by(ROWS) {
                let sums = sums::<S, ROWS, STRIPS>(simd, left.as_flattened(), row, right);
                for (s, sums) in sums.into_iter().enumerate() {
                    let lines = &mut self.out[(first + s) * height + i][row..][..ROWS];
                    for (line, sum) in lines.iter_mut().zip(sums) {
                        let old = if self.keep { *line } else { [0.0; LINE] };
                        *line = mul_add(simd, [self.weight; LINE], sum, old);
                    }
                }
            }
        }
        STRIPS
    }

    /// While the sums of row `i` are formed, their tiles and a share of the next strips arrive.
    #[inline(always)]
    fn look_ahead(&self, strips: Range<usize>, i: usize, height: usize) {
        for strip in strips.clone() {
            let (own, next) = (strip * height + i, (strip + strips.len()) * self.depth + i);
            for line in 0..LINE {
                prefetch::<2, _>(self.out.as_flattened(), own * LINE + line);
                prefetch::<2, _>(self.right.as_flattened(), next * LINE + line);
            }
        }
    }
}

/// Σ_k left[k][row + r]·right[s][k], for each strip s and row r.
#[inline(always)]
fn sums<S: Simd, const ROWS: usize, const STRIPS: usize>(
    simd: S,
    left: &[Line],
    row: usize,
    right: [&[Line]; STRIPS],
) -> [[Line; ROWS]; STRIPS] {
    const UNROLLED: usize = 4;
    const AHEAD: usize = 8;
    let left = left.as_chunks::<UNROLLED>().0;
    let right: [_; STRIPS] = from_fn(|s| &right[s].as_chunks::<UNROLLED>().0[..left.len()]);
    let mut sums = [[[0.0; LINE]; ROWS]; STRIPS];
    for (step, left) in left.iter().enumerate() {
        for (k, line) in left.iter().enumerate() {
            prefetch::<1, _>(left, k + AHEAD);
            right
                .iter()
                .for_each(|strip| prefetch::<1, _>(&strip[step], k + AHEAD));
            for (r, &factor) in line[row..][..ROWS].iter().enumerate() {
                for (sums, strip) in sums.iter_mut().zip(right) {
                    sums[r] = mul_add(simd, [factor; LINE], strip[step][k], sums[r]);
                }
            }
        }
    }
    sums
}
