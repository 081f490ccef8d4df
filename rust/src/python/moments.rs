//! Bindings of the contractions.

use numpy::{PyArray2, PyArray3, PyReadwriteArray3, PyUntypedArrayMethods};
use pyo3::prelude::*;

use super::arrays::{Array1, Array2, Array3, boundaries, entries_mut, filled, indices};
use super::runtime::{pool, run, run_reporting, run_sized};
use crate::algebra::{self, Matrix, Parts, Sparse};
use crate::job::{Job, require, reserve};
use crate::moments::{self, Contraction, Kept};

/// More would overflow the numbering of sign vectors long after it became too slow.
const MAX_BATCHES: usize = 32;

const KEPT: &str = "the kept products are the first sign vectors × order × max(4^N, 64)";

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
            let packed = Matrix::from_rows(packed)?;
            let parts = Parts::of(&packed)?;
            Ok(Self(algebra::Generator::Dense(packed, parts)))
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

/// For [`run_sized`]. The products of small matrices cost less than the passes between them.
fn steps(contraction: &Contraction, vectors: usize) -> usize {
    8 * vectors * contraction.order * contraction.product_len()
}

/// SciPy's `indptr`, `indices` and `data`.
#[derive(FromPyObject)]
struct CompressedRows<'py> {
    starts: Array1<'py, i64>,
    columns: Array1<'py, i64>,
    values: Array1<'py, f64>,
}

fn sparse(rows: &CompressedRows) -> PyResult<Sparse> {
    let (columns, values) = (indices(rows.columns.entries())?, rows.values.entries());
    let mut sparse = Sparse {
        starts: boundaries(rows.starts.entries(), values.len())?,
        entries: Vec::new(),
    };
    reserve(&mut sparse.entries, values.len())?;
    sparse
        .entries
        .extend(columns.into_iter().zip(values.iter().copied()));
    Ok(sparse)
}

#[pyfunction]
#[pyo3(signature = (batches, generator, order, start, stop, report=None, kept=None))]
pub fn moment_table<'py>(
    batches: Array3<'py, f64>,
    generator: &Generator,
    order: usize,
    start: usize,
    stop: usize,
    report: Option<Py<PyAny>>,
    mut kept: Option<PyReadwriteArray3<f64>>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (py, contraction) = (batches.py(), generator.contraction(&batches, order)?);
    require(
        start <= stop && stop <= 1 << (batches.shape()[0] - 1),
        "the sign vectors exist",
    )?;
    let fits = |shape: &[usize]| start == 0 && shape[1..] == [order, contraction.product_len()];
    require(kept.iter().all(|kept| fits(kept.shape())), KEPT)?;
    let kept = kept
        .as_mut()
        .map(entries_mut)
        .transpose()?
        .unwrap_or_default();
    let fill = |table: &mut [f64]| {
        let work = |job: &Job| contraction.table(start..stop, table, kept, job);
        run_reporting(py, steps(&contraction, stop - start), report, work)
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
#[pyo3(signature = (batches, generator, slopes, of_generator, kept=None))]
pub fn moment_gradients<'py>(
    batches: Array3<'py, f64>,
    generator: &Generator,
    slopes: Array1<f64>,
    of_generator: bool,
    kept: Option<Array3<f64>>,
) -> PyResult<Gradients<'py>> {
    let (py, slopes) = (batches.py(), slopes.entries());
    require(slopes.len().is_multiple_of(2), "there are 2·order slopes")?;
    let contraction = generator.contraction(&batches, slopes.len() / 2)?;
    let fits = |kept: &Array3<f64>| kept.shape()[2] == contraction.product_len();
    require(kept.iter().all(fits), KEPT)?;
    let kept = kept.as_ref().map_or(Kept::default(), |kept| Kept {
        products: kept.entries(),
        order: kept.shape()[1],
    });
    filled(py, batches.shape(), |of_batches| {
        let mut fill = |of_h: Option<&mut [f64]>| {
            run_sized(
                py,
                3 * steps(&contraction, 1 << (batches.shape()[0] - 1)),
                |job| contraction.gradient(slopes, kept, of_batches, of_h, job),
            )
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
    let (dim, threads) = (1 << qubits.min(20), pool(py)?.current_num_threads());
    Ok(moments::workspace(dim, order.into(), threads))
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
