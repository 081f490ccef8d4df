//! The frame of settings that give each qubit an axis of its own: one block of size 2^N.

use rayon::prelude::*;

use super::frame::{Frame, Levels};
use crate::algebra::{Complex, Matrix};
use crate::job::{Job, Result, copied, reserve, zeros};
use crate::shadow::{Axis, each_bit, gather, spread, to_coefficients, to_matrix};
use crate::simd::{axpy, simd};

/// About the least work, in table entries, that is worth a task.
const TASK: usize = 1 << 13;

/// The adjoint sums this many runs of settings apart, and then adds them up in order.
const RUNS: usize = 4;

pub enum Settings {
    /// For each setting and set of qubits, the Pauli word that it measures.
    Words(Vec<u32>),
    /// For each setting and qubit, the Bloch vector of the outcome 0.
    Axes(Vec<Axis>),
}

impl Settings {
    /// From rows of 0, 1 and 2 for X, Y and Z.
    pub fn pauli(recipes: &[u8], qubits: usize) -> Result<Self> {
        let mut words = Vec::new();
        reserve(&mut words, (recipes.len() / qubits) << qubits)?;
        for recipe in recipes.chunks_exact(qubits) {
            let start = words.len();
            words.push(0);
            for (place, &letter) in recipe.iter().rev().enumerate() {
                for without in start..start + (1 << place) {
                    words.push(words[without] + ((1 + u32::from(letter)) << (2 * place)));
                }
            }
        }
        Ok(Self::Words(words))
    }
}

pub struct Product {
    pub levels: Levels,
    /// The eigenvectors of H and their adjoint, unless it is diagonal.
    pub basis: Option<[Complex; 2]>,
    pub settings: Settings,
    /// For each qubit and bit read, the (a, b) of its effect (a + b·P)/2.
    pub effects: Vec<[[f64; 2]; 2]>,
}

impl Frame for Product {
    fn levels(&self) -> &Levels {
        &self.levels
    }

    fn shape(&self) -> [usize; 2] {
        let qubits = self.effects.len();
        match &self.settings {
            Settings::Words(words) => [words.len() >> qubits, 1 << qubits],
            Settings::Axes(axes) => [axes.len() / qubits, 1 << qubits],
        }
    }

    fn probabilities(&self, state: &[f64], table: &mut [f64], job: &Job) -> Result<()> {
        let (qubits, [_, outcomes]) = (self.effects.len(), self.shape());
        let mut state = copied(state)?;
        if let Some([_, adjoint]) = &self.basis {
            turn(&mut state, adjoint, job)?;
        }
        let coefficients = to_coefficients(&state, qubits)?;
        let run = self.run();
        let runs = table.par_chunks_mut(run * outcomes).enumerate();
        runs.try_for_each(|(number, rows)| {
            let mut scratch = self.scratch()?;
            for (setting, row) in (number * run..).zip(rows.chunks_exact_mut(outcomes)) {
                job.check()?;
                match &self.settings {
                    Settings::Words(words) => {
                        for (entry, &word) in row.iter_mut().zip(&words[setting * outcomes..]) {
                            *entry = coefficients[word as usize];
                        }
                    }
                    Settings::Axes(axes) => {
                        let axes = &axes[setting * qubits..][..qubits];
                        gather(row, &coefficients, axes, &mut scratch);
                    }
                }
                simd!(each_bit(row, |qubit, [without, with]| {
                    self.effects[qubit].map(|[a, b]| a * without + b * with)
                }));
            }
            Ok(())
        })
    }

    fn operator(&self, scores: &[f64], operator: &mut [f64], job: &Job) -> Result<()> {
        let (qubits, [_, outcomes], run) = (self.effects.len(), self.shape(), self.run());
        let runs = scores.par_chunks(run * outcomes).enumerate();
        let sums = runs.map(|(number, rows)| {
            let (mut sums, mut scratch) = (zeros(operator.len())?, self.scratch()?);
            let mut parities = vec![0.0; outcomes];
            for (setting, row) in (number * run..).zip(rows.chunks_exact(outcomes)) {
                job.check()?;
                parities.copy_from_slice(row);
                simd!(each_bit(&mut parities, |qubit, [zero, one]| {
                    let [of_zero, of_one] = self.effects[qubit];
                    [0, 1].map(|k| of_zero[k] * zero + of_one[k] * one)
                }));
                match &self.settings {
                    Settings::Words(words) => {
                        for (parity, &word) in parities.iter().zip(&words[setting * outcomes..]) {
                            sums[word as usize] += parity;
                        }
                    }
                    Settings::Axes(axes) => {
                        let axes = &axes[setting * qubits..][..qubits];
                        spread(&mut sums, &parities, axes, &mut scratch);
                    }
                }
            }
            Ok(sums)
        });
        let mut sums = sums.collect::<Result<Vec<Vec<f64>>>>()?;
        let (total, others) = sums.split_at_mut(1);
        others.iter().for_each(|run| axpy(&mut total[0], 1.0, run));
        to_matrix(&mut total[0], 1.0, 1.0, operator);
        match &self.basis {
            Some([basis, _]) => turn(operator, basis, job),
            None => Ok(()),
        }
    }
}

/// Replaces M by U†MU.
fn turn(packed: &mut [f64], unitary: &Complex, job: &Job) -> Result<()> {
    let turned = unitary.sandwich(&Matrix::from_rows(packed)?, job)?;
    turned.write_rows(packed);
    Ok(())
}

impl Product {
    /// How many settings one task takes.
    fn run(&self) -> usize {
        let [settings, outcomes] = self.shape();
        let work = match self.settings {
            Settings::Words(_) => outcomes,
            Settings::Axes(_) => outcomes * outcomes,
        };
        settings.div_ceil((settings * work / TASK).clamp(1, RUNS))
    }

    fn scratch(&self) -> Result<Vec<f64>> {
        match self.settings {
            Settings::Words(_) => Ok(Vec::new()),
            Settings::Axes(_) => zeros(self.levels.entries() / 3),
        }
    }
}
