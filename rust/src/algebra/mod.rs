//! Hermitian matrices and their products.
//!
//! A Hermitian M = S + iA, with S symmetric and A antisymmetric, is held as the one real matrix
//! S + A. This *packed* form takes half the memory, is linear in M, and keeps the inner product
//! tr(MN). Python passes every Hermitian matrix in it.

mod generator;
mod matrix;
mod products;
mod transpose;

pub use generator::{Generator, Sparse};
pub use matrix::Matrix;
pub use products::{Parts, Scratch, commutator, jordan, square};
pub use transpose::unpack;

#[cfg(test)]
pub mod tests;
