//! Runs a [`Plan`], and its reverse for a gradient.
//!
//! Each step copies its tensors into the matrices A (free × shared) and B (shared × free).

use super::cone::{Circuit, Cone, ENTRIES};
use super::plan::Plan;
use crate::job::{Result, reserve};
use crate::simd::{axpy, dot, simd};

/// The room for one contraction, which is used again for the next.
#[derive(Default)]
pub struct Contraction {
    /// The entries of each tensor begin at its place in `starts`.
    values: Vec<f64>,
    adjoints: Vec<f64>,
    starts: Vec<usize>,
    factors: [Factor; 2],
    shared: Vec<usize>,
    free: Vec<usize>,
    order: Vec<usize>,
}

/// A tensor as a matrix, whose entry (i, j) is the tensor's at `rows[i] + columns[j]`.
#[derive(Default)]
struct Factor {
    rows: Vec<usize>,
    columns: Vec<usize>,
    matrix: Vec<f64>,
    adjoint: Vec<f64>,
}

impl Contraction {
    /// Puts the cone's value into `result`, with its open legs in their order.
    pub fn forwards(
        &mut self,
        circuit: &Circuit,
        cone: &Cone,
        plan: &Plan,
        result: &mut Vec<f64>,
    ) -> Result<()> {
        result.clear();
        self.values.clear();
        self.starts.clear();
        reserve(&mut self.values, plan.entries() as usize)?;
        for node in &cone.nodes {
            self.starts.push(self.values.len());
            node.push_entries(circuit, &mut self.values);
        }
        for &pair in &plan.steps {
            self.load(pair, cone, plan);
            let ([a, b], start) = (&self.factors, self.values.len());
            self.starts.push(start);
            self.values
                .resize(start + a.rows.len() * b.columns.len(), 0.0);
            let product = self.values[start..].chunks_exact_mut(b.columns.len());
            simd! {
                for (row, weights) in product.zip(a.matrix.chunks_exact(a.columns.len())) {
                    for (&weight, other) in weights.iter().zip(b.matrix.chunks_exact(row.len())) {
                        if weight != 0.0 {
                            axpy(row, weight, other);
                        }
                    }
                }
            };
        }
        let Some(&start) = self.starts.last() else {
            result.push(1.0);
            return Ok(());
        };
        offsets(
            &mut self.order,
            start,
            plan.legs(self.starts.len() - 1),
            &cone.open,
            &cone.sizes,
        );
        result.extend(self.order.iter().map(|&place| self.values[place]));
        Ok(())
    }

    /// After `forwards`: adds the gradient of `seed`·result by each gate's transfer matrix.
    pub fn backwards(
        &mut self,
        cone: &Cone,
        plan: &Plan,
        seed: &[f64],
        by_gates: &mut [f64],
    ) -> Result<()> {
        if cone.nodes.is_empty() {
            return Ok(());
        }
        self.adjoints.clear();
        reserve(&mut self.adjoints, self.values.len())?;
        self.adjoints.resize(self.values.len(), 0.0);
        self.order
            .iter()
            .zip(seed)
            .for_each(|(&place, &weight)| self.adjoints[place] = weight);
        for (step, &pair) in plan.steps.iter().enumerate().rev() {
            self.load(pair, cone, plan);
            let [a, b] = &mut self.factors;
            let (start, width) = (self.starts[cone.nodes.len() + step], b.columns.len());
            let product = self.adjoints[start..][..a.rows.len() * width].chunks_exact(width);
            a.adjoint.clear();
            b.adjoint.clear();
            b.adjoint.resize(b.matrix.len(), 0.0);
            simd! {
                for (row, weights) in product.zip(a.matrix.chunks_exact(a.columns.len())) {
                    a.adjoint.extend(b.matrix.chunks_exact(width).map(|other| dot(row, other)));
                    for (&weight, sums) in weights.iter().zip(b.adjoint.chunks_exact_mut(width)) {
                        if weight != 0.0 {
                            axpy(sums, weight, row);
                        }
                    }
                }
            };
            self.factors
                .iter()
                .for_each(|factor| factor.scatter(&mut self.adjoints));
        }
        for (node, &start) in cone.nodes.iter().zip(&self.starts) {
            if let Some(gate) = node.gate {
                let (sums, mut adjoints) = (
                    &mut by_gates[ENTRIES * gate..],
                    self.adjoints[start..].iter(),
                );
                node.places(|place| sums[place] += adjoints.next().unwrap_or(&0.0));
            }
        }
        Ok(())
    }

    fn load(&mut self, pair: [usize; 2], cone: &Cone, plan: &Plan) {
        let legs = pair.map(|tensor| plan.legs(tensor));
        self.shared.clear();
        self.shared
            .extend(legs[1].iter().filter(|leg| legs[0].contains(leg)));
        for side in 0..2 {
            self.free.clear();
            self.free
                .extend(legs[side].iter().filter(|leg| !self.shared.contains(leg)));
            let factor = &mut self.factors[side];
            let [rows, columns] = [[&self.free, &self.shared], [&self.shared, &self.free]][side];
            offsets(
                &mut factor.rows,
                self.starts[pair[side]],
                legs[side],
                rows,
                &cone.sizes,
            );
            offsets(&mut factor.columns, 0, legs[side], columns, &cone.sizes);
            factor.gather(&self.values);
        }
    }
}

impl Factor {
    fn gather(&mut self, values: &[f64]) {
        self.matrix.clear();
        for &row in &self.rows {
            self.matrix
                .extend(self.columns.iter().map(|&column| values[row + column]));
        }
    }

    /// A tensor is the factor of one step alone, so that step gives its whole adjoint.
    fn scatter(&self, adjoints: &mut [f64]) {
        for (&row, own) in self
            .rows
            .iter()
            .zip(self.adjoint.chunks_exact(self.columns.len()))
        {
            self.columns
                .iter()
                .zip(own)
                .for_each(|(&column, &x)| adjoints[row + column] = x);
        }
    }
}

/// The place of each index of the `chosen` legs, in a tensor that has `legs` and lies at `start`.
fn offsets(
    places: &mut Vec<usize>,
    start: usize,
    legs: &[usize],
    chosen: &[usize],
    sizes: &[usize],
) {
    places.clear();
    places.push(start);
    for leg in chosen.iter().rev() {
        let later = legs.iter().rev().take_while(|&other| other != leg);
        let (stride, count): (usize, _) =
            (later.map(|&other| sizes[other]).product(), places.len());
        for index in 1..sizes[*leg] {
            places.extend_from_within(..count);
            places[index * count..]
                .iter_mut()
                .for_each(|place| *place += index * stride);
        }
    }
}
