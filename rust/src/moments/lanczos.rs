//! The Krylov bounds of a known state at low orders, without diagonalizing it.
//!
//! The Lanczos recursion takes the same products as the moments do, but keeps its vectors
//! orthogonal, where the Hankel matrix of a nearly pure state would lose most of its digits.

use crate::algebra::{Generator, Matrix, Parts, Scratch, jordan, square};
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
    let (rho, mut rho_parts) = (Matrix::from_rows(dim, rho)?, Parts::zeros(dim)?);
    let (mut parts, mut scratch) = (Parts::zeros(dim)?, Scratch::new(dim)?);
    let (mut squared, mut next) = (Matrix::zeros(dim)?, Matrix::zeros(dim)?);
    rho_parts.unpack(&rho);
    generator.commute(&mut next, 1.0, &rho, &mut scratch, job)?;
    let length = next.dot(&next).sqrt();

    // R is tridiagonal in this basis. Each step eliminates one more row of R·L = C.
    let (mut basis, mut bounds) = (Vec::<Matrix>::new(), vec![0.0; order]);
    let (mut coupling, mut source, mut pivot, mut negligible) =
        (length, length, f64::INFINITY, 0.0);
    for n in 0..order {
        if coupling <= negligible {
            break;
        }
        let mut vector = std::mem::replace(&mut next, Matrix::zeros(dim)?);
        vector.combine(1.0 / coupling, &[]);
        let last = n + 1 == order;
        let diagonal = if last {
            parts.unpack(&vector);
            square(&mut squared, (&vector, &parts), &mut scratch, job)?;
            rho.dot(&squared)
        } else if n == 0 {
            square(&mut squared, (&rho, &rho_parts), &mut scratch, job)?;
            generator.commute(&mut next, 0.5 / length, &squared, &mut scratch, job)?;
            vector.dot(&next)
        } else {
            parts.unpack(&vector);
            jordan(
                &mut next,
                (&rho, &rho_parts),
                (&vector, &parts),
                &mut scratch,
                job,
            )?;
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
