//! The Krylov bounds of a known state at low orders, without diagonalizing it.
//!
//! The Lanczos recursion takes the same products as the moments do, but keeps its vectors
//! orthogonal, where the Hankel matrix of a nearly pure state would lose most of its digits.

use crate::algebra::{Generator, Matrix, Parts, jordan, square};
use crate::job::{Job, Result};

/// A coupling or a pivot this far below the first pivot is a rounding error.
const BREAKDOWN: f64 = 1e-13;

/// B_1..B_order of a packed density matrix.
pub fn krylov_bounds(
    rho: &[f64],
    generator: &Generator,
    order: usize,
    job: &Job,
) -> Result<Vec<f64>> {
    let dim = generator.dim();
    let (rho, matrix) = (Matrix::from_rows(rho)?, || Matrix::zeros([dim; 2]));
    let (rho_parts, mut parts) = (Parts::of(&rho)?, Parts::zeros(dim)?);
    let (mut squared, mut next, mut scratch) = (matrix()?, matrix()?, matrix()?);
    generator.commute(&mut next, 1.0, &rho, (&mut parts, &mut scratch), job)?;
    let length = next.dot(&next).sqrt();

    // R is tridiagonal in this basis. Each step eliminates one more row of R·L = C.
    let (mut basis, mut bounds) = (Vec::<Matrix>::new(), vec![0.0; order]);
    let (mut coupling, mut source, mut pivot, mut negligible) =
        (length, length, f64::INFINITY, 0.0);
    for n in 0..order {
        if coupling <= negligible {
            break;
        }
        let mut vector = std::mem::replace(&mut next, matrix()?);
        vector.combine(1.0 / coupling, &[]);
        let last = n + 1 == order;
        let diagonal = if last {
            square(&mut squared, parts.with(&vector), &mut scratch, job)?;
            rho.dot(&squared)
        } else if n == 0 {
            square(&mut squared, (&rho, &rho_parts), &mut scratch, job)?;
            let room = (&mut parts, &mut scratch);
            generator.commute(&mut next, 0.5 / length, &squared, room, job)?;
            vector.dot(&next)
        } else {
            let (rho, last) = ((&rho, &rho_parts), parts.with(&vector));
            jordan(&mut next, rho, last, &mut scratch, job)?;
            vector.dot(&next)
        };
        if n == 0 {
            negligible = BREAKDOWN * diagonal.abs();
        } else {
            source *= coupling / pivot;
        }
        pivot = diagonal - coupling * coupling / pivot;
        if pivot <= negligible {
            break;
        }
        bounds[n..]
            .iter_mut()
            .for_each(|bound| *bound += source * source / pivot);

        if !last {
            basis.push(vector);
            for _ in 0..2 {
                let overlaps: Vec<_> = basis
                    .iter()
                    .map(|earlier| (-earlier.dot(&next), earlier))
                    .collect();
                next.combine(1.0, &overlaps);
            }
            coupling = next.dot(&next).sqrt();
        }
    }
    Ok(bounds)
}
