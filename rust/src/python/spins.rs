//! Bindings of the noise on spin blocks.

use numpy::PyArray1;
use pyo3::prelude::*;

use super::arrays::{Array1, filled};
use super::runtime::run_sized;
use crate::job::{Result, require};
use crate::spins::Noise;

fn noise(qubits: usize, rates: [f64; 3], adjoint: bool, state: &[f64]) -> Result<Noise> {
    require((1..=state.len()).contains(&qubits), "there are qubits")?;
    let noise = Noise::new(qubits, rates, adjoint)?;
    require(noise.entries() == state.len(), "the state has every block")?;
    Ok(noise)
}

#[pyfunction]
pub fn noisy(
    state: Array1<'_, f64>,
    qubits: usize,
    rates: [f64; 3],
    adjoint: bool,
) -> PyResult<Bound<'_, PyArray1<f64>>> {
    let (py, state) = (state.py(), state.entries());
    let fill = |out: &mut [f64]| {
        out.copy_from_slice(state);
        run_sized(py, 200 * state.len(), |job| {
            noise(qubits, rates, adjoint, state)?.evolve(out, job)
        })
    };
    Ok(filled(py, &[state.len()], fill)?.0)
}

#[pyfunction]
pub fn noise_slopes(
    state: Array1<f64>,
    observable: Array1<f64>,
    qubits: usize,
) -> PyResult<Vec<f64>> {
    let (py, state, observable) = (state.py(), state.entries(), observable.entries());
    require(state.len() == observable.len(), "both have one size")?;
    let units = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    let slope = |rates| noise(qubits, rates, false, state)?.slope(state, observable);
    run_sized(py, 20 * state.len(), |_| {
        units.into_iter().map(slope).collect()
    })
}
