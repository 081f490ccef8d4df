//! Means of short Pauli strings in a shallow circuit, each from its light cone alone.
//!
//! A *family* is all strings that have one of some letters on each of a few wires. For a pair of
//! families, the means ⟨AB⟩ of all their products form a *block*. It is one tensor network: the
//! gates that those letters meet on their way back to the initial state. Nothing is truncated.
//!
//! - [`cone`] finds that network.
//! - [`plan`] orders its contraction, and [`contraction`] runs it forwards and backwards.
//! - [`products`] turns its result into a block.
//! - [`blocks`] does all that for many pairs at once.

pub mod blocks;
pub mod cone;
mod contraction;
mod plan;
mod products;
#[cfg(test)]
mod tests;

/// Which of I, X, Y and Z may stand on a wire, as the bits 1, 2, 4 and 8.
pub type Letters = u8;

/// The identity alone.
pub const IDENTITY: Letters = 1;

/// Rising wires, each with its letters. Its strings are counted with the first wire the slowest.
pub type Family = Vec<(usize, Letters)>;

/// The numbers 0 to 3 of the letters.
#[inline]
fn each(letters: Letters) -> impl Iterator<Item = usize> + Clone {
    (0..4).filter(move |letter| letters >> letter & 1 == 1)
}

#[inline]
fn count(letters: Letters) -> usize {
    letters.count_ones() as usize
}

pub fn strings(family: &Family) -> usize {
    family.iter().map(|&(_, letters)| count(letters)).product()
}
