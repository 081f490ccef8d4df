//! Snapshots to batch shadows, and the adjoint map.
//!
//! A shot is a row of *codes*, one per qubit: 2·recipe + bit, with recipe 0/1/2 for X/Y/Z and bit 0
//! for the outcome +1. A batch is held as its *Pauli sums*: for each of the 4^N Pauli words, the
//! weighted sum of the signs that the shots measured for it. Whole weights give whole sums, so
//! streaming and merging them is exact. Words are indexed in base 4 with I, X, Y, Z = 0..3, and
//! qubit 0 is the most significant digit of every index.

mod accumulate;
mod adjoint;
mod basis;
mod census;
mod deal;
mod digits;
mod histogram;
mod rotated;
mod rows;
mod trie;

pub use accumulate::{add_in_turn, add_listed};
pub use adjoint::Observable;
pub use basis::{each_bit, to_coefficients, to_matrices, to_matrix};
pub use census::Census;
pub use deal::deal;
pub use rotated::{Axis, Rotated, gather, spread};
pub use rows::{Rows, pack};

#[cfg(test)]
mod tests;
