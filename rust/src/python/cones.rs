//! Bindings of the means by light cones.

use numpy::PyArray1;
use pyo3::prelude::*;

use super::arrays::{Array1, Array2, Array3, filled, indices};
use super::runtime::{run, run_reporting};
use crate::cones::Family;
use crate::cones::blocks::Pairs;
use crate::cones::cone::{Circuit, Cone, Gate};
use crate::job::{Result, require};

type Vector<'py> = Bound<'py, PyArray1<f64>>;

/// The most strings of a family, which keeps the size of any block far from overflow.
const MOST_STRINGS: f64 = 1e5;

#[pyclass(frozen, module = "pennylane_kst._kernel")]
pub struct LightCones {
    circuit: Circuit,
    families: Vec<Family>,
}

#[pymethods]
impl LightCones {
    #[new]
    fn new(
        qubits: usize,
        wires: Array2<i64>,
        transfers: Array3<f64>,
        reach: Array3<u8>,
        ties: Vec<bool>,
        families: Vec<Family>,
    ) -> PyResult<Self> {
        let count = ties.len();
        let fits = wires.shape() == [count, 2]
            && transfers.shape() == [count, 16, 16]
            && reach.shape() == [count, 16, 2];
        require(
            fits,
            "each gate has two wires, a 16 × 16 matrix and its reach",
        )?;
        let wires = indices(wires.entries())?;
        require(
            wires.iter().all(|&wire| wire < qubits),
            "gates act on the qubits",
        )?;
        require(
            reach.entries().iter().all(|&letters| letters < 16),
            "there are four letters",
        )?;
        for family in &families {
            let is_valid =
                |&(wire, letters): &(usize, u8)| wire < qubits && (1..16).contains(&letters);
            let strings: f64 = family
                .iter()
                .map(|(_, letters)| f64::from(letters.count_ones()))
                .product();
            let is_sound = family.iter().all(is_valid) && family.is_sorted_by(|a, b| a.0 < b.0);
            require(
                is_sound && strings <= MOST_STRINGS,
                "a family has letters on a few rising wires",
            )?;
        }
        let gate = |index: usize| Gate {
            wires: wires.as_chunks().0[index],
            transfer: transfers.entries().as_chunks().0[index],
            reach: reach.entries().as_chunks().0.as_chunks().0[index],
            ties: ties[index],
        };
        let circuit = Circuit::new((0..count).map(gate).collect(), qubits);
        Ok(Self { circuit, families })
    }

    fn wires(&self, py: Python<'_>) -> PyResult<Vec<Vec<usize>>> {
        run(py, |job| {
            let mut cone = Cone::default();
            let of_family = |family| {
                job.check()?;
                cone.trace(&self.circuit, family);
                Ok(cone.wires.clone())
            };
            self.families.iter().map(of_family).collect()
        })
    }

    fn effort(&self, pairs: Array2<i64>) -> PyResult<(f64, f64)> {
        let listed = self.checked(&pairs)?;
        let all = Pairs::new(&self.families, &listed, false);
        run(pairs.py(), |job| all.effort(&self.circuit, job))
    }

    fn blocks<'py>(
        &self,
        pairs: Array2<'py, i64>,
        is_imaginary: bool,
        report: Option<Py<PyAny>>,
    ) -> PyResult<Vector<'py>> {
        let (py, listed) = (pairs.py(), self.checked(&pairs)?);
        let all = Pairs::new(&self.families, &listed, is_imaginary);
        let fill = |blocks: &mut [f64]| {
            run_reporting(py, usize::MAX, report, |job| {
                all.fill(&self.circuit, blocks, job)
            })
        };
        Ok(filled(py, &[all.entries()], fill)?.0)
    }

    fn multiply<'py>(
        &self,
        pairs: Array2<'py, i64>,
        blocks: Array1<'py, f64>,
        x: Array1<'py, f64>,
    ) -> PyResult<Vector<'py>> {
        let (py, listed) = (pairs.py(), self.checked(&pairs)?);
        let (all, blocks, x) = (
            Pairs::new(&self.families, &listed, false),
            blocks.entries(),
            x.entries(),
        );
        require(
            (blocks.len(), x.len()) == (all.entries(), all.strings()),
            "the blocks and x fit the pairs",
        )?;
        let product = run_reporting(py, blocks.len(), None, |_| all.multiply(blocks, x))?;
        Ok(PyArray1::from_vec(py, product))
    }

    fn pull_back<'py>(
        &self,
        pairs: Array2<'py, i64>,
        is_imaginary: bool,
        x: Array1<'py, f64>,
        factors: Array1<'py, f64>,
        report: Option<Py<PyAny>>,
    ) -> PyResult<Vector<'py>> {
        let (py, listed) = (pairs.py(), self.checked(&pairs)?);
        let all = Pairs::new(&self.families, &listed, is_imaginary);
        let (x, factors) = (x.entries(), factors.entries());
        require(
            (x.len(), factors.len()) == (all.strings(), listed.len()),
            "x and the factors fit the pairs",
        )?;
        let by_gates = run_reporting(py, usize::MAX, report, |job| {
            all.pull_back(&self.circuit, x, factors, job)
        })?;
        Ok(PyArray1::from_vec(py, by_gates))
    }
}

impl LightCones {
    fn checked(&self, pairs: &Array2<i64>) -> Result<Vec<[usize; 2]>> {
        let listed = indices(pairs.entries())?;
        let are_known = listed.iter().all(|&family| family < self.families.len());
        require(
            pairs.shape()[1] == 2 && are_known,
            "each pair names two families",
        )?;
        Ok(listed.as_chunks().0.to_vec())
    }
}
