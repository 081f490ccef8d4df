//! Bindings of the shots of a matrix product.

use numpy::PyArray2;
use pyo3::prelude::*;

use super::arrays::{Array3, filled};
use super::runtime::run_sized;
use crate::chain::{Tensor, draw};
use crate::job::require;

#[pyfunction]
pub fn draw_bits<'py>(
    state: Vec<Array3<'py, f64>>,
    effects: Array3<'py, f64>,
    shots: usize,
    seed: u64,
) -> PyResult<Bound<'py, PyArray2<u8>>> {
    let fits = effects.shape() == [state.len(), 2, 4] && state.iter().all(|t| t.shape()[0] == 4);
    require(fits, "each qubit has four matrices and two effects")?;
    let each = effects.entries().as_chunks().0.as_chunks().0;
    let tensors = state.iter().zip(each).map(|(tensor, &effects)| Tensor {
        entries: tensor.entries(),
        bonds: [tensor.shape()[1], tensor.shape()[2]],
        effects,
    });
    let (py, tensors) = (effects.py(), tensors.collect::<Vec<_>>());
    let steps: usize = tensors.iter().map(|t| 4 + t.entries.len() / 16).sum();
    let fill = |bits: &mut [u8]| {
        run_sized(py, steps.saturating_mul(shots), |job| {
            draw(&tensors, seed, bits, job)
        })
    };
    Ok(filled(py, &[shots, state.len()], fill)?.0)
}
