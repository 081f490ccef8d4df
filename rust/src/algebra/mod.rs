//! Hermitian matrices, their products and their eigenvectors.
//!
//! A Hermitian M = S + iA, with S symmetric and A antisymmetric, is held as the one real matrix
//! S + A. This *packed* form takes half the memory, is linear in M, and keeps the inner product
//! tr(MN). Python passes every Hermitian matrix in it.

mod complex;
mod eigen;
mod generator;
mod matrix;
mod multiply;
mod packing;
mod products;
mod tile;

pub use complex::Complex;
pub use eigen::Spectrum;
pub use generator::{Generator, Sparse, commute_diagonal};
pub use matrix::Matrix;
pub use packing::{hermitian_part, unpack};
pub use products::{Parts, commutator, jordan, square};

#[cfg(test)]
pub mod tests;
