//! A real matrix, stored in the order in which a product reads it, so that none has to copy it.
//!
//! The matrix is cut into *panels* of rows, which rayon shares out. A panel is a sequence of
//! *strips*, each one line wide, and a strip runs down its tiles. Zeros fill the last tiles.

use rayon::prelude::*;

use super::tile::{Tile, transpose};
use crate::job::{Aligned, Result};
use crate::simd::{LINE, Line, axpy, dot, simd};

/// The height of a panel in tiles. A square of this size fills half of a second-level cache.
pub(super) const PANEL: usize = 32;

/// Entries that pass through the first-level cache together.
const RUN: usize = 1024;

pub struct Matrix {
    shape: [usize; 2],
    lines: Aligned<Line>,
}

impl Matrix {
    pub fn zeros(shape: [usize; 2]) -> Result<Self> {
        let lines = Aligned::zeros(Self::entries_for(shape) / LINE)?;
        Ok(Self { shape, lines })
    }

    pub fn from_fn(shape: [usize; 2], mut entry: impl FnMut(usize, usize) -> f64) -> Result<Self> {
        let mut matrix = Self::zeros(shape)?;
        for i in 0..shape[0] {
            for j in (0..shape[1]).step_by(LINE) {
                let place = matrix.place(i / LINE, j / LINE) * LINE + i % LINE;
                for (j, out) in (j..shape[1]).zip(&mut matrix.lines[place]) {
                    *out = entry(i, j);
                }
            }
        }
        Ok(matrix)
    }

    /// From the rows of a square matrix.
    pub fn from_rows(entries: &[f64]) -> Result<Self> {
        let mut matrix = Self::zeros([entries.len().isqrt(); 2])?;
        matrix.set_to_sum(&[(1.0, entries)]);
        Ok(matrix)
    }

    /// How many numbers a matrix of this shape stores.
    pub fn entries_for(shape: [usize; 2]) -> usize {
        shape.map(|n| n.next_multiple_of(LINE)).iter().product()
    }

    /// How many threads one operation on a matrix with this many rows can keep busy.
    pub fn panels(rows: usize) -> usize {
        rows.div_ceil(PANEL * LINE)
    }

    pub fn shape(&self) -> [usize; 2] {
        self.shape
    }

    /// The entries in the order of storage.
    pub fn entries(&self) -> &[f64] {
        self.lines.as_flattened()
    }

    pub fn entries_mut(&mut self) -> &mut [f64] {
        self.lines.as_flattened_mut()
    }

    #[inline(always)]
    pub fn get(&self, i: usize, j: usize) -> f64 {
        self.tile(i / LINE, j / LINE)[i % LINE][j % LINE]
    }

    #[inline(always)]
    pub(super) fn tile(&self, i: usize, j: usize) -> &Tile {
        &self.tiles()[self.place(i, j)]
    }

    /// Writes tile (i, j) of the transpose.
    #[inline(always)]
    pub(super) fn mirror(&self, i: usize, j: usize, out: &mut Tile) {
        transpose(out, self.tile(j, i));
    }

    /// Calls `update(i, j, tile)` on each tile.
    #[inline(always)]
    pub(super) fn each_tile(&mut self, update: impl Fn(usize, usize, &mut Tile) + Sync) {
        self.each_panel(&|first, height, panel| {
            simd! {
                for (j, strip) in panel.chunks_exact_mut(height).enumerate() {
                    for (i, tile) in (first..).zip(strip) {
                        update(i, j, tile);
                    }
                }
            }
        });
    }

    /// Calls `update(first, height, tiles)` on each panel, with its place and height in tiles.
    pub(super) fn each_panel(&mut self, update: &(dyn Fn(usize, usize, &mut [Tile]) + Sync)) {
        let [height, width] = self.size();
        let tiles = self.lines.as_chunks_mut().0;
        match tiles.len() {
            0 => {}
            _ if height <= PANEL => update(0, height, tiles),
            _ => (tiles.par_chunks_mut(PANEL * width).enumerate())
                .with_max_len(1)
                .for_each(|(p, panel)| update(p * PANEL, panel.len() / width, panel)),
        }
    }

