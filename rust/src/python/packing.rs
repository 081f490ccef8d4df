//! Bindings of the passes that pair each entry of a matrix with its mirror image.

use numpy::{Complex64, PyArray2, PyArray3};
use pyo3::prelude::*;

use super::arrays::{Array2, Array3, filled};
use super::runtime::run_sized;
use crate::algebra;
use crate::job::require;

#[pyfunction]
pub fn unpack(packed: Array3<'_, f64>) -> PyResult<Bound<'_, PyArray3<Complex64>>> {
    let (py, dim, entries) = (packed.py(), packed.shape()[1], packed.entries());
    require(dim > 0 && packed.shape()[2] == dim, "matrices are square")?;
    let fill = |out: &mut [Complex64]| {
        run_sized(py, 4 * entries.len(), |_| {
            algebra::unpack(entries, dim, out);
            Ok(())
        })
    };
    Ok(filled(py, packed.shape(), fill)?.0)
}

#[pyfunction]
pub fn hermitian_part(
    matrix: Array2<'_, Complex64>,
    scale: f64,
) -> PyResult<(Bound<'_, PyArray2<Complex64>>, [f64; 2])> {
    let (py, dim, entries) = (matrix.py(), matrix.shape()[0], matrix.entries());
    require(dim > 0 && matrix.shape()[1] == dim, "matrices are square")?;
    filled(py, matrix.shape(), |out| {
        run_sized(py, 4 * entries.len(), |_| {
            Ok(algebra::hermitian_part(entries, scale, out))
        })
    })
}
