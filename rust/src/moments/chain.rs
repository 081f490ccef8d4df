//! The moments of one matrix X, forwards and in reverse mode.
//!
//! With V_0 = i[X, H] and V_{j+1} = X∘V_j, where ∘ is the Jordan product, T_k = ⟨V_⌊k/2⌋, V_⌈k/2⌉⟩.
//! The first and the last step are squares, which cost half as much: V_1 = i[X², H]/2, and
//! T_{2n−1} = ⟨X, V_{n−1}²⟩.

use super::signs::sign;
use crate::algebra::{Generator, Matrix, Parts, Scratch, commutator, jordan, square};
use crate::job::{Job, Result, axpy};

pub struct Chain<'a> {
    generator: &'a Generator,
    x: Matrix,
    x_parts: Parts,
    x_squared: Matrix,
    /// V_0..V_{n−1}
    v: Vec<Matrix>,
    /// After `forward`, of V_{n−1}.
    v_parts: Parts,
    last_squared: Matrix,
    scratch: Scratch,
}

impl<'a> Chain<'a> {
    /// How many matrices a chain of this order writes to, at most.
    pub fn matrices(order: usize) -> usize {
        if order == 1 { 7 } else { 9 + order }
    }

    pub fn new(generator: &'a Generator, order: usize) -> Result<Self> {
        let dim = generator.dim();
        Ok(Self {
            generator,
            x: Matrix::zeros(dim)?,
            x_parts: Parts::zeros(dim)?,
            x_squared: Matrix::zeros(dim)?,
            v: (0..order)
                .map(|_| Matrix::zeros(dim))
                .collect::<Result<_>>()?,
            v_parts: Parts::zeros(dim)?,
            last_squared: Matrix::zeros(dim)?,
            scratch: Scratch::new(dim)?,
        })
    }

    /// Runs the chain on the signed sum of the batches.
    pub fn forward(&mut self, batches: &[f64], signs: usize, job: &Job) -> Result<()> {
        let Self {
            generator,
            x,
            x_parts,
            x_squared,
            v,
            v_parts,
            last_squared,
            scratch,
        } = self;
        let dim = x.dim();
        x.each_row(
            #[inline(always)]
            |i, row| {
                row.fill(0.0);
                for (b, batch) in batches.chunks_exact(dim * dim).enumerate() {
                    axpy(row, sign(signs, b), &batch[i * dim..][..dim]);
                }
            },
        );
        generator.commute(&mut v[0], 1.0, x, scratch, job)?;
        if let Some(first) = v.get_mut(1) {
            x_parts.unpack(x);
            square(x_squared, (x, x_parts), scratch, job)?;
            generator.commute(first, 0.5, x_squared, scratch, job)?;
        }
        for j in 2..v.len() {
            let (earlier, later) = v.split_at_mut(j);
            v_parts.unpack(&earlier[j - 1]);
            jordan(
                &mut later[0],
                (x, x_parts),
                (&earlier[j - 1], v_parts),
                scratch,
                job,
            )?;
        }
        let last = &v[v.len() - 1];
        v_parts.unpack(last);
        square(last_squared, (last, v_parts), scratch, job)
    }

    pub fn moments(&self, out: &mut [f64]) {
        for (k, moment) in out.iter_mut().enumerate() {
            *moment = match self.v.get(k.div_ceil(2)) {
                Some(upper) => self.v[k / 2].dot(upper),
                None => self.x.dot(&self.last_squared),
            };
        }
    }
}

/// A chain with room for its reverse pass. A name ending in `bar` is a gradient.
pub struct Adjoint<'a> {
    pub chain: Chain<'a>,
    v_bar: Matrix,
    bar_parts: Parts,
    term: Matrix,
}

impl<'a> Adjoint<'a> {
    pub fn matrices(order: usize) -> usize {
        15 + order
    }

    pub fn new(generator: &'a Generator, order: usize) -> Result<Self> {
        let dim = generator.dim();
        Ok(Self {
            chain: Chain::new(generator, order)?,
            v_bar: Matrix::zeros(dim)?,
            bar_parts: Parts::zeros(dim)?,
            term: Matrix::zeros(dim)?,
        })
    }

    /// The gradient of Σ_k seeds[k]·T_k(X) at the X of the last forward pass.
    pub fn backward(
        &mut self,
        seeds: &[f64],
        x_bar: &mut Matrix,
        mut h_bar: Option<&mut Matrix>,
        job: &Job,
    ) -> Result<()> {
        let Self {
            chain,
            v_bar,
            bar_parts,
            term,
        } = self;
        let Chain {
            generator,
            x,
            x_parts,
            x_squared,
            v,
            v_parts,
            last_squared,
            scratch,
        } = chain;
        let order = v.len();
        if order == 1 {
            x_parts.unpack(x);
        }
        if let Some(h_bar) = &mut h_bar {
            h_bar.combine(0.0, &[]);
        }

        let top = seeds[2 * order - 1];
        x_bar.combine(0.0, &[(top, last_squared)]);
        jordan(v_bar, (x, x_parts), (&v[order - 1], v_parts), scratch, job)?;
        // On entering step j, carried·v_bar is what later steps add to the gradient of V_j.
        let mut carried = 2.0 * top;
        for j in (0..order).rev() {
            let mut inner_products = vec![(2.0 * seeds[2 * j], &v[j])];
            inner_products.extend(j.checked_sub(1).map(|below| (seeds[2 * j - 1], &v[below])));
            inner_products.extend(v.get(j + 1).map(|above| (seeds[2 * j + 1], above)));
            v_bar.combine(carried, &inner_products);

            if j >= 2 {
                bar_parts.unpack(v_bar);
                v_parts.unpack(&v[j - 1]);
                jordan(term, (&v[j - 1], v_parts), (v_bar, bar_parts), scratch, job)?;
                x_bar.combine(1.0, &[(1.0, term)]);
                jordan(term, (x, x_parts), (v_bar, bar_parts), scratch, job)?;
                std::mem::swap(v_bar, term);
                carried = 1.0;
                continue;
            }

            // V_0 and V_1 are commutators of X and of X²/2, and depend on no other V.
            carried = 0.0;
            if let Some(h_bar) = &mut h_bar {
                let (scale, power) = if j == 0 {
                    (1.0, &*x)
                } else {
                    (0.5, &*x_squared)
                };
                v_parts.unpack(power);
                commutator(term, scale, v_bar, v_parts, scratch, job)?;
                h_bar.combine(1.0, &[(1.0, term)]);
            }
            generator.commute(term, -1.0, v_bar, scratch, job)?;
            if j == 1 {
                bar_parts.unpack(term);
                jordan(v_bar, (x, x_parts), (term, bar_parts), scratch, job)?;
                std::mem::swap(v_bar, term);
            }
            x_bar.combine(1.0, &[(1.0, term)]);
        }
        Ok(())
    }
}
