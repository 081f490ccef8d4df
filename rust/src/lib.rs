//! The compute kernel of `pennylane_kst`. Each module uses only those listed after it.
//!
//! - `python`: the bindings, and the only code that knows Python.
//! - [`witness`]: the best bound that given settings can prove.
//! - [`shadow`]: snapshots to batch shadows, and the adjoint map.
//! - [`moments`]: the trace contractions and their gradient.
//! - [`spins`]: noise on every qubit of a symmetric state.
//! - [`chain`]: shots of a state that is a matrix product.
//! - [`cones`]: means of short strings, from their light cones.
//! - [`columns`]: sums over the shots of a few qubits at a time.
//! - [`algebra`]: Hermitian matrices, their products and their eigenvectors.
//! - [`job`]: errors, cancellation and allocation.
//! - [`simd`]: the choice of vector instructions.
//!
//! Every floating-point sum has an order that the input alone fixes, so results do not depend on
//! the number of threads.

pub mod algebra;
pub mod chain;
pub mod columns;
pub mod cones;
pub mod job;
pub mod moments;
#[cfg(feature = "python")]
mod python;
pub mod shadow;
pub mod simd;
pub mod spins;
pub mod witness;
