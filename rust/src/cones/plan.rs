//! The order in which a cone is contracted: always the two neighbours that shrink the most.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::cone::Cone;

const NOBODY: usize = usize::MAX;

/// Sizes are capped here, so that a hopeless cone can still be planned, and then refused.
const HUGE: usize = 1 << 60;

/// A node of the cone, or a product of two tensors.
pub struct Tensor {
    legs: Range<usize>,
    pub size: usize,
    is_spent: bool,
}

/// Each step multiplies two tensors. Its result is the next tensor after the nodes and the earlier
/// results. It has the free legs of the first, and then those of the second.
#[derive(Default)]
pub struct Plan {
    pub tensors: Vec<Tensor>,
    pub steps: Vec<[usize; 2]>,
    /// The multiplications of all steps.
    pub work: f64,
    legs: Vec<usize>,
    /// The two tensors that each leg joins.
    holders: Vec<[usize; 2]>,
    candidates: BinaryHeap<Reverse<(i64, usize, usize)>>,
}

impl Plan {
    pub fn make(&mut self, cone: &Cone) {
        self.tensors.clear();
        self.steps.clear();
        self.legs.clear();
        self.holders.clear();
        self.holders.resize(cone.sizes.len(), [NOBODY; 2]);
        self.work = 0.0;
        for node in &cone.nodes {
            let start = self.legs.len();
            self.legs.extend(&node.legs[..node.rank]);
            self.add_tensor(start, [NOBODY; 2], cone);
        }
        while let Some(Reverse((_, first, second))) = self.candidates.pop() {
            if !(self.tensors[first].is_spent || self.tensors[second].is_spent) {
                self.join(first, second, cone);
            }
        }
        // What is left shares no legs.
        let mut left: Vec<_> = (0..self.tensors.len())
            .filter(|&t| !self.tensors[t].is_spent)
            .collect();
        left.sort_by_key(|&tensor| self.tensors[tensor].size);
        left.into_iter()
            .reduce(|product, next| self.join(product, next, cone));
    }

    pub fn legs(&self, tensor: usize) -> &[usize] {
        &self.legs[self.tensors[tensor].legs.clone()]
    }

    /// The entries of all tensors, which a reverse pass needs at once.
    pub fn entries(&self) -> f64 {
        self.tensors.iter().map(|tensor| tensor.size as f64).sum()
    }

    /// The larger tensor goes second, where the innermost loop of a product runs.
    fn join(&mut self, first: usize, second: usize, cone: &Cone) -> usize {
        let mut pair = [first, second];
        pair.sort_by_key(|&tensor| self.tensors[tensor].size);
        let (start, shared) = (self.legs.len(), self.shared(first, second, cone));
        for tensor in pair {
            self.tensors[tensor].is_spent = true;
            for place in self.tensors[tensor].legs.clone() {
                let leg = self.legs[place];
                if !self.holders[leg].iter().all(|holder| pair.contains(holder)) {
                    self.legs.push(leg);
                }
            }
        }
        self.steps.push(pair);
        let product = self.add_tensor(start, pair, cone);
        self.work += self.tensors[product].size as f64 * shared as f64;
        product
    }

    /// It has the legs from `start` on, and takes them over from its `factors`.
    fn add_tensor(&mut self, start: usize, factors: [usize; 2], cone: &Cone) -> usize {
        let (tensor, legs) = (self.tensors.len(), start..self.legs.len());
        let size = capped_product(self.legs[start..].iter().map(|&leg| cone.sizes[leg]));
        self.tensors.push(Tensor {
            legs: legs.clone(),
            size,
            is_spent: false,
        });
        for place in legs.clone() {
            let holders = &mut self.holders[self.legs[place]];
            holders[usize::from(!factors.contains(&holders[0]))] = tensor;
        }
        for place in legs {
            let [a, b] = self.holders[self.legs[place]];
            let other = if a == tensor { b } else { a };
            if other != NOBODY {
                let (shared, theirs) = (self.shared(tensor, other, cone), self.tensors[other].size);
                let product = capped_product([size / shared, theirs / shared].into_iter());
                let growth = product as i64 - size as i64 - theirs as i64;
                self.candidates.push(Reverse((growth, other, tensor)));
            }
        }
        tensor
    }

    /// The product of the sizes of the legs that join two tensors.
    fn shared(&self, first: usize, second: usize, cone: &Cone) -> usize {
        let joining = self
            .legs(first)
            .iter()
            .filter(|&&leg| self.holders[leg].contains(&second));
        capped_product(joining.map(|&leg| cone.sizes[leg]))
    }
}

fn capped_product(factors: impl Iterator<Item = usize>) -> usize {
    factors.fold(1, |product, factor| {
        product.saturating_mul(factor).min(HUGE)
    })
}
