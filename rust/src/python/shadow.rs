//! Bindings of the maps between shots and matrices.

use numpy::{
    PyArray1, PyArray2, PyArray3, PyArrayMethods, PyReadwriteArray2, PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use super::arrays::{Array1, Array2, Array3, boundaries, entries_mut, filled, indices};
use super::runtime::{run, run_sized};
use crate::job::require;
use crate::shadow::{self, Census, Rotated, Rows};

type Codes<'py> = Array2<'py, u8>;

fn rows<'a>(codes: &'a Codes) -> PyResult<Rows<'a>> {
    Ok(Rows::new(codes.entries(), codes.shape()[1])?)
}

fn sums_for<'a>(sums: &'a mut PyReadwriteArray2<f64>, rows: Rows) -> PyResult<&'a mut [f64]> {
    let fits = sums.shape()[0] > 0 && sums.shape()[1] == 1 << (2 * rows.qubits);
    require(fits, "the sums are batches × 4^N")?;
    entries_mut(sums)
}

fn rotated<'a>(
    rows: Rows<'a>,
    starts: &'a [usize],
    axes: &'a Array3<f64>,
) -> PyResult<Rotated<'a>> {
    require(
        axes.shape() == [starts.len() - 1, rows.qubits, 3],
        "the axes are settings × N × 3",
    )?;
    Ok(Rotated {
        rows,
        starts,
        axes: axes.entries().as_chunks().0,
    })
}

/// The N of an array of 4^N entries.
fn qubits_of(words: usize) -> PyResult<usize> {
    require(
        words >= 4 && words.is_power_of_two() && words.ilog2().is_multiple_of(2),
        "there are 4^N words",
    )?;
    Ok(words.ilog2() as usize / 2)
}

#[pyfunction]
pub fn pack<'py>(
    bits: Codes<'py>,
    recipes: Codes<'py>,
) -> PyResult<Option<Bound<'py, PyArray2<u8>>>> {
    let (py, shape) = (bits.py(), bits.shape());
    require(shape == recipes.shape(), "bits and recipes have one shape")?;
    let (bits, recipes) = (bits.entries(), recipes.entries());
    let (codes, valid) = filled(py, shape, |codes| {
        run_sized(py, codes.len(), |_| Ok(shadow::pack(bits, recipes, codes)))
    })?;
    Ok(valid.then_some(codes))
}

#[pyfunction]
pub fn settings(codes: Codes<'_>) -> PyResult<Bound<'_, PyArray1<u32>>> {
    let (py, rows) = (codes.py(), rows(&codes)?);
    let fill = |out: &mut [u32]| {
        run_sized(py, 4 * out.len(), |_| {
            rows.all_settings(out);
            Ok(())
        })
    };
    Ok(filled(py, &[rows.len()], fill)?.0)
}

type Counted<'py> = (Bound<'py, PyArray1<i64>>, usize, usize);

fn counted(py: Python<'_>, census: Census) -> Counted<'_> {
    let visits = PyArray1::from_vec(py, census.visits);
    (visits, census.repeats, census.openings)
}

#[pyfunction]
pub fn census<'py>(codes: Codes<'py>, opening: Array1<u32>) -> PyResult<Counted<'py>> {
    let (py, rows, opening) = (codes.py(), rows(&codes)?, opening.entries());
    Ok(counted(py, run(py, |job| Census::of(rows, opening, job))?))
}

#[pyfunction]
pub fn add_in_turn<'py>(
    mut sums: PyReadwriteArray2<f64>,
    codes: Codes<'py>,
    first: usize,
    opening: Array1<u32>,
) -> PyResult<Counted<'py>> {
    let (py, rows, opening) = (codes.py(), rows(&codes)?, opening.entries());
    let sums = sums_for(&mut sums, rows)?;
    let census = run(py, |job| {
        shadow::add_in_turn(sums, rows, first, opening, job)
    })?;
    Ok(counted(py, census))
}

#[pyfunction]
pub fn add_listed(
    mut sums: PyReadwriteArray2<f64>,
    codes: Codes,
    batches: Array1<u8>,
    weights: Array1<f64>,
) -> PyResult<()> {
    let (rows, batches, weights) = (rows(&codes)?, batches.entries(), weights.entries());
    require(
        batches.len() == rows.len() && weights.len() == rows.len(),
        "each row is assigned",
    )?;
    let sums = sums_for(&mut sums, rows)?;
    run_sized(codes.py(), 4 * sums.len() + 50 * rows.len(), |job| {
        shadow::add_listed(sums, rows, batches, weights, job)
    })
}

#[pyfunction]
pub fn add_rotated(
    mut sums: PyReadwriteArray2<f64>,
    codes: Codes,
    starts: Array1<i64>,
    axes: Array3<f64>,
    first: usize,
    weights: Array1<f64>,
) -> PyResult<()> {
    let (rows, weights) = (rows(&codes)?, weights.entries());
    require(weights.len() == rows.len(), "each row has a weight")?;
    let starts = boundaries(starts.entries(), rows.len())?;
    let (data, sums) = (rotated(rows, &starts, &axes)?, sums_for(&mut sums, rows)?);
    run(codes.py(), |job| data.accumulate(sums, first, weights, job))
}

