//! The blocks of many pairs of families, as one sparse matrix over all their strings.

use std::ops::Range;

use rayon::prelude::*;

use super::cone::{Circuit, Cone, ENTRIES};
use super::contraction::Contraction;
use super::plan::Plan;
use super::products::Products;
use super::{Family, strings};
use crate::job::{Job, Result, zeros};
use crate::simd::{axpy, dot, simd};

/// Sums are taken over so many stretches of the pairs, whatever the number of threads.
const STRETCHES: usize = 32;

/// A vector over all strings lists them family by family. The blocks follow each other likewise,
/// each row by row.
pub struct Pairs<'a> {
    families: &'a [Family],
    pairs: &'a [[usize; 2]],
    is_imaginary: bool,
    /// Where the strings of each family begin, and where the last end.
    starts: Vec<usize>,
}

#[derive(Default)]
struct Worker {
    products: Products,
    cone: Cone,
    plan: Plan,
    contraction: Contraction,
    means: Vec<f64>,
}

impl<'a> Pairs<'a> {
    pub fn new(families: &'a [Family], pairs: &'a [[usize; 2]], is_imaginary: bool) -> Self {
        let mut starts = vec![0];
        families
            .iter()
            .for_each(|family| starts.push(starts[starts.len() - 1] + strings(family)));
        Self {
            families,
            pairs,
            is_imaginary,
            starts,
        }
    }

    pub fn strings(&self) -> usize {
        self.starts[self.families.len()]
    }

    /// Those of all blocks.
    pub fn entries(&self) -> usize {
        self.pairs.iter().map(|pair| self.size(pair)).sum()
    }

    /// The multiplications of all contractions, and the most entries that one of them holds.
    pub fn effort(&self, circuit: &Circuit, job: &Job) -> Result<(f64, f64)> {
        let (mut worker, mut work, mut entries) = (Worker::default(), 0.0, 0.0_f64);
        for pair in self.pairs {
            job.check()?;
            self.prepare(&mut worker, circuit, pair);
            (work, entries) = (work + worker.plan.work, entries.max(worker.plan.entries()));
        }
        Ok((work, entries))
    }

    /// The job advances by one for each pair.
    pub fn fill(&self, circuit: &Circuit, mut blocks: &mut [f64], job: &Job) -> Result<()> {
        let cut = |pair| blocks.split_off_mut(..self.size(pair)).unwrap_or_default();
        let blocks: Vec<_> = self.pairs.iter().map(cut).collect();
        self.pairs.par_iter().zip(blocks).try_for_each_init(
            Worker::default,
            |worker, (pair, block)| {
                self.contract(worker, circuit, pair, job)?;
                worker.products.fill(&worker.means, block);
                Ok(())
            },
        )
    }

    /// The gradient of Σ factor·(x·block·x) by each gate's transfer matrix.
    pub fn pull_back(
        &self,
        circuit: &Circuit,
        x: &[f64],
        factors: &[f64],
        job: &Job,
    ) -> Result<Vec<f64>> {
        self.summed(ENTRIES * circuit.gates(), |stretch, by_gates| {
            let (mut worker, mut seed) = (Worker::default(), Vec::new());
            for (pair, factor) in self.pairs[stretch.clone()].iter().zip(&factors[stretch]) {
                self.contract(&mut worker, circuit, pair, job)?;
                let [left, right] = pair.map(|family| &x[self.rows(family)]);
                worker.products.pull_back(left, right, &mut seed);
                seed.iter_mut().for_each(|weight| *weight *= factor);
                worker
                    .contraction
                    .backwards(&worker.cone, &worker.plan, &seed, by_gates)?;
            }
            Ok(())
        })
    }

    /// M·x, where M has the `blocks`, and their transposes on the other side of its diagonal.
    pub fn multiply(&self, blocks: &[f64], x: &[f64]) -> Result<Vec<f64>> {
        self.summed(self.strings(), |stretch, y| {
            let before: usize = self.pairs[..stretch.start]
                .iter()
                .map(|pair| self.size(pair))
                .sum();
            let mut rest = &blocks[before..];
            simd! {
                for pair in &self.pairs[stretch] {
                    let [rows, columns] = pair.map(|family| self.rows(family));
                    for row in rows {
                        let own;
                        (own, rest) = rest.split_at(columns.len());
                        y[row] += dot(own, &x[columns.clone()]);
                        if pair[0] != pair[1] {
                            axpy(&mut y[columns.clone()], x[row], own);
                        }
                    }
                }
            };
            Ok(())
        })
    }

    /// The sum of the vectors that `add` makes for each stretch of the pairs.
    fn summed(
        &self,
        len: usize,
        add: impl Fn(Range<usize>, &mut [f64]) -> Result<()> + Sync,
    ) -> Result<Vec<f64>> {
        let end = |stretch: usize| stretch * self.pairs.len() / STRETCHES;
        let part = |stretch| {
            let mut sums = zeros(len)?;
            add(end(stretch)..end(stretch + 1), &mut sums).map(|()| sums)
        };
        let parts: Vec<_> = (0..STRETCHES)
            .into_par_iter()
            .map(part)
            .collect::<Result<_>>()?;
        let mut total = zeros(len)?;
        parts.iter().for_each(|part| axpy(&mut total, 1.0, part));
        Ok(total)
    }

    fn contract(
        &self,
        worker: &mut Worker,
        circuit: &Circuit,
        pair: &[usize; 2],
        job: &Job,
    ) -> Result<()> {
        job.check()?;
        self.prepare(worker, circuit, pair);
        worker
            .contraction
            .forwards(circuit, &worker.cone, &worker.plan, &mut worker.means)?;
        job.advance(1);
        Ok(())
    }

    fn prepare(&self, worker: &mut Worker, circuit: &Circuit, pair: &[usize; 2]) {
        let [first, second] = pair.map(|family| &self.families[family]);
        worker.products.form(first, second, self.is_imaginary);
        worker.cone.trace(circuit, &worker.products.union);
        worker.plan.make(&worker.cone);
    }

    fn rows(&self, family: usize) -> Range<usize> {
        self.starts[family]..self.starts[family + 1]
    }

    fn size(&self, pair: &[usize; 2]) -> usize {
        self.rows(pair[0]).len() * self.rows(pair[1]).len()
    }
}
