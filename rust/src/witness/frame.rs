//! What the solver needs to know of a generator and of some settings.

use crate::job::{Job, Result};

/// States and operators are block diagonal, in a basis where H is diagonal. They are held as their
/// packed blocks, one after the other. Tables have a row of outcomes for each setting.
pub trait Frame: Send + Sync {
    fn levels(&self) -> &Levels;

    /// The numbers of settings and of outcomes.
    fn shape(&self) -> [usize; 2];

    /// Writes tr(ρ Π) for each setting and outcome.
    fn probabilities(&self, state: &[f64], table: &mut [f64], job: &Job) -> Result<()>;

    /// The adjoint: writes Σ f Π.
    fn operator(&self, scores: &[f64], operator: &mut [f64], job: &Job) -> Result<()>;
}

/// The eigenvalues of H in each block.
pub struct Levels(pub Vec<Vec<f64>>);

impl Levels {
    /// The entries of all blocks together.
    pub fn entries(&self) -> usize {
        self.squares().sum()
    }

    pub fn split<'a>(&self, mut blocks: &'a [f64]) -> Vec<&'a [f64]> {
        let cut = |len| blocks.split_off(..len);
        self.squares().filter_map(cut).collect()
    }

    pub fn split_mut<'a>(&self, mut blocks: &'a mut [f64]) -> Vec<&'a mut [f64]> {
        let cut = |len| blocks.split_off_mut(..len);
        self.squares().filter_map(cut).collect()
    }

    fn squares(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|levels| levels.len().pow(2))
    }
}