#[pyfunction]
pub fn matrices<'py>(
    sums: Array2<'py, f64>,
    readout: Option<Array2<f64>>,
) -> PyResult<Bound<'py, PyArray3<f64>>> {
    let (py, count, qubits) = (sums.py(), sums.shape()[0], qubits_of(sums.shape()[1])?);
    require(
        readout.iter().all(|maps| maps.shape() == [qubits, 4]),
        "the readout maps are N × 4",
    )?;
    let readout = readout.as_ref().map(|maps| maps.entries().as_chunks().0);
    let sums = sums.entries();
    let fill = |out: &mut [f64]| {
        run_sized(py, 20 * sums.len(), |job| {
            shadow::to_matrices(sums, qubits, readout, out, job)
        })
    };
    Ok(filled(py, &[count, 1 << qubits, 1 << qubits], fill)?.0)
}

#[pyfunction]
pub fn deal<'py>(
    counts: Array1<'py, i64>,
    starts: Array1<i64>,
    parts: Array1<i64>,
) -> PyResult<Bound<'py, PyArray2<i64>>> {
    let (py, counts, parts) = (counts.py(), counts.entries(), indices(parts.entries())?);
    let starts = boundaries(starts.entries(), counts.len())?;
    require(
        parts.len() + 1 == starts.len(),
        "each group has its number of parts",
    )?;
    let shots = counts
        .iter()
        .fold(0, |sum: usize, &n| sum.saturating_add(n as usize));
    let shares = run_sized(py, shots.saturating_mul(16), |job| {
        shadow::deal(counts, &starts, &parts, job)
    })?;
    let shape = [shares.len(), 3];
    PyArray1::from_vec(py, shares.into_flattened()).reshape(shape)
}

#[pyclass(frozen, module = "pennylane_kst._kernel")]
pub struct Observable {
    coefficients: Vec<f64>,
    factors: Vec<[f64; 2]>,
}

#[pymethods]
impl Observable {
    #[new]
    fn new(packed: Array2<f64>, factors: Array2<f64>) -> PyResult<Self> {
        let (py, qubits, packed) = (
            packed.py(),
            qubits_of(packed.entries().len())?,
            packed.entries(),
        );
        require(factors.shape() == [qubits, 2], "the factors are N × 2")?;
        let coefficients = run_sized(py, 20 * packed.len(), |_| {
            shadow::to_coefficients(packed, qubits)
        })?;
        Ok(Self {
            coefficients,
            factors: factors.entries().as_chunks().0.to_vec(),
        })
    }

    fn coefficients<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let copy = |out: &mut [f64]| {
            out.copy_from_slice(&self.coefficients);
            Ok(())
        };
        Ok(filled(py, &[self.coefficients.len()], copy)?.0)
    }

    fn tables<'py>(&self, settings: Array1<'py, u32>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let (py, settings) = (settings.py(), settings.entries());
        let fill = |out: &mut [f64]| {
            run_sized(py, 20 * out.len(), |job| {
                self.view().tables(settings, out, job)
            })
        };
        Ok(filled(py, &[settings.len(), 1 << self.factors.len()], fill)?.0)
    }

    fn values<'py>(&self, codes: Codes<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, rows) = (codes.py(), self.rows(&codes)?);
        Ok(filled(py, &[rows.len()], |out| {
            run(py, |job| self.view().values(rows, out, job))
        })?
        .0)
    }

    fn rotated_values<'py>(
        &self,
        codes: Codes<'py>,
        starts: Array1<i64>,
        axes: Array3<f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, rows) = (codes.py(), self.rows(&codes)?);
        let starts = boundaries(starts.entries(), rows.len())?;
        let data = rotated(rows, &starts, &axes)?;
        let fill = |out: &mut [f64]| run(py, |job| self.view().rotated_values(&data, out, job));
        Ok(filled(py, &[rows.len()], fill)?.0)
    }

    fn sample<'py>(&self, codes: Codes<'py>, seed: u64) -> PyResult<Bound<'py, PyArray1<u16>>> {
        let (py, rows) = (codes.py(), self.rows(&codes)?);
        Ok(filled(py, &[rows.len()], |out| {
            run(py, |job| self.view().sample(rows, seed, out, job))
        })?
        .0)
    }
}

impl Observable {
    fn view(&self) -> shadow::Observable<'_> {
        shadow::Observable {
            coefficients: &self.coefficients,
            factors: &self.factors,
        }
    }

    fn rows<'a>(&self, codes: &'a Codes) -> PyResult<Rows<'a>> {
        require(
            codes.shape()[1] == self.factors.len(),
            "the rows have the observable's qubits",
        )?;
        rows(codes)
    }
}
