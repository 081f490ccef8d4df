//! Bindings of the contractions.

use numpy::{Complex64, PyArray2, PyArray3};
use pyo3::prelude::*;

use super::arrays::{Array1, Array2, Array3, boundaries, filled, indices};
use super::runtime::{run, run_reporting};
use crate::algebra::{self, Matrix, Parts, Sparse};
use crate::job::{require, reserve};
use crate::moments::{self, Contraction};

/// More would overflow the numbering of sign vectors long after it became too slow.
const MAX_BATCHES: usize = 32;

#[pyclass(frozen, module = "pennylane_kst._kernel")]
pub struct Generator(algebra::Generator);

#[pymethods]
impl Generator {
    #[staticmethod]
    fn diagonal(levels: Array1<f64>) -> PyResult<Self> {
        Self::checked(algebra::Generator::Diagonal(levels.entries().to_vec()))
    }

    #[staticmethod]
    fn sparse(re: CompressedRows, im: CompressedRows) -> PyResult<Self> {
        let (re, im) = (sparse(&re)?, sparse(&im)?);
        require(
            re.starts.len() == im.starts.len(),
            "both parts have one shape",
        )?;
        Self::checked(algebra::Generator::Sparse { re, im })
    }

    #[staticmethod]
    fn dense(py: Python<'_>, packed: Array2<f64>) -> PyResult<Self> {
        let (dim, packed) = (packed.shape()[0], packed.entries());
        require(
            dim.is_power_of_two() && packed.len() == dim * dim,
            "H is 2^N × 2^N",
        )?;
        run(py, |_| {
            let mut parts = Parts::zeros(dim)?;
            parts.unpack(&Matrix::from_rows(dim, packed)?);
            Ok(Self(algebra::Generator::Dense(parts)))
        })
    }
}

impl Generator {
    fn checked(generator: algebra::Generator) -> PyResult<Self> {
        require(generator.dim().is_power_of_two(), "H is 2^N × 2^N")?;
        Ok(Self(generator))
    }

    fn contraction<'a>(
        &'a self,
        batches: &'a Array3<f64>,
        order: usize,
    ) -> PyResult<Contraction<'a>> {
        let (count, dim) = (batches.shape()[0], self.0.dim());
        require(
            batches.shape()[1..] == [dim, dim],
            "the batches have the size of H",
        )?;
        require(
            order >= 1 && 2 * order < count && count <= MAX_BATCHES,
            "2·order < batches ≤ 32",
        )?;
        Ok(Contraction {
            batches: batches.entries(),
            generator: &self.0,
            order,
        })
    }
}

/// SciPy's `indptr`, `indices` and `data`.
type CompressedRows<'py> = (Array1<'py, i64>, Array1<'py, i64>, Array1<'py, f64>);

fn sparse((starts, columns, values): &CompressedRows) -> PyResult<Sparse> {
    let (columns, values) = (indices(columns.entries())?, values.entries());
    let mut sparse = Sparse {
        starts: boundaries(starts.entries(), values.len())?,
        entries: Vec::new(),
    };
    reserve(&mut sparse.entries, values.len())?;
    sparse
        .entries
        .extend(columns.into_iter().zip(values.iter().copied()));
    Ok(sparse)
}

#[pyfunction]
#[pyo3(signature = (batches, generator, order, start, stop, report=None))]
pub fn moment_table<'py>(
    batches: Array3<'py, f64>,
    generator: &Generator,
    order: usize,
    start: usize,
    stop: usize,
    report: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (py, contraction) = (batches.py(), generator.contraction(&batches, order)?);
    require(
        start <= stop && stop <= 1 << (batches.shape()[0] - 1),
        "the sign vectors exist",
    )?;
    let fill = |table: &mut [f64]| {
        run_reporting(py, report, |job| contraction.table(start..stop, table, job))
    };
    Ok(filled(py, &[stop - start, 2 * order], fill)?.0)
}

#[pyfunction]
pub fn u_statistics(table: Array2<'_, f64>) -> PyResult<Bound<'_, PyArray2<f64>>> {
    let (py, vectors, width) = (table.py(), table.shape()[0], table.shape()[1]);
    require(
        vectors.is_power_of_two() && width > 0,
        "the table has a row for each sign vector",
    )?;
    let (table, count) = (table.entries(), vectors.ilog2() as usize + 1);
    let fill = |out: &mut [f64]| {
        out.copy_from_slice(&py.detach(|| moments::u_statistics(table, count, width)));
        Ok(())
    };
    Ok(filled(py, &[count + 1, width], fill)?.0)
}

type Gradients<'py> = (Bound<'py, PyArray3<f64>>, Option<Bound<'py, PyArray2<f64>>>);

#[pyfunction]
pub fn moment_gradients<'py>(
    batches: Array3<'py, f64>,
    generator: &Generator,
    slopes: Array1<f64>,
    of_generator: bool,
) -> PyResult<Gradients<'py>> {
    let (py, slopes) = (batches.py(), slopes.entries());
    require(slopes.len().is_multiple_of(2), "there are 2·order slopes")?;
    let contraction = generator.contraction(&batches, slopes.len() / 2)?;
    filled(py, batches.shape(), |of_batches| {
        let mut fill = |of_h: Option<&mut [f64]>| {
            run(py, |job| {
                contraction.gradient(slopes, of_batches, of_h, job)
            })
        };
        if !of_generator {
            return fill(None).map(|()| None);
        }
        Ok(Some(
            filled(py, &batches.shape()[1..], |of_h| fill(Some(of_h)))?.0,
        ))
    })
}

#[pyfunction]
pub fn workspace(py: Python<'_>, qubits: u8, order: u8) -> PyResult<usize> {
    run(py, |_| {
        Ok(moments::workspace(1 << qubits.min(20), order.into()))
    })
}

#[pyfunction]
pub fn krylov_bounds(rho: Array2<f64>, generator: &Generator, order: u8) -> PyResult<Vec<f64>> {
    require(
        rho.shape() == [generator.0.dim(); 2],
        "the state has the size of H",
    )?;
    let entries = rho.entries();
    run(rho.py(), |job| {
        moments::krylov_bounds(entries, &generator.0, order.into(), job)
    })
}

#[pyfunction]
pub fn unpack(packed: Array3<'_, f64>) -> PyResult<Bound<'_, PyArray3<Complex64>>> {
    let (py, dim, entries) = (packed.py(), packed.shape()[1], packed.entries());
    require(
        dim.is_power_of_two() && packed.shape()[2] == dim,
        "the matrices are 2^N × 2^N",
    )?;
    let fill = |out: &mut [Complex64]| {
        run(py, |_| {
            algebra::unpack(entries, dim, bytemuck::cast_slice_mut(out));
            Ok(())
        })
    };
    Ok(filled(py, packed.shape(), fill)?.0)
}