    pub fn transpose(&mut self, of: &Self) {
        self.each_tile(
            #[inline(always)]
            |i, j, tile| of.mirror(i, j, tile),
        );
    }

    /// self = keep·self + Σ weight·term
    pub fn combine(&mut self, keep: f64, terms: &[(f64, &Self)]) {
        let [_, width] = self.size();
        self.each_panel(&|first, _, panel| {
            let runs = panel.as_flattened_mut().as_flattened_mut().chunks_mut(RUN);
            simd! {
                for (start, run) in (first * width * LINE * LINE..).step_by(RUN).zip(runs) {
                    if keep == 0.0 {
                        run.fill(0.0);
                    } else if keep != 1.0 {
                        run.iter_mut().for_each(|entry| *entry *= keep);
                    }
                    for (weight, term) in terms {
                        axpy(run, *weight, &term.entries()[start..]);
                    }
                }
            }
        });
    }

    pub fn dot(&self, other: &Self) -> f64 {
        simd!(dot(self.entries(), other.entries()))
    }

    /// Several dot products in one pass, which reads a matrix once however often it occurs.
    pub fn dots(pairs: &[[&Self; 2]], out: &mut [f64]) {
        out.fill(0.0);
        let len = pairs.first().map_or(0, |[first, _]| first.entries().len());
        simd! {
            for run in (0..len).step_by(RUN).map(|start| start..len.min(start + RUN)) {
                for (sum, [a, b]) in out.iter_mut().zip(pairs) {
                    *sum += dot(&a.entries()[run.clone()], &b.entries()[run.clone()]);
                }
            }
        }
    }

    /// self = Σ weight·term, for terms that are stored row by row.
    pub fn set_to_sum(&mut self, terms: &[(f64, &[f64])]) {
        let [rows, columns] = self.shape;
        let pitch = columns.next_multiple_of(LINE);
        self.each_panel(&|first, height, panel| {
            let mut band = vec![0.0; LINE * pitch];
            simd! {
                for i in 0..height {
                    band.fill(0.0);
                    let own = (first + i) * LINE..rows.min((first + i + 1) * LINE);
                    for (weight, term) in terms {
                        let term = &term[own.start * columns..own.end * columns];
                        for (sum, row) in band.chunks_exact_mut(pitch).zip(term.chunks_exact(columns)) {
                            axpy(sum, *weight, row);
                        }
                    }
                    let lines = band.as_chunks().0;
                    for (j, strip) in panel.chunks_exact_mut(height).enumerate() {
                        strip[i] = std::array::from_fn(|r| lines[r * pitch / LINE + j]);
                    }
                }
            }
        });
    }

    /// Writes the entries row by row.
    pub fn write_rows(&self, out: &mut [f64]) {
        let [_, columns] = self.shape;
        for (i, band) in out.chunks_mut(LINE * columns).enumerate() {
            for j in 0..columns.div_ceil(LINE) {
                for (row, line) in band.chunks_mut(columns).zip(self.tile(i, j)) {
                    match row[j * LINE..].first_chunk_mut() {
                        Some(whole) => *whole = *line,
                        None => row[j * LINE..].copy_from_slice(&line[..columns % LINE]),
                    }
                }
            }
        }
    }

    /// The shape in tiles.
    #[inline(always)]
    pub(super) fn size(&self) -> [usize; 2] {
        [self.shape[0].div_ceil(LINE), self.shape[1].div_ceil(LINE)]
    }

    #[inline(always)]
    pub(super) fn tiles(&self) -> &[Tile] {
        self.lines.as_chunks().0
    }

    #[inline(always)]
    fn place(&self, i: usize, j: usize) -> usize {
        let ([height, width], first) = (self.size(), i - i % PANEL);
        first * width + j * PANEL.min(height - first) + i % PANEL
    }
}
